"""A study's scores against the work done, or against a varied value. It loads Matplotlib."""

import math
import warnings
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from recon._core import Array, choice
from recon._core.drawing import styled
from recon.metrics.figures import Across, Curve, draw_curves, line_styles, mean_curve
from recon.solvers import restart_rate, scaled_condition
from recon.study.cases import LEVELS, Case, checked_case
from recon.study.methods import Variant, shown_value
from recon.study.outcome import Score, Scoreboard
from recon.study.runs import AXES, Scores

_EARLY = 0.1  # of the run: a best value before this needs a logarithmic axis to be seen
_CLEAR = 0.1  # of the last value: a best one that differs by more is semiconvergence
_TAIL_SHOWN = 1.4  # times the longest run that converged
_WIDE_RANGE = 30  # a method's own numbers get a logarithmic axis if they span this ratio
_MOST_LINES = 12  # in a plot of several levels of noise
_WIDE_VALUES = 5  # values that span this ratio get a logarithmic axis


class CurveLook(NamedTuple):
    """The keywords of `plot_error` and `plot_snr` that say how the plot looks."""

    width: str | float
    serif: bool
    math: bool
    font_size: float | None
    styles: Mapping[str, Mapping[str, Any]] | None
    error_bars: bool
    xlim: tuple[float | None, float | None] | None
    ylim: tuple[float | None, float | None] | None

    def draw(self, *arguments: Any, **options: Any) -> Figure:
        """`draw_curves`, with this look."""
        options |= {"error_bars": self.error_bars, "xlim": self.xlim, "ylim": self.ylim}
        with styled(serif=self.serif, math=self.math, font_size=self.font_size):
            return draw_curves(*arguments, width=self.width, **options)

    def line_styles(
        self, variants: Sequence[Variant], without: str = ""
    ) -> dict[str, Mapping[str, Any]]:
        """By the name of each curve. A narrower label outranks a wider one, such as "rrs"."""
        styles = {} if self.styles is None else self.styles
        if not isinstance(styles, Mapping) or not all(
            isinstance(style, Mapping) for style in styles.values()
        ):
            raise ValueError('styles must be a dict such as {"RS": {"color": "red"}}')
        found: dict[str, Mapping[str, Any]] = {}
        unused = set(styles)
        for variant in variants:
            curve = variant.name(without)
            shared = [other for other in variants if other.name(without) == curve]
            for label in (*reversed(variant.names()), curve):
                if label in styles and (label == curve or all(label in e.names() for e in shared)):
                    found[curve] = {**found.get(curve, {}), **styles[label]}
                    unused.discard(label)
        if unused:
            lines = "; ".join(dict.fromkeys(variant.name(without) for variant in variants))
            message = (
                f"styles has no effect for {', '.join(sorted(unused))}; the lines are: {lines}"
            )
            warnings.warn(message, stacklevel=4)
        return found


