"""The figure of a section, and the parts that the report's figures share with it."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from scipy import ndimage

from recon._core import Array, figure_inches
from recon._core.drawing import add_legend, line_style, new_figure, roomy_ticks, styled, wrapped
from recon.traveltime.output._cells import CellTable, SectionLike, depth_to


def aspect_of(section: SectionLike) -> float:
    left, right, low, high = section.extent
    return float(np.clip((high - low) / (right - left), 0.2, 2.5))


def shift_of(section: SectionLike) -> float:
    """An offset for x, where map coordinates would be too long for tick labels."""
    left, right = section.extent[:2]
    return float(np.floor(left)) if abs(left) > 1000 * (right - left) else 0.0


def box_of(section: SectionLike) -> tuple[float, float, float, float]:
    left, right, low, high = section.extent
    bottom, top = (high, low) if section.settings["vertical"] == "depth" else (low, high)
    return left - shift_of(section), right - shift_of(section), bottom, top


def unit_of(section: SectionLike, key: str) -> str:
    unit = section.settings[key]
    return f" ({unit})" if unit else ""


def draw_image(section: SectionLike, axes: Any, values: Array, label: str, **style: Any) -> Any:
    picture = axes.imshow(values, extent=box_of(section), interpolation="nearest", **style)
    axes.figure.colorbar(
        picture, cax=axes.inset_axes([1.03, 0, 0.02 + 0.02 * aspect_of(section), 1]), format="%.4g"
    ).set_label(label, parse_math=False)
    return picture


def draw_frame(section: SectionLike, axes: Any) -> list[Any]:
    """The ground, the stations and the labels. Returns the stations' handles."""
    (left, right, bottom, top), shift, settings = (
        box_of(section),
        shift_of(section),
        section.settings,
    )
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
    axes.set_box_aspect(aspect_of(section))
    roomy_ticks(axes)
    axes.ticklabel_format(axis="y", style="plain", useOffset=False)  # a plan's y may be a northing
    across = settings["horizontal"]
    if shift:
        across += f" \u2212 {shift:.10g}"
    across += unit_of(section, "length_unit")
    inches = axes.figure.bbox.width / axes.figure.dpi
    axes.set_xlabel(
        wrapped(across, 1.6 if axes.get_gridspec().ncols > 1 else inches - 1.5), parse_math=False
    )
    upwards = "y" if settings.get("plan") else settings["vertical"]
    axes.set_ylabel(upwards + unit_of(section, "length_unit"), parse_math=False)
    return stations


def resolved(section: SectionLike) -> Array:
    """Cells between neighbouring rays are resolved about as well as those on them."""
    padded = np.pad(section.coverage > 0, 2, "edge")
    return np.asarray(ndimage.binary_closing(padded, iterations=2)[2:-2, 2:-2])


def draw_velocity(section: SectionLike, axes: Any) -> Any:
    seen = section.velocity[section.coverage > 0]
    style = {"vmin": seen.min(), "vmax": seen.max(), "alpha": np.where(resolved(section), 1, 0.25)}
    label = f"velocity ({section.unit})"
    return draw_image(section, axes, section.velocity, label, cmap="viridis", **style)


def draw_rock_line(section: SectionLike, axes: Any, velocity: float | None) -> dict[str, Any]:
    """Returns its handle by its label, if there is a velocity."""
    if velocity is None:
        return {}
    cells, (x, depth) = CellTable(section), depth_to(section, velocity)
    (line,) = axes.plot(
        x - shift_of(section),
        cells.surface - cells.up * depth,
        color="#D7191C",
        linewidth=1.2,
        path_effects=[withStroke(linewidth=2.2, foreground="w")],
        zorder=2.5,
    )
    return {f"depth to {velocity:g} {section.unit}": line}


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
