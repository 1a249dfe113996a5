"""A picture of a grid and some of its rays."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from recon._core import Array
from recon._core.drawing import (
    add_legend,
    legend_columns,
    line_style,
    new_figure,
    styled,
    styled_width,
    type_scale,
)
from recon._engine import Rays

_RAYS_A_VIEW = 13
_SINGLE_RAYS = 250


@styled()
def draw(rays: Rays, extent: tuple[float, float, float, float]) -> Figure:
    xmin, xmax, ymin, ymax = extent
    figure, axes = _grid(extent)
    middle, reach = complex(xmin + xmax, ymin + ymax) / 2, np.hypot(xmax - xmin, ymax - ymin) * 0.6
    handles: dict[str, Any] = {}

    def ends(view: int, chosen: Any) -> Array:
        x, y, dx, dy, *distances = rays.segments[chosen].T
        along = np.nan_to_num(distances, posinf=reach, neginf=-reach).clip(-8 * reach, None)
        points = middle + complex(*rays.turns[view]) * (x + 1j * y + along * (dx + 1j * dy))
        return np.stack([points.real.T, points.imag.T], axis=-1)

    def add_rays(lines: Array, label: str, index: int, width: float) -> None:
        style = {**line_style(index), "linewidth": width}
        del style["marker"]
        handles[label] = axes.add_collection(LineCollection(list(lines), **style))

    count = len(rays.segments)
    if np.isfinite(rays.segments).all():
        lines = ends(0, slice(None))
        chosen = np.random.default_rng(0).permutation(count)[:_SINGLE_RAYS]
        add_rays(lines[chosen], f"{len(chosen)} of {count} rays", 0, 0.15)
        for side, label in enumerate(("sources", "receivers")):
            style = {**line_style(side + 1, markers=True), "linestyle": "none", "markersize": 2}
            (handles[label],) = axes.plot(*np.unique(lines[:, side], axis=0).T, **style)
    else:
        chosen = np.linspace(0, count - 1, min(count, _RAYS_A_VIEW)).round().astype(int)
        for index, view in enumerate(sorted({0, len(rays.turns) // 3})):
            angle = np.angle(complex(*rays.turns[view]), deg=True) % 360
            add_rays(ends(view, chosen), f"view at {angle:.4g}°", index + 1, 0.6)
    axes.autoscale_view()
    _legend(figure, list(handles.values()), list(handles))
    return figure


@styled()
def draw_circles(angles: Array, count: int, extent: tuple[float, float, float, float]) -> Figure:
    figure, axes = _grid(extent)
    centres, turn = np.exp(1j * np.radians(angles)), np.exp(2j * np.pi * np.linspace(0, 1, 200))
    radii = 2 * np.unique(np.linspace(1, count, _RAYS_A_VIEW).round()) / count
    circles = centres[0] + turn[:, None] * radii
    lines = axes.plot(circles.real, circles.imag, linewidth=0.6, **line_style(1))
    style = {**line_style(2, markers=True), "linestyle": "none", "markersize": 2}
    handles = [lines[0], *axes.plot(centres.real, centres.imag, **style)]
    axes.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.1))
    _legend(figure, handles, [f"circles at {angles[0]:.4g}°", "centres"])
    return figure


def _legend(figure: Figure, handles: list[Any], labels: list[str]) -> None:
    labels, columns, _ = legend_columns(labels, styled_width())
    add_legend(figure, handles, labels, loc="outside lower center", ncols=columns)


def _grid(extent: tuple[float, float, float, float]) -> tuple[Figure, Any]:
    xmin, xmax, ymin, ymax = extent
    figure = new_figure(styled_width(), styled_width() + 0.2 * type_scale())
    axes = figure.add_subplot(aspect="equal", xlabel="x", ylabel="y")
    axes.add_patch(Rectangle((xmin, ymin), xmax - xmin, ymax - ymin, fc="0.92", ec="0.4", lw=0.6))
    return figure, axes
