"""The ground's surface as the stations show it, whichever of them are the sources."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

from recon._core import Array

_STEEPEST = 1.5  # slope of the ground; a steeper chain of stations is a borehole
# Of the longest offset: how deep a line's stations may be buried, without and with a given ground.
_DEEPEST = 0.15, 0.4
_FEWEST = 4  # stations that make a surface
_STEEPEST_LINE = 1.3  # its mean slope
_STRAIGHT = 0.01, 0.02, 0.04  # of a line's length: how far stations may scatter about it
_BESIDE = 0.1  # of a line's length: how far to its side a shot may stand
_MOST_WINDING = 1.45  # a line's length over its chord; a right angle gives 1.41


class Ground(NamedTuple):
    """The surface of the ground, or of a layer in it."""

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


def _dense_and_sparse(sources: Array, receivers: Array) -> tuple[Array, Array]:
    """The distinct stations of the two kinds; first those that show more of the surface."""
    ends = [np.unique(points, axis=0) for points in (receivers, sources)]
    ends.sort(key=lambda each: (len(_uncovered(each)), each[:, 1].mean(), each[:, 0].mean()))
    return ends[1], ends[0]


def spread_of(sources: Array, receivers: Array) -> tuple[float, float]:
    """The first and last x of the denser kind of stations."""
    x = _dense_and_sparse(sources, receivers)[0][:, 0]
    return float(x.min()), float(x.max())


def _levelled(points: Array) -> Array:
    """Less their mean slope, if they lie along one hillside."""
    x, y = (points - points.mean(axis=0)).T
    slope = x @ y / (x @ x) if x @ x else np.inf
    if not 0.3 < abs(slope) <= _STEEPEST_LINE or np.ptp(y - slope * x) > 0.15 * np.ptp(x):
        return points
    return np.column_stack([points[:, 0], y - slope * x])


def sense_of_a_line(sources: Array, receivers: Array, *, has_ground: bool = False) -> str | None:
    """For a refraction line, the likely sense of the vertical; None for any other survey."""
    offsets = np.linalg.norm(sources - receivers, axis=1)
    spread, shots = _dense_and_sparse(*np.split(_levelled(np.vstack([sources, receivers])), 2))
    line, spans = _uncovered(spread), np.ptp(np.vstack([spread, shots]), axis=0)
    if len(line) < max(_FEWEST, 0.95 * len(spread)) or spans[1] > _STEEPEST_LINE * spans[0]:
        return None
    among = (shots[:, 0] >= line[0, 0]) & (shots[:, 0] <= line[-1, 0])
    # Only shots among the receivers tell steep ground from two slanting boreholes.
    if spans[0] <= 2 * spans[1] and among.mean() < 0.5:
        return None
    to_one_side = shots[-1, 0] < line[0, 0] or shots[0, 0] > line[-1, 0]
    if to_one_side and np.ptp(line[:, 1]) > 0.5 * np.ptp(line[:, 0]):
        return None
    heights = -Ground(line).depth(shots[among])
    if (
        np.abs(heights).max(initial=0) > _DEEPEST[has_ground] * offsets.max()
        or len(_uncovered(shots)) < len(shots) / 3
    ):
        return None
    is_one_buried = among.any() and max(heights.min(), -heights.max()) > 0.002 * spans[0]
    return _sense_of_burial(sources, receivers) if is_one_buried else "elevation"


def _sense_of_burial(sources: Array, receivers: Array) -> str:
    """Stations that are all at 0 are at the top. Otherwise it is usually the shots that are in
    holes, and depths count from near 0."""
    levels = np.r_[sources[:, 1], receivers[:, 1]]
    if not (sources[:, 1].any() and receivers[:, 1].any()):
        return "depth" if levels.sum() > 0 else "elevation"
    have_larger_z = np.median(Ground(_uncovered(receivers)).depth(sources)) < 0
    is_near_zero = levels.max() > 0 and levels.min() < np.ptp(levels)
    return "depth" if have_larger_z and is_near_zero else "elevation"


def _raised(line: Ground, shots: Array) -> Ground:
    """Where the sparse stations stand clearly above the dense ones, those are buried or under
    water, and a smooth curve through the sparse ones is the ground."""
    x, y = line.points.T
    tops = _uncovered(shots)
    heights, among = -line.depth(tops), (tops[:, 0] >= x[0]) & (tops[:, 0] <= x[-1])
    # A station on a ridge between two others stands above them by up to about their bend.
    bends = ndimage.maximum_filter1d(np.pad(np.abs(np.diff(y, 2)), 1, "edge"), 3)
    stand_above = heights > np.interp(tops[:, 0], x, bends) + 0.02 * np.median(np.diff(x))
    if np.sum(stand_above & among) < min(2, max(among.sum(), 1)):
        return line
    is_covered = np.interp(x, tops[among, 0], stand_above[among]) > 0
    kept = _uncovered(np.vstack([line.points[~is_covered], tops[stand_above]]))
    levels = np.full(len(x), kept[0, 1])
    if len(kept) > 1:
        levels = PchipInterpolator(*kept.T)(x.clip(kept[0, 0], kept[-1, 0]))
    return Ground(np.column_stack([x, np.maximum(y, levels)]))


def find_ground(sources: Array, receivers: Array, *, is_line: bool) -> Ground | None:
    """None where the stations show no surface, as in boreholes. y is up."""
    spread, shots = _dense_and_sparse(sources, receivers)
    if is_line:
        line = _raised(Ground(_uncovered(spread)), shots)
        depths = line.depth(shots)
        beyond = (shots[:, 0] < line.points[0, 0]) | (shots[:, 0] > line.points[-1, 0])
        burial = max(np.median(depths[~beyond]), 0) if not beyond.all() else 0
        tops = (shots + np.outer(beyond, [0, burial]))[beyond | (depths < 0)]
        points = np.unique(np.vstack([line.points, tops]), axis=0)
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


def find_track(sources: Array, receivers: Array) -> Array | None:
    """The `(k, 2)` corners of the line that stations follow on a map; None if there is none."""
    spread, shots = (np.unique(points, axis=0) for points in (receivers, sources))
    if len(shots) > len(spread):
        spread, shots = shots, spread
    if len(spread) < _FEWEST:
        return None
    first = spread[np.argmax(np.hypot(*(spread - spread.mean(axis=0)).T))]
    chord = spread[np.argmax(np.hypot(*(spread - first).T))] - first
    chord = chord * np.sign(chord[0] or chord[1])
    length, reach = float(np.hypot(*chord)), spread @ chord
    # Shots may stand beside the spread, and show the line only well beyond its ends.
    beyond = np.abs(shots @ chord - (reach.min() + reach.max()) / 2) > 0.6 * np.ptp(reach)
    points = np.vstack([spread, shots[beyond]])
    points = points[np.argsort(points @ chord)]
    tracks = (_corners(points, share * length) for share in _STRAIGHT)
    track = next((each for each in tracks if each is not None), None)
    if track is None:
        return None
    steps = np.hypot(*np.diff(track, axis=0).T)
    along, off = along_track(track, np.vstack([spread, shots]))
    winding = steps.sum() / np.hypot(*(track[-1] - track[0]))
    if winding > _MOST_WINDING or off.max() > _BESIDE * length:
        return None
    track[0] += along.min() * (track[1] - track[0]) / steps[0]
    return track


def _corners(points: Array, tolerance: float) -> Array | None:
    """Douglas and Peucker's simplification; None if it would zigzag from station to station."""
    corners = [0, len(points) - 1]
    for _ in range(min(2 + len(points) // 3, 30)):
        off = along_track(points[corners], points)[1]
        if off.max() <= tolerance:
            return np.asarray(points[corners])
        corners = sorted([*corners, int(off.argmax())])
    return None


def along_track(track: Array, points: Array) -> tuple[Array, Array]:
    """Each point's distance along the track, which runs on past its ends, and from it."""
    along, off, start = np.zeros(len(points)), np.full(len(points), np.inf), 0.0
    for at, step in enumerate(np.diff(track, axis=0)):
        length = float(np.hypot(*step))
        limits = 0 if at else -np.inf, length if at < len(track) - 2 else np.inf
        here = np.clip((points - track[at]) @ step / length, *limits)
        distance = np.hypot(*(points - track[at] - np.outer(here, step / length)).T)
        along, off = np.where(distance < off, start + here, along), np.minimum(distance, off)
        start += length
    return along, off
