"""Curves with bands."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from recon._core import Array, figure_inches, number
from recon._core.drawing import (
    LINE_STYLES,
    add_legend,
    band_style,
    decimal_ticks,
    legend_columns,
    line_height,
    new_figure,
    roomy_ticks,
    takes_math,
    text_width,
    type_scale,
    wrapped,
)
from recon.metrics.figures._lines import Styles, line_styles

_MOST_PLOTS = 60
_TALLEST_PLOTS, _NARROWEST_PLOT = 6.5, 1.65  # inches; plots shrink to leave a page its caption
_LOWEST_AXES = 0.95  # inches
_MOST_BARS = 12  # on a curve that has no marked points
_BEST: dict[str, Any] = {
    "marker": "*",
    "s": 70,
    "edgecolors": "black",
    "linewidths": 0.4,
    "zorder": 3,
}
_AXIS_ROOM = 0.7  # inches
_GUIDE: dict[str, Any] = {"linestyle": (0, (1, 2)), "linewidth": 0.6}
_GUIDE_ROOM = 0.15  # of the y axis: how far a guide may raise its top


class Curve(NamedTuple):
    x: Array | None  # None draws a level line
    y: Array
    low: Array
    high: Array
    best: int | None = None  # the point to mark


def mean_curve(x: Array | None, trials: Array, *, whole_range: bool = False) -> Curve:
    """The mean over the first axis, within one standard deviation or the range of the trials."""
    mean = trials.mean(axis=0)
    if whole_range:
        return Curve(x, mean, trials.min(axis=0), trials.max(axis=0))
    spread = trials.std(axis=0, ddof=min(1, len(trials) - 1))
    return Curve(x, mean, mean - spread, mean + spread)


class Across(NamedTuple):
    """The x axis. With `points`, it has a tick for each, and curves are marked there."""

    title: str
    log: bool = False
    points: Mapping[float, str] | None = None
    limits: Mapping[str, float] | None = None  # the right end, by the plot's title
    floor: float | None = None  # nothing below this is shown


def draw_curves(
    plots: Mapping[str, Mapping[str, Curve]],
    across: Across,
    ylabel: str,
    *,
    width: str | float = "single",
    styles: Styles | None = None,
    log_y: bool = False,
    guides: Mapping[str, Mapping[str, Curve]] | None = None,
    error_bars: bool = False,
    xlim: tuple[float | None, float | None] | None = None,
    ylim: tuple[float | None, float | None] | None = None,
    best: str = "best",
) -> Figure:
    """A plot for each title, with one legend.

    `styles` has line keywords by a curve's name. `guides` has bounds by title and curve's name.
    `best` is the legend's entry for the marked points. None in a limit leaves that end automatic.
    """
    if len(plots) > _MOST_PLOTS:
        raise ValueError(f"{len(plots)} plots are too many for a figure; choose a case")
    inches, scale = figure_inches(width), type_scale()
    columns = min(len(plots), max(1, int(inches / max(3 if len(plots) <= 6 else 2.3, 2.3 * scale))))
    narrowest = _NARROWEST_PLOT * scale

    def height(columns: int) -> float:
        """Of one plot: lower if the figure would be too tall, but never too low to be read."""
        wide, rows = inches / columns, math.ceil(len(plots) / columns)
        titles = [wrapped(f"(a) {title}", wide - 0.9 * scale) for title in plots if len(plots) > 1]
        lines = max((title.count("\n") + 1 for title in titles), default=0)
        least = _LOWEST_AXES + (lines + 3.5) * line_height()
        return max(least, min(3.0, 0.7 * wide, _TALLEST_PLOTS / rows) + 0.5 * max(0, scale - 1))

    while (rows := math.ceil(len(plots) / columns)) * height(columns) > _TALLEST_PLOTS + 0.01:
        if rows == 1 or inches / (columns + 1) < narrowest:
            break
        columns += 1
    names = list(dict.fromkeys(name for curves in plots.values() for name in curves))
    if not names:
        raise ValueError("no method has a result here, so there is nothing to draw")
    lines = line_styles(names, styles, markers=across.points is not None)
    bounds = {
        title: {name: guide for name, guide in guides.get(title, {}).items() if name in curves}
        for title, curves in plots.items()
        if guides
    }
    labels, bound = names, []
    if any(bounds.values()):
        labels, bound = [*names, "bound"], [Line2D([], [], color="0.2", **_GUIDE)]
    if any(curve.best is not None for curves in plots.values() for curve in curves.values()):
        labels = [*labels, best]
        bound.append(Line2D([], [], color="0.2", marker="*", markersize=6, linestyle="none"))
    labels, ncols, legend_height = legend_columns(labels, inches)
    wide, high = inches / columns, height(columns)
    figure = new_figure(inches, rows * high + legend_height)
    handles = {}
    for index, (title, curves) in enumerate(plots.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.set_xlabel(wrapped(across.title, wide - 0.9 * scale), parse_math=takes_math())
        axes.set_ylabel(wrapped(ylabel, high - 0.5 * scale), parse_math=takes_math())
        if len(plots) > 1:
            letter = chr(ord("a") + index) if index < 26 else index + 1
            axes.set_title(
                wrapped(f"({letter}) {title}", wide - 0.9 * scale), parse_math=takes_math()
            )
        for name, curve in curves.items():
            style = lines[name]
            if curve.x is None and len(names) < LINE_STYLES:  # dashes tell level lines apart
                style = {**style, "marker": (styles or {}).get(name, {}).get("marker")}
            handles[name] = _line(axes, curve, style)
            _spread(axes, curve, style["color"], error_bars)
            if curve.x is not None and curve.best is not None:
                axes.scatter(
                    curve.x[curve.best], curve.y[curve.best], color=style["color"], **_BEST
                )
        _set_x(axes, across, title, wide - _AXIS_ROOM * scale)
        if log_y:
            axes.set_yscale("log")
        if across.floor and axes.get_ylim()[0] < across.floor:
            axes.set_ylim(across.floor, 2 * axes.dataLim.ymax if log_y else None)
        for name, guide in bounds.get(title, {}).items():
            axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
            _line(axes, guide, {"color": lines[name]["color"], **_GUIDE})
        if bounds.get(title):
            _raise_top(axes, np.concatenate([np.ravel(g.y) for g in bounds[title].values()]))
        _set_limits(axes, "x", xlim)
        _set_limits(axes, "y", ylim)
        if across.log and not across.points:
            decimal_ticks(axes.xaxis)
        if log_y:
            decimal_ticks(axes.yaxis)
    entries = [handles[name] for name in names] + bound
    add_legend(figure, entries, labels, loc="outside lower center", ncols=ncols)
    return figure


def _line(axes: Axes, curve: Curve, style: Mapping[str, Any]) -> Line2D:
    if curve.x is None:
        return axes.axhline(float(curve.y), **style)
    return axes.plot(curve.x, curve.y, **style)[0]


def _spread(axes: Axes, curve: Curve, colour: Any, error_bars: bool) -> None:
    """A level line has no points for bars, so it keeps its band."""
    if curve.x is None:
        axes.axhspan(float(curve.low), float(curve.high), **band_style(colour))
    elif error_bars:
        at = np.unique(np.linspace(0, len(curve.x) - 1, _MOST_BARS).round().astype(int))
        ends = np.abs([curve.y - curve.low, curve.high - curve.y])[:, at]
        style = {"fmt": "none", "elinewidth": 0.6, "capthick": 0.6, "capsize": 1.5}
        axes.errorbar(curve.x[at], curve.y[at], ends, ecolor=colour, **style)  # type: ignore[arg-type]
    else:
        axes.fill_between(curve.x, curve.low, curve.high, **band_style(colour))


def _set_limits(axes: Axes, axis: str, given: Any) -> None:
    if given is None:
        return
    name, is_log = f"{axis}lim", getattr(axes, f"get_{axis}scale")() == "log"
    if np.shape(given) != (2,):
        raise ValueError(f"`{name}` must be (low, high), not {given!r}")
    pairs = zip(given, getattr(axes, f"get_{name}")(), strict=True)
    low, high = (usual if end is None else number(end, f"`{name}`") for end, usual in pairs)
    if not (0 if is_log else -math.inf) < low < high:
        above = ", both above 0 on this logarithmic axis" if is_log else ""
        raise ValueError(f"`{name}` must be (low, high) with low < high{above}, not {(low, high)}")
    axes.set(**{name: (low, high)})


def _raise_top(axes: Axes, values: Array) -> None:
    """Extend the y axis towards the largest of `values`, by at most `_GUIDE_ROOM`."""
    top, scale = axes.get_ylim()[1], axes.yaxis.get_transform()
    ends = scale.transform(np.array(axes.get_ylim()))
    most = scale.inverted().transform(ends + _GUIDE_ROOM * np.ptp(ends))[1]
    axes.set_ylim(top=min(most, values[np.isfinite(values)].max(initial=top)))


def _set_x(axes: Axes, across: Across, title: str, room: float) -> None:
    if across.log:
        axes.set_xscale("log", nonpositive="mask")
        axes.xaxis.set_minor_locator(NullLocator())
    if across.points:
        ticks = _spaced_ticks(across.points, across.log, room)
        axes.set_xticks(ticks, [across.points[tick] for tick in ticks], parse_math=takes_math())
        axes.use_sticky_edges = False
        return
    if across.limits and title in across.limits:
        first, last = axes.dataLim.minposx, across.limits[title]
        if not across.log:
            axes.set_xlim(-0.02 * last, last)
        elif first < last:
            axes.set_xlim(first * (first / last) ** 0.02, last)
    if not across.log:
        roomy_ticks(axes)


def _spaced_ticks(points: Mapping[float, str], log: bool, room: float) -> list[float]:
    """The points whose labels do not overlap on an axis that is `room` inches long."""
    values = sorted(points)
    places = np.log(values) if log else np.array(values)
    places = places * 0.9 * room / (np.ptp(places) or 1)
    ticks, free = [], -math.inf
    for value, place in zip(values, places, strict=True):
        half = text_width(points[value]) / 2 + 0.03
        if place - half >= free:
            ticks.append(value)
            free = place + half
    return ticks
