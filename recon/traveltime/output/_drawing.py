"""The figure of a section."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import ndimage

from recon._core import Array, figure_inches
from recon._core.drawing import add_legend, line_style, new_figure, roomy_ticks, styled, wrapped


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
    settings: Mapping[str, Any]
    unit: str
    misfit: float


@styled()
def draw(section: Drawn, rays: Array, width: str | float) -> Figure:
    figure, plots = _layout(section, width, 3)
    seen = section.velocity[section.coverage > 0]
    # Cells between neighbouring rays are resolved about as well as those on them.
    near = ndimage.binary_closing(np.pad(section.coverage > 0, 2, "edge"), iterations=2)[2:-2, 2:-2]
    style = {
        "cmap": "viridis",
        "vmin": seen.min(),
        "vmax": seen.max(),
        "alpha": np.where(near, 1, 0.25),
    }
    _image(section, plots[0], section.velocity, f"velocity ({section.unit})", **style)
    opacity = min(1, 0.1 + 100 / min(len(section.times), 1500))
    plots[1].add_collection(
        LineCollection(list(rays - (_shift(section), 0)), color="k", linewidth=0.25, alpha=opacity)
    )
    stations, _ = (_frame(section, axes) for axes in plots[:2])
    times = _times(section, plots[2])
    titles = ("(a) Velocity", "(b) Rays", f"(c) Misfit {section.misfit:.2f}")
    for axes, title in zip(plots, titles, strict=True):
        axes.set_title(title)
    add_legend(
        figure,
        stations + times,
        ["sources", "receivers", "picked", "fitted"],
        loc="outside lower center",
        ncols=4 if figure.get_figwidth() > 5 else 2,
    )
    return figure


@styled()
def draw_checkerboard(section: Drawn, pattern: Array, found: Array, width: str | float) -> Figure:
    figure, plots = _layout(section, width, 2)
    for axes, image, title in zip(
        plots, (pattern, found), ("(a) Put in", "(b) Recovered"), strict=True
    ):
        _image(section, axes, 100 * image, "change of velocity (%)", cmap="RdBu", vmin=-12, vmax=12)
        _frame(section, axes)
        axes.set_title(title)
    return figure


def _aspect(section: Drawn) -> float:
    left, right, low, high = section.extent
    return float(np.clip((high - low) / (right - left), 0.2, 2.5))


def _shift(section: Drawn) -> float:
    """An offset for x, where map coordinates would be too long for tick labels."""
    left, right = section.extent[:2]
    return float(np.floor(left)) if abs(left) > 1000 * (right - left) else 0.0


def _box(section: Drawn) -> tuple[float, float, float, float]:
    left, right, low, high = section.extent
    bottom, top = (high, low) if section.settings["vertical"] == "depth" else (low, high)
    return left - _shift(section), right - _shift(section), bottom, top


def _unit(section: Drawn, key: str) -> str:
    unit = section.settings[key]
    return f" ({unit})" if unit else ""


def _layout(section: Drawn, width: str | float, count: int) -> tuple[Figure, Any]:
    inches, aspect = figure_inches(width), _aspect(section)
    if inches > 5 and aspect > 0.7:
        figure = new_figure(inches, max(2.6, 0.72 / count * inches * aspect + 1))
        return figure, figure.subplots(1, count)
    heights = [min(3, 0.72 * inches * aspect)] * 2 + [1.9] * (count - 2)
    figure = new_figure(inches, sum(heights) + 0.8 * count)
    return figure, figure.subplots(count, 1, height_ratios=heights)


def _image(section: Drawn, axes: Any, values: Array, label: str, **style: Any) -> None:
    picture = axes.imshow(values, extent=_box(section), interpolation="nearest", **style)
    axes.figure.colorbar(
        picture, cax=axes.inset_axes([1.03, 0, 0.02 + 0.02 * _aspect(section), 1]), format="%.4g"
    ).set_label(label, parse_math=False)


def _frame(section: Drawn, axes: Any) -> list[Any]:
    """The ground, the stations and the labels. Returns the stations' handles."""
    (left, right, bottom, top), shift, settings = _box(section), _shift(section), section.settings
    if "ground" in settings:
        x, z = (np.array(settings["ground"]) - (shift, 0)).T
        x, z = np.r_[left, x, right], np.r_[z[0], z, z[-1]]
        axes.fill_between(x, z, top, color="w", linewidth=0)
        axes.plot(x, z, "k", linewidth=0.5)
    stations = [
        axes.plot(
            *np.unique(points - (shift, 0), axis=0).T, clip_on=False, zorder=5 - index, **style
        )[0]
        for index, points in enumerate((section.sources, section.receivers), 1)
        for style in [line_style(index, markers=True) | {"linestyle": "", "markersize": 2}]
    ]
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="auto")
    axes.set_box_aspect(_aspect(section))
    roomy_ticks(axes)
    across = settings["horizontal"]
    if shift:
        across += f" \u2212 {shift:.10g}"
    across += _unit(section, "length_unit")
    inches = axes.figure.get_figwidth()
    axes.set_xlabel(
        wrapped(across, 1.6 if axes.get_gridspec().ncols > 1 else inches - 1.5), parse_math=False
    )
    axes.set_ylabel(settings["vertical"] + _unit(section, "length_unit"), parse_math=False)
    return stations


def _times(section: Drawn, axes: Any) -> list[Any]:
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
    axes.set_xlabel(name + _unit(section, "length_unit"), parse_math=False)
    axes.set_ylabel("time" + _unit(section, "time_unit"), parse_math=False)
    roomy_ticks(axes)
    return [
        Line2D([], [], color="0.3", marker=".", markersize=2, linestyle=""),
        Line2D([], [], color="0.3", linewidth=0.5),
    ]
