"""Curves with bands."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from recon._core import Array, figure_inches
from recon._core.drawing import add_legend, legend_columns, line_style, new_figure, styled, wrapped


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


@styled()
def draw_curves(
    plots: Mapping[str, Mapping[str, Curve]],
    across: str,
    up: str,
    *,
    width: str | float = "single",
    discrete: bool = False,
) -> Figure:
    """A plot for each title, with one legend. `discrete` marks points on a logarithmic x axis;
    otherwise the y axis is logarithmic."""
    inches = figure_inches(width)
    columns = min(len(plots), max(1, int(inches / (3 if len(plots) <= 6 else 2.3))))
    rows = math.ceil(len(plots) / columns)
    names = list(dict.fromkeys(name for curves in plots.values() for name in curves))
    labels, abreast, legend_height = legend_columns(names, inches)
    figure = new_figure(inches, rows * min(3.0, 0.7 * inches / columns) + legend_height)
    handles = {}
    for index, (title, curves) in enumerate(plots.items()):
        axes = figure.add_subplot(rows, columns, index + 1, xlabel=across, ylabel=up)
        if len(plots) > 1:
            letter = chr(ord("a") + index) if index < 26 else index + 1
            title = wrapped(f"({letter}) {title}", inches / columns - 0.9)
            axes.set_title(title, parse_math=False)
        for name, (x, y, low, high) in curves.items():
            style = line_style(names.index(name), markers=discrete and x is not None)
            band = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
            if x is None:
                handles[name] = axes.axhline(float(y), **style)
                axes.axhspan(float(low), float(high), **band)
            else:
                (handles[name],) = axes.plot(x, y, **style)
                axes.fill_between(x, low, high, **band)
        if discrete:
            ticks = _apart([curve.x for curve in curves.values() if curve.x is not None])
            axes.set_xscale("log")
            axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            axes.xaxis.set_minor_locator(NullLocator())
            axes.use_sticky_edges = False
        else:
            axes.set_yscale("log")
            axes.locator_params(axis="x", nbins=5)
    ordered = [handles[name] for name in names]
    add_legend(figure, ordered, labels, loc="outside lower center", ncols=abreast)
    return figure


def _apart(positions: list[Array]) -> list[float]:
    """Those positions whose labels have room on a logarithmic axis."""
    values = np.unique(np.concatenate(positions))
    ticks = [float(values[0])]
    for value in values[1:]:
        if np.log(value / ticks[-1]) > 0.11 * np.log(values[-1] / values[0]):
            ticks.append(float(value))
    return ticks