def history_figure(
    scores: Scores,
    board: Scoreboard,
    look: CurveLook,
    against: str,
    quantity: str,
    case: int | None,
    loglog: bool,
    bound: bool,
    tol: float | None = None,
) -> Figure:
    """With `tol`, the error is the paper's ERR, and runs end when it is reached."""
    cases, variants = board.cases, board.variants
    quantity = _checked_quantity(scores, choice(against, AXES, "axis"), quantity)
    titles, is_error = [each.title() for each in cases], quantity == "error"
    power = 2 if is_error and tol is not None else 1
    score = board.scores.get("relative_error" if is_error else quantity)
    sign = {"highest": 1, "lowest": -1}.get(str(score and score.best), 0)
    plots: dict[str, dict[str, Curve]] = {}
    limits, shown = {}, range(len(cases)) if case is None else [checked_case(case, titles)]
    lacking = dict.fromkeys(variant.name() for variant in variants)
    for at in shown:
        curves = plots[titles[at]] = {}
        converged = []
        for index, variant in enumerate(variants):
            if (at, index) in scores.failures:  # the summary has named it
                lacking.pop(variant.name(), None)
            if (aligned := scores.aligned(at, index, against, quantity)) is None:
                continue
            lacking.pop(variant.name(), None)
            x, runs = aligned
            curve = mean_curve(x, runs**power, whole_range=True)
            if x is not None and against == "sweeps" and sign and tol is None:
                curve = curve._replace(best=int(np.where(x > 0, sign * curve.y, -np.inf).argmax()))
            curves[variant.name()] = curve
            if tol is not None and x is not None and scores.of("converged")[at, index].all():
                converged.append(x[-1])
        # A run that goes on to a distant cap would squeeze the others into a corner.
        reach = _TAIL_SHOWN * max(converged, default=math.inf)
        if not loglog and any(c.x is not None and c.x[-1] > reach for c in curves.values()):
            limits[titles[at]] = reach
    if lacking and len(lacking) < len(variants):
        warnings.warn(
            f"{quantity} is not known of {'; '.join(lacking)}, which the plot leaves out",
            stacklevel=3,
        )
    every = [curve for curves in plots.values() for curve in curves.values()]
    across = Across(
        "time (s)" if against == "seconds" else against,
        loglog or (tol is None and sign != 0 and any(_peaks_early(curve, sign) for curve in every)),
        limits=limits,
        floor=tol / 30 if tol and is_error else None,
    )
    guides = None
    if bound and (against, quantity) != ("steps", "error"):
        warnings.warn("bound has no effect here; it bounds the error against steps", stacklevel=3)
    elif bound:
        guides = {
            titles[at]: _bounds(cases[at], variants, plots[titles[at]], power) for at in shown
        }
    up = {"error": "relative error" if tol is None else "ERR", "residual": "relative residual"}
    title = up.get(quantity) or (
        board.scores[quantity].title if quantity in board.scores else "SNR (dB)"
    )
    if (
        quantity in ("error", "snr")
        and {cases[at].target for at in shown} - {"Truth", "Target"}
        and tol is None
    ):
        title += " against least squares"
    return look.draw(
        plots,
        across,
        title,
        styles=look.line_styles(variants),
        log_y=quantity in up
        or (quantity in scores.own and _suits_logarithm(every, loglog, quantity)),
        guides=guides,
        best="best" if quantity == "held_out" else "best, picked with the truth",
    )


def _checked_quantity(scores: Scores, against: str, quantity: str) -> str:
    """The name of the curve to draw."""
    known = [
        name
        for at, name in enumerate(scores.quantities)
        if name not in AXES and not np.isnan(scores.curves[:, :, :, at]).all()
    ]
    if quantity == "error" and "error" not in known:  # a scan has no truth
        return "held_out" if "held_out" in known else "residual"
    quantity = "error" if quantity == "relative_error" else quantity
    for name in (against, quantity):
        if name not in scores.quantities and name in ("sweeps", "residual", "psnr", "ssim"):
            raise ValueError(
                f"this study has no curves of {name}, because it has no meaning here or the study "
                "is from an earlier release; choose another, or run the study again"
            )
    return choice(quantity, known, "quantity")


def _peaks_early(curve: Curve, sign: int) -> bool:
    """`sign` is 1 if a high value is good, and otherwise -1."""
    if curve.x is None:
        return False
    best = int((sign * curve.y).argmax())
    is_clear = abs(curve.y[best] - curve.y[-1]) > _CLEAR * abs(curve.y[-1])
    return bool(curve.x[best] < _EARLY * curve.x[-1] and is_clear)


def _suits_logarithm(curves: Sequence[Curve], wanted: bool, quantity: str) -> bool:
    low = min((np.min(curve.low) for curve in curves), default=0)
    high = max((np.max(curve.high) for curve in curves), default=0)
    if wanted and low <= 0:
        warnings.warn(f"{quantity} is not positive, so its axis stays linear", stacklevel=4)
    return bool(low > 0 and (wanted or high > _WIDE_RANGE * low))


