"""One figure of a section that stands alone in a report."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from recon._core import figure_inches
from recon._core.drawing import add_legend, new_figure, styled, wrapped
from recon.traveltime.output._axes import (
    box_of,
    draw_frame,
    draw_rock_line,
    draw_velocity,
    resolved,
    shift_of,
)
from recon.traveltime.output._cells import CellTable, SectionLike

_EXAGGERATIONS = (1, 2, 3, 5, 10, 20, 50, 100)
_HEIGHTS = 1.1, 5.5  # inches; a flatter section has no room for labels, and is exaggerated
_MARGINS = 1.4  # inches beside the section, for its labels and colour bar
_LABEL = 0.42, 0.15  # the width and height that a contour's label keeps free, in inches


@styled()
def draw_report(section: SectionLike, depth_to: float | None, width: str | float) -> Figure:
    inches, cells, settings = figure_inches(width), CellTable(section), section.settings
    left, right, _, top = box_of(section)
    bottom = _bottom(section, cells)
    aspect = abs(top - bottom) / (right - left)
    true_height = max(inches - _MARGINS, 1) * aspect
    factor = next((each for each in _EXAGGERATIONS if each * true_height >= _HEIGHTS[0]), 100)
    if settings.get("plan"):
        factor = 1
    height = min(_HEIGHTS[1], factor * true_height)
    caption = "\n".join(wrapped(line, inches - 0.3) for line in _facts(section, factor))
    figure = new_figure(inches, height + (1.1 if inches > 5 else 1.6) + 0.15 * caption.count("\n"))
    heights = figure.get_figheight(), 0.25 + 0.17 * caption.count("\n")
    rows = figure.add_gridspec(2, height_ratios=heights)
    drawing, footer = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    axes = drawing.subplots()
    picture = draw_velocity(section, axes)
    picture.colorbar.set_label(wrapped(picture.colorbar.ax.get_ylabel(), height + 0.2))
    stations = draw_frame(section, axes)
    handles = dict(zip(("sources", "receivers"), stations, strict=True))
    for handle in stations:
        handle.set_markersize(3)
    for layer in settings.get("layers", ())[1:]:
        levels = np.interp(layer["x"], *np.transpose(settings["ground"]))
        [handles["tops of layers"]] = axes.plot(
            np.subtract(layer["x"], shift_of(section)),
            levels - cells.up * np.array(layer["top"]),
            "k--",
            linewidth=0.7,
            zorder=3,
            path_effects=[withStroke(linewidth=1.3, foreground="w")],
        )
    handles |= draw_rock_line(section, axes, depth_to)
    if "known" in settings:
        x, z, velocity = np.transpose(settings["known"])
        style = {"cmap": picture.cmap, "norm": picture.norm, "edgecolors": "0.7", "linewidths": 0.7}
        handles["borehole log"] = axes.scatter(
            x - shift_of(section), z, 16, velocity, marker="s", zorder=6, clip_on=False, **style
        )
    axes.set(ylim=(bottom, top), box_aspect=aspect * factor)
    if "layers" not in settings:  # all contours would crowd at the boundaries
        _contours(section, cells, axes, (height / (aspect * factor), height))
    add_legend(
        drawing,
        list(handles.values()),
        list(handles),
        loc="outside lower center",
        ncols=4 if inches > 5 else 1,
    )
    footer.text(0.5, 0.5, caption, ha="center", va="center", parse_math=False)
    return figure


def _bottom(section: SectionLike, cells: CellTable) -> float:
    """A little below the deepest ray, or the end of a deeper borehole log."""
    deepest = np.flatnonzero(section.coverage.any(axis=1))[-1]
    edge = cells.z_edges[min(deepest + 2 + deepest // 8, len(cells.z))]
    levels = [edge, *(row[1] for row in section.settings.get("known", ()))]
    return float(cells.up * min(cells.up * level for level in levels))


def layer_facts(section: SectionLike) -> list[str]:
    facts, unit = [], section.settings["length_unit"]
    for number, layer in enumerate(section.settings.get("layers", ()), 1):
        depths = " to ".join(dict.fromkeys(f"{end(layer['top']):.3g}" for end in (min, max)))
        place = (
            f"with its top at a depth of {depths} {unit}".strip() if number > 1 else "at the top"
        )
        facts.append(f"Layer {number}: {layer['velocity']:.4g} {section.unit}, {place}.")
    return facts


def _facts(section: SectionLike, exaggeration: int) -> list[str]:
    settings = section.settings

    def time(value: float) -> str:
        if settings["time_unit"] == "s" and abs(value) < 0.1:
            return f"{1000 * value:.3g} ms"
        return f"{value:.3g} {settings['time_unit']}".strip()

    rms = np.sqrt(np.mean(section.residuals**2))
    scale = "True scale" if exaggeration == 1 else f"Vertical exaggeration {exaggeration}:1"
    facts = [
        f"{scale}; pale where no ray passes."
        + f" Contours in {section.unit}." * ("layers" not in settings),
        f"{len(section.times)} picks, {settings.get('rays', 'straight')} rays: "
        f"RMS residual {time(rms)}, misfit {section.misfit:.2f} times the error.",
    ]
    facts += layer_facts(section)
    if "shot_delays" in settings:
        delays = np.array(settings["shot_delays"])[:, 2]
        facts.append(f"Fitted delays of the shots: {time(delays.min())} to {time(delays.max())}.")
    elif "delay" in settings:
        facts.append(f"Fitted delay: {time(settings['delay'])}.")
    if "anisotropy" in settings:
        along, across = ("x", "y") if settings.get("plan") else ("horizontal", "vertical")
        facts.append(
            f"Fitted anisotropy: the {along} velocity, shown here, is "
            f"{settings['anisotropy']:.3f} times the {across}."
        )
    return facts


def _contours(
    section: SectionLike, cells: CellTable, axes: Any, inches: tuple[float, float]
) -> None:
    values = np.ma.masked_array(section.velocity, ~(resolved(section) & cells.solid))
    low, high = values.min(), values.max()
    if min(values.shape) < 2 or high - low < 1e-3 * high:
        return
    ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    levels = ticks[(ticks > low) & (ticks < high)]
    x = cells.x - shift_of(section)
    lines = axes.contour(x, cells.z, values, levels, colors="k", linewidths=0.4)
    # Contours crowd at a sharp boundary, where Matplotlib's own labels would overlap.
    limits = np.array([axes.get_xlim(), axes.get_ylim()]).T
    room = np.divide(inches, _LABEL)  # the axes' size, counted in labels
    taken = np.empty((0, 2))
    for index, (level, pieces) in enumerate(zip(levels, lines.allsegs, strict=True)):
        longest = max(pieces, key=len, default=np.empty((0, 2)))
        places = (longest - limits[0]) / (limits[1] - limits[0]) * room
        free = ((places > 0.6) & (places < room - 0.6)).all(axis=1)
        free &= (np.abs(places[:, None] - taken).max(axis=2) > 1).all(axis=1)
        if not free.any():
            continue
        chosen = np.flatnonzero(free)[int(free.sum() * (index + 0.5) / len(levels))]
        taken = np.vstack([taken, places[chosen]])
        axes.text(
            *longest[chosen],
            f"{level:.6g}",
            ha="center",
            va="center",
            zorder=7,
            path_effects=[withStroke(linewidth=2, foreground="w")],
        )
