"""Scores against a varied value, and errors against the work done."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from recon._core import Array, choice
from recon._core.drawing import styled
from recon.metrics.figures import Across, Curve, draw_curves, line_numbers, mean_curve
from recon.study.entries import Entry, Scores, checked_case, shown_value

_WIDE_RANGE = 5  # values that span this ratio get a logarithmic axis
_EARLY = 0.1  # of the run: a minimum before this needs a logarithmic axis to be seen
_DEEP = 0.9  # of the last error: a dip below this is semiconvergence
_TAIL_SHOWN = 1.4  # times the longest run that converged


class Lettering(NamedTuple):
    width: str | float
    serif: bool
    math: bool


def snr_figure(
    scores: Scores,
    entries: Sequence[Entry],
    cases: Sequence[tuple[str, Mapping[str, object]]],
    against: str,
    wanted: str | None,
    lettering: Lettering,
) -> Figure:
    """A case is its title without `against`, and its own values. `wanted` picks one title."""
    found: dict[str, dict[str, list[tuple[object, Array]]]] = {}
    for (at, (title, own)), (index, entry) in product(enumerate(cases), enumerate(entries)):
        values, snr = (
            {**own, **entry.varied, **({"q": entry.q} if entry.q else {})},
            scores.of("snr")[at, index],
        )
        if wanted in (None, title) and not np.isnan(snr).any():
            point = values.get(against, ...), snr
            found.setdefault(title, {}).setdefault(entry.name(against), []).append(point)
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
    }
    log = (
        numeric
        and min(numbers) > 0
        and (against == "q" or max(numbers) >= _WIDE_RANGE * min(numbers))
    )
    own = _numbers(scores, entries)
    styles = {
        entry.name(against): own[entry.name()] for entry in reversed(entries) if entry.name() in own
    }
    across = Across(against, log, {place: label for label, place in places.items()})
    with styled(serif=lettering.serif, math=lettering.math):
        return draw_curves(plots, across, "SNR (dB)", width=lettering.width, numbers=styles)


def error_figure(
    scores: Scores,
    entries: Sequence[Entry],
    titles: Sequence[str],
    against: str,
    case: int | None,
    lettering: Lettering,
    tol: float | None = None,
) -> Figure:
    """With `tol`, the squared error of runs that end there."""
    axis = int(choice(against, ("steps", "seconds"), "axis") == "seconds")
    plots: dict[str, dict[str, Curve]] = {}
    dips, limits = False, {}
    for at in range(len(titles)) if case is None else [checked_case(case, titles)]:
        curves = plots[titles[at]] = {}
        ends = []
        for index, entry in enumerate(entries):
            if (trials := scores.aligned_curves(at, index)) is None:
                continue
            x, errors = trials[:, axis].mean(axis=0), trials[:, 2] ** (1 if tol is None else 2)
            if len(x) == 1:  # a direct method
                curves[entry.name()] = mean_curve(None, errors[:, 0], whole_range=True)
                continue
            curve = curves[entry.name()] = mean_curve(x, errors, whole_range=True)
            dips |= x[curve.y.argmin()] < _EARLY * x[-1] and curve.y.min() < _DEEP * curve.y[-1]
            ends.append((x[-1], tol is not None and curve.high[-1] <= tol * 1.001))
        # A run that goes on to a distant cap would squeeze the others into a corner.
        reach = _TAIL_SHOWN * max((end for end, converged in ends if converged), default=math.inf)
        if any(end > reach for end, _ in ends):
            limits[titles[at]] = reach
    across = Across(
        ("steps", "time (s)")[axis], dips and tol is None, limits=limits, floor=tol and tol / 30
    )
    numbers, up = (
        _numbers(scores, entries),
        "ERR" if tol is not None else "relative error",
    )
    with styled(serif=lettering.serif, math=lettering.math):
        return draw_curves(plots, across, up, width=lettering.width, numbers=numbers)


def _numbers(scores: Scores, entries: Sequence[Entry]) -> dict[str, int]:
    """As a panel numbers them: beside the truth, and without methods that have no result."""
    scored = np.ravel(~np.isnan(scores.values[..., 0]).all(axis=(0, 2)))
    return line_numbers(
        ["Truth", *(e.name() for e, has in zip(entries, scored, strict=True) if has)]
    )
