"""The SNR against a varied value."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from recon._core import Array
from recon.metrics.figures import Across, Curve, draw_curves, mean_curve
from recon.study.cases import LEVELS, Case
from recon.study.methods import Variant, shown_value
from recon.study.outcome import Score
from recon.study.plots._lettering import Lettering

_MOST_LINES = 12  # in a plot of several levels of noise
_WIDE_RANGE = 5  # values that span this ratio get a logarithmic axis


def snr_figure(
    score: Score,
    variants: Sequence[Variant],
    cases: Sequence[Case],
    against: str,
    case: int | None,
    lettering: Lettering,
) -> Figure:
    """`case` picks the plot that holds this case. Levels of noise share a plot if they are few."""
    parts = [{k: text for k, text in each.parts().items() if k != against} for each in cases]
    levels = [name for name in LEVELS if len({each.get(name) for each in parts}) > 1]
    suffixes = [", ".join(each[name] for name in levels if name in each) for each in parts]
    lines = len({*suffixes}) * len({variant.name(against) for variant in variants})
    if case is not None or lines > _MOST_LINES:
        levels, suffixes = [], [""] * len(cases)
    titles = [", ".join(text for k, text in each.items() if k not in levels) for each in parts]
    given, styles = lettering.line_styles(variants, against), {}
    found: dict[str, dict[str, list[tuple[object, Array]]]] = {}
    for (at, title), (index, variant) in product(enumerate(titles), enumerate(variants)):
        values = {k: v for k, v in cases[at].values().items() if v is not None} | {
            **variant.factors()
        }
        if (case is None or titles[case] == title) and not np.isnan(score.values[at, index]).any():
            name = ", ".join(filter(None, [variant.name(against), suffixes[at]]))
            point = values.get(against, ...), score.values[at, index]
            found.setdefault(title, {}).setdefault(name, []).append(point)
            styles[name] = given.get(variant.name(against), {})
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
    across = Across(against, log, {place: label for label, place in places.items()})
    options: dict[str, Any] = {"width": lettering.width, "framing": lettering.framing}
    with lettering.applied():
        return draw_curves(plots, across, score.title, styles=styles, **options)
