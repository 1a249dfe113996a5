"""The figure of a section."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from recon._core import Array, figure_inches
from recon._core.drawing import add_legend, line_style, new_figure, roomy_ticks, styled, wrapped

_MOST_RAYS = 1500


class Drawn(NamedTuple):
    """What the figure shows of a `Section`."""

    velocity: Array
    coverage: Array
    extent: Array
    sources: Array
    receivers: Array
    times: Array
    errors: Array
    residuals: Array
    settings: Mapping[str, str]
    unit: str
    misfit: float


@styled()
def draw(section: Drawn, width: str | float) -> Figure:
    inches, settings = figure_inches(width), section.settings
    left, right, low, high = section.extent
    bottom, top = (high, low) if settings["vertical"] == "depth" else (low, high)
    shape = float(np.clip((high - low) / (right - left), 0.3, 2.5))
    beside = inches > 5 and shape > 0.7
    height = (
        max(2.6, 0.24 * inches * shape + 1) if beside else 2 * min(3, 0.6 * inches * shape) + 3.4
    )
    figure = new_figure(inches, height)
    plots = figure.subplots(*((1, 3) if beside else (3, 1)))
    length, time = (
        f" ({settings[key]})" * bool(settings[key]) for key in ("length_unit", "time_unit")
    )
    shift = float(np.floor(left)) if abs(left) > 1000 * (right - left) else 0.0
    across = settings["horizontal"] + f" \u2212 {shift:.10g}" * bool(shift) + length
    sources, receivers = section.sources - (shift, 0), section.receivers - (shift, 0)

    velocity = np.ma.masked_where(section.coverage == 0, section.velocity)
    picture = plots[0].imshow(
        velocity, cmap="viridis", extent=(left - shift, right - shift, bottom, top)
    )
    bar = figure.colorbar(picture, ax=plots[0], aspect=30, format="%.4g")
    bar.set_label(f"velocity ({section.unit})", parse_math=False)
    rays = np.stack([sources, receivers], axis=1)[:: -(-len(sources) // _MOST_RAYS)]
    opacity = min(1, 0.1 + 100 / len(rays))
    plots[1].add_collection(LineCollection(list(rays), color="k", linewidth=0.25, alpha=opacity))
    for axes in plots[:2]:
        stations = [
            axes.plot(*np.unique(points, axis=0).T, clip_on=False, **style)[0]
            for index, points in enumerate((sources, receivers), 1)
            for style in [line_style(index, markers=True) | {"linestyle": "", "markersize": 2}]
        ]
        axes.set(xlim=(left - shift, right - shift), ylim=(bottom, top), aspect="auto")
        axes.set_box_aspect(shape)
        roomy_ticks(axes)
        axes.set_xlabel(wrapped(across, 1.6 if beside else inches - 1.5), parse_math=False)
        axes.set_ylabel(settings["vertical"] + length, parse_math=False)
    plots[2].plot(section.times, section.residuals / section.errors, "k.", markersize=1.5)
    plots[2].axhspan(-1, 1, color="0.88", zorder=0)
    plots[2].set_xlabel("time" + time, parse_math=False)
    plots[2].set_ylabel("residual / error")
    roomy_ticks(plots[2])
    titles = ("(a) Velocity", "(b) Rays", f"(c) Misfit {section.misfit:.2f}")
    for axes, title in zip(plots, titles, strict=True):
        axes.set_title(title)
    add_legend(figure, stations, ["sources", "receivers"], loc="outside lower center", ncols=2)
    return figure
