"""The ground's surface as the stations show it."""

from typing import NamedTuple

import numpy as np

from recon._core import Array

_STEEPEST = 1.5  # slope of the ground; a steeper chain of stations is a borehole
_FEWEST = 4  # stations that make a surface


class Ground(NamedTuple):
    points: Array  # `(k, 2)` by rising x, with y up

    def level(self, x: Array) -> Array:
        return np.asarray(np.interp(x, *self.points.T))

    def depth(self, points: Array) -> Array:
        return np.asarray(self.level(points[..., 0]) - points[..., 1])


def _uncovered(points: Array) -> Array:
    """The distinct points with no other steeply above them."""
    points = np.unique(points, axis=0)
    x, y = points.T
    slack = 0.005 * np.ptp(x)
    from_left = np.maximum.accumulate(y + _STEEPEST * x) - _STEEPEST * x
    from_right = np.maximum.accumulate((y - _STEEPEST * x)[::-1])[::-1] + _STEEPEST * x
    highest = np.r_[np.diff(x) > 0, True]
    return np.asarray(points[highest & (y + slack >= np.maximum(from_left, from_right))])


def _spread_and_shots(sources: Array, receivers: Array) -> tuple[Array, Array]:
    """The distinct receivers and sources, swapped if the sources show the surface better."""
    ends = [np.unique(points, axis=0) for points in (receivers, sources)]
    return (
        (ends[1], ends[0])
        if len(_uncovered(ends[0])) < min(_FEWEST, len(_uncovered(ends[1])))
        else (ends[0], ends[1])
    )


def sense_of_a_line(sources: Array, receivers: Array) -> str | None:
    """For a refraction line, the likely sense of the vertical; None for any other survey."""
    spread, shots = _spread_and_shots(sources, receivers)
    line, spans = _uncovered(spread), np.ptp(np.vstack([spread, shots]), axis=0)
    if len(line) < max(_FEWEST, 0.95 * len(spread)) or spans[0] <= 2 * spans[1]:
        return None
    among = (shots[:, 0] >= line[0, 0]) & (shots[:, 0] <= line[-1, 0])
    heights = -Ground(line).depth(shots[among])
    offsets = np.linalg.norm(sources - receivers, axis=1)
    if (
        np.abs(heights).max(initial=0) > 0.1 * offsets.max()
        or len(_uncovered(shots)) < len(shots) / 3
    ):
        return None
    # Shots may be buried, but do not hang in the air.
    return "depth" if among.any() and heights.min() > 0.002 * spans[0] else "elevation"


def find_ground(sources: Array, receivers: Array, *, is_line: bool) -> Ground | None:
    """None where the stations show no surface, as in boreholes. y is up."""
    spread, shots = _spread_and_shots(sources, receivers)
    if is_line:
        line = Ground(_uncovered(spread))
        depths = line.depth(shots)
        beyond = (shots[:, 0] < line.points[0, 0]) | (shots[:, 0] > line.points[-1, 0])
        burial = max(np.median(depths[~beyond]), 0) if not beyond.all() else 0
        tops = (shots + np.outer(beyond, [0, burial]))[beyond | (depths < 0)]
        points = np.unique(np.vstack([spread, tops]), axis=0)
        return Ground(points[np.r_[np.diff(points[:, 0]) > 0, True]])
    stations = np.unique(np.vstack([spread, shots]), axis=0)
    tops = _uncovered(stations)
    # The top of a borehole's string may lie below the ground.
    places, counts = np.unique(stations[:, 0], return_counts=True)
    in_borehole = np.isin(tops[:, 0], places[counts > 2])
    if np.sum(~in_borehole) >= _FEWEST:
        tops = tops[~in_borehole | (Ground(tops[~in_borehole]).depth(tops) <= 0)]
    ground = Ground(tops)
    x = tops[:, 0]
    if len(x) < _FEWEST or np.diff(x).max() > 0.5 * np.ptp(np.r_[spread[:, 0], shots[:, 0]]):
        return None
    # Between slanting boreholes most rays would seem to cross a valley.
    heights = -ground.depth((sources + receivers) / 2) / np.linalg.norm(sources - receivers, axis=1)
    return None if np.median(heights) > 0.05 else ground


def along_ground(ground: Ground, sources: Array, receivers: Array) -> Array:
    """Which picks have both ends near the ground."""
    offsets = np.linalg.norm(sources - receivers, axis=1)
    return np.asarray(np.maximum(ground.depth(sources), ground.depth(receivers)) < 0.1 * offsets)
