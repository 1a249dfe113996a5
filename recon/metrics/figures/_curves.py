"""Curves with bands."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from recon._core import Array, figure_inches
from recon._core.drawing import (
    add_legend,
    legend_columns,
    line_style,
    new_figure,
    roomy_ticks,
    takes_math,
    text_width,
    wrapped,
)
from recon.metrics.figures._lines import line_numbers

_MOST_PLOTS = 60
_MOST_UNMARKED = 6  # with more lines, dashes alone are hard to tell apart
_AXIS_ROOM = 0.7  # inches


class Curve(NamedTuple):
    x: Array | None  # None draws a level line
    y: Array
    low: Array
    high: Array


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
    up: str,
    *,
    width: str | float = "single",
    numbers: Mapping[str, int] | None = None,
) -> Figure:
    """A plot for each title, with one legend. Without points, the y axis is logarithmic."""
    if len(plots) > _MOST_PLOTS:
        raise ValueError(f"{len(plots)} plots are too many for a figure; choose a case")
    inches = figure_inches(width)
    columns = min(len(plots), max(1, int(inches / (3 if len(plots) <= 6 else 2.3))))
    rows = math.ceil(len(plots) / columns)
    names = list(dict.fromkeys(name for curves in plots.values() for name in curves))
    if not names:
        raise ValueError("no method has a result here, so there is nothing to draw")
    numbers = numbers or line_numbers(names)
    labels, abreast, legend_height = legend_columns(names, inches)
    figure = new_figure(inches, rows * min(3.0, 0.7 * inches / columns) + legend_height)
    handles = {}
    for index, (title, curves) in enumerate(plots.items()):
        axes = figure.add_subplot(rows, columns, index + 1, ylabel=up)
        axes.set_xlabel(across.title, parse_math=takes_math())
        if len(plots) > 1:
            letter = chr(ord("a") + index) if index < 26 else index + 1
            axes.set_title(
                wrapped(f"({letter}) {title}", inches / columns - 0.9), parse_math=takes_math()
            )
        for name, curve in curves.items():
            marked = across.points is not None or len(names) > _MOST_UNMARKED
            style = line_style(numbers[name], markers=marked and curve.x is not None)
            band = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
            if curve.x is None:
                handles[name] = axes.axhline(float(curve.y), **style)
                axes.axhspan(float(curve.low), float(curve.high), **band)
            else:
                every = None if across.points else (0.03 * (numbers[name] % 7), 0.25)
                (handles[name],) = axes.plot(curve.x, curve.y, markevery=every, **style)
                axes.fill_between(curve.x, curve.low, curve.high, **band)
        _set_axes(axes, across, title, inches / columns - _AXIS_ROOM)
    add_legend(
        figure, [handles[name] for name in names], labels, loc="outside lower center", ncols=abreast
    )
    return figure


def _set_axes(axes: Axes, across: Across, title: str, room: float) -> None:
    if across.log:
        axes.set_xscale("log", nonpositive="mask")
        axes.xaxis.set_minor_locator(NullLocator())
    if across.points:
        ticks = _apart(across.points, across.log, room)
        axes.set_xticks(ticks, [across.points[tick] for tick in ticks], parse_math=takes_math())
        axes.use_sticky_edges = False
        return
    axes.set_yscale("log")
    if across.floor and axes.get_ylim()[0] < across.floor:
        axes.set_ylim(across.floor, 2 * axes.dataLim.ymax)
    if across.limits and title in across.limits:
        axes.set_xlim(-0.02 * across.limits[title], across.limits[title])
    if not across.log:
        roomy_ticks(axes)


def _apart(points: Mapping[float, str], log: bool, room: float) -> list[float]:
    """Those points whose labels have room on an axis of so many inches."""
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