def _bounds(
    case: Case, variants: Sequence[Variant], curves: dict[str, Curve], power: int
) -> dict[str, Curve]:
    """The paper's Theorem 3.1: ERR <= gamma^k in the mean, after k restarts of q - 1 steps."""
    plain = [e for e in variants if e.method == "rrs" and e.q and not {**e.options, **e.varied}]
    condition: Any = (case.facts or {}).get("scaled_condition")
    if plain and (geometry := case.rays()):
        condition = scaled_condition(geometry)
    if not plain or condition is None:
        cause = "A's singular values are not known" if plain else "it holds for plain rrs alone"
        warnings.warn(f"bound has no effect on {case.title()}: {cause}", stacklevel=4)
        return {}
    if any(case.level.values()):
        warnings.warn(f"bound holds for data without noise, unlike {case.title()}", stacklevel=4)
    bounds = {}
    for variant in plain:
        steps: Array | None = curves[variant.name()].x if variant.name() in curves else None
        if steps is not None and variant.q:
            y = restart_rate(condition, variant.q) ** (steps / (variant.q - 1) * power / 2)
            bounds[variant.name()] = Curve(steps, y, y, y)
    return bounds


def snr_figure(
    score: Score,
    variants: Sequence[Variant],
    cases: Sequence[Case],
    against: str,
    case: int | None,
    look: CurveLook,
) -> Figure:
    """`case` picks the plot that holds this case. Levels of noise share a plot if they are few."""
    parts = [{k: text for k, text in each.parts().items() if k != against} for each in cases]
    levels = [name for name in LEVELS if len({each.get(name) for each in parts}) > 1]
    suffixes = [", ".join(each[name] for name in levels if name in each) for each in parts]
    lines = len({*suffixes}) * len({variant.name(against) for variant in variants})
    if case is not None or lines > _MOST_LINES:
        levels, suffixes = [], [""] * len(cases)
    titles = [", ".join(text for k, text in each.items() if k not in levels) for each in parts]
    given, styles = look.line_styles(variants, against), {}
    # A method keeps its colour at every level of noise; dashes and markers tell the levels apart.
    usual = line_styles(dict.fromkeys(variant.name(against) for variant in variants), None)
    found: dict[str, dict[str, list[tuple[object, Array]]]] = {title: {} for title in titles}
    for (index, variant), (at, title) in product(enumerate(variants), enumerate(titles)):
        values = {k: v for k, v in cases[at].values().items() if v is not None} | {
            **variant.factors()
        }
        if (case is None or titles[case] == title) and not np.isnan(score.values[at, index]).any():
            name = ", ".join(filter(None, [own := variant.name(against), suffixes[at]]))
            point = values.get(against, ...), score.values[at, index]
            found[title].setdefault(name, []).append(point)
            styles[name] = given.get(own, {})
            if levels and not {"color", "c"} & styles[name].keys():
                styles[name] = {"color": usual[own]["color"], **styles[name]}
    seen = (value for series in found.values() for points in series.values() for value, _ in points)
    labels = {shown_value(value): value for value in seen if value is not ...}
    if not labels:
        needs = "includes rrs" if against == "q" else "varies it"
        raise ValueError(f"SNR against {against} needs a study that {needs}")
    numbers = [value for value in labels.values() if isinstance(value, int | float)]
    numeric = len(numbers) == len(labels)
    places = dict(zip(labels, numbers if numeric else range(len(labels)), strict=True))

    def is_level(item: tuple[str, list[tuple[object, Array]]]) -> bool:
        return item[1][0][0] is ...

    def curve(points: list[tuple[object, Array]]) -> Curve:
        if points[0][0] is ...:
            return mean_curve(None, points[0][1])
        points = sorted(points, key=lambda point: places[shown_value(point[0])])
        x = np.array([places[shown_value(value)] for value, _ in points])
        return mean_curve(x, np.array([snr for _, snr in points]).T)

    plots = {
        title: {name: curve(points) for name, points in sorted(series.items(), key=is_level)}
        for title, series in found.items()
        if series
    }
    log = (
        numeric
        and min(numbers) > 0
        and (against == "q" or max(numbers) >= _WIDE_VALUES * min(numbers))
    )
    across = Across(against, log, {place: label for label, place in places.items()})
    return look.draw(plots, across, score.title, styles=styles)
