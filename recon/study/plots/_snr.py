"""The SNR against a varied value."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from recon._core import Array
from recon.metrics.figures import Across, Curve, draw_curves, mean_curve
from recon.study.cases import Case
from recon.study.methods import Variant, shown_value
from recon.study.outcome import Score
from recon.study.plots._lettering import Lettering

_WIDE_RANGE = 5  # values that span this ratio get a logarithmic axis


def snr_figure(
    score: Score,
    variants: Sequence[Variant],
    cases: Sequence[Case],
    against: str,
    case: int | None,
    lettering: Lettering,
) -> Figure:
    """`case` picks the plot that holds this case."""
    titles = [each.title(against) for each in cases]
    found: dict[str, dict[str, list[tuple[object, Array]]]] = {}
    for (at, title), (index, variant) in product(enumerate(titles), enumerate(variants)):
        value = {**cases[at].values(), **variant.factors()}.get(against)
        if (case is None or titles[case] == title) and not np.isnan(
            snr := score.values[at, index]
        ).any():
            is_lacking = against not in variant.factors() and value is None
            found.setdefault(title, {}).setdefault(variant.name(against), []).append(
                (... if is_lacking else value, snr)
            )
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
    styles = lettering.line_styles(variants, against)
    with lettering.applied():
        return draw_curves(plots, across, score.title, width=lettering.width, styles=styles)
