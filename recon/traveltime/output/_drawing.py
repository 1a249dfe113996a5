"""The figure of a section."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from recon._core import Array, figure_inches
from recon._core.drawing import add_legend, new_figure, roomy_ticks, styled
from recon.traveltime.output._axes import (
    aspect_of,
    draw_frame,
    draw_image,
    draw_rock_line,
    draw_velocity,
    shift_of,
    unit_of,
)
from recon.traveltime.output._cells import SectionLike


@styled()
def draw(section: SectionLike, rays: Array, depth_to: float | None, width: str | float) -> Figure:
    figure, plots = _layout(section, width, 3)
    draw_velocity(section, plots[0])
    opacity = min(1, 0.1 + 100 / min(len(section.times), 1500))
    plots[1].add_collection(
        LineCollection(
            list(rays - (shift_of(section), 0)), color="k", linewidth=0.25, alpha=opacity
        )
    )
    stations, _ = (draw_frame(section, axes) for axes in plots[:2])
    times, rock = _times(section, plots[2]), draw_rock_line(section, plots[0], depth_to)
    titles = ("(a) Velocity", "(b) Rays", f"(c) Misfit {section.misfit:.2f}")
    for axes, title in zip(plots, titles, strict=True):
        axes.set_title(title)
    add_legend(
        figure,
        [*stations, *times, *rock.values()],
        ["sources", "receivers", "picked", "fitted", *rock],
        loc="outside lower center",
        ncols=4 + len(rock) if figure.get_figwidth() > 5 else 2,
    )
    return figure


@styled()
def draw_checkerboard(
    section: SectionLike, pattern: Array, found: Array, width: str | float
) -> Figure:
    figure, plots = _layout(section, width, 2)
    for axes, image, title in zip(
        plots, (pattern, found), ("(a) Put in", "(b) Recovered"), strict=True
    ):
        draw_image(
            section, axes, 100 * image, "change of velocity (%)", cmap="RdBu", vmin=-12, vmax=12
        )
        draw_frame(section, axes)
        axes.set_title(title)
    return figure


def _layout(section: SectionLike, width: str | float, count: int) -> tuple[Figure, Any]:
    inches, aspect = figure_inches(width), aspect_of(section)
    if inches > 5 and aspect > 0.7:
        figure = new_figure(inches, max(2.6, 0.72 / count * inches * aspect + 1))
        return figure, figure.subplots(1, count)
    heights = [min(3, 0.72 * inches * aspect)] * 2 + [1.9] * (count - 2)
    figure = new_figure(inches, sum(heights) + 0.8 * count)
    return figure, figure.subplots(count, 1, height_ratios=heights)


def _times(section: SectionLike, axes: Any) -> list[Any]:
    """A curve for each shot, against the offset along the receivers' main direction."""
    along = int(np.ptp(section.receivers, axis=0).argmax())
    offsets = (section.receivers - section.sources)[:, along]
    shots = np.unique(section.sources, axis=0, return_inverse=True)[1].ravel()
    colours, order = (
        colormaps["cividis"](0.85 * shots / max(shots.max(), 1)),
        np.lexsort((offsets, shots)),
    )
    cuts = np.flatnonzero(np.diff(shots[order])) + 1
    curves = np.split(np.column_stack([offsets, section.times - section.residuals])[order], cuts)
    axes.add_collection(
        LineCollection(curves, colors=colours[order][np.r_[0, cuts]], linewidth=0.5)
    )
    axes.scatter(offsets, section.times, 1.5, colours, linewidths=0, zorder=3)
    name = "vertical offset" if along else "offset"
    axes.set_xlabel(name + unit_of(section, "length_unit"), parse_math=False)
    axes.set_ylabel("time" + unit_of(section, "time_unit"), parse_math=False)
    roomy_ticks(axes)
    return [
        Line2D([], [], color="0.3", marker=".", markersize=2, linestyle=""),
        Line2D([], [], color="0.3", linewidth=0.5),
    ]
