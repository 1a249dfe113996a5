"""From picks as they are filed to the usable ones in their plane, with errors."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from recon._core import Array, choice, positive, real_array
from recon.io.picks import Picks
from recon.traveltime._ground import Ground, find_ground, sense_of_a_line
from recon.traveltime._stations import (
    Plane,
    locate,
    ray_lengths,
    require_crossing_rays,
    vertical_sense,
)

_FEWEST_PICKS = 4
_LEAST_IN_SECTION = 0.5  # of a ray's length
ASSUMED_ERROR = 0.01  # of the median time


@dataclass(frozen=True)
class Survey:
    """The usable picks in their plane, with y up."""

    sources: Array
    receivers: Array
    times: Array
    errors: Array
    plane: Plane
    vertical: str
    dropped: int
    notes: list[str]
    numbers: Array  # of the picks in their file, from 1
    has_errors: bool
    ground: Ground | None
    is_line: bool  # all stations are at or near the ground, so that only bent rays reach below
    is_plan: bool = False  # the plane is horizontal, so it has no depth and no ground

    @property
    def flip(self) -> Array:
        """The factors to the user's coordinates."""
        return np.array([1, -1 if self.vertical == "depth" else 1])

    @property
    def shots(self) -> Array:
        """The number of each pick's source."""
        return np.unique(self.sources, axis=0, return_inverse=True)[1].ravel()

    @property
    def is_reversed(self) -> bool:
        """False if all sources lie to one side of all receivers, so that no dip can show."""
        one, other = self.sources[:, 0], self.receivers[:, 0]
        return bool(one.max() > other.min() and other.max() > one.min())

    @property
    def mean_slowness(self) -> float:
        return float(np.median(self.times / np.linalg.norm(self.sources - self.receivers, axis=1)))

    def undelayed(self, delays: Array | float) -> Array:
        """The times without these delays, but positive even if a delay is estimated too high."""
        return np.maximum(self.times - delays, 0.1 * self.times)


def arrange(
    picks: Picks, error: float | None, vertical: str | None, ground: ArrayLike | None = None
) -> Survey:
    (ends, times, errors), notes = _checked(picks), list(picks.notes)
    _mend_missing_levels(ends, times, notes)
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm(ends[0] - ends[1], axis=1)
    timed = np.isfinite(times) & (times > 0)
    usable = timed & np.isfinite(lengths) & (lengths > 0)
    if not usable.all():
        notes.append(
            f"Dropped {np.sum(~usable)} of {len(times)} picks: {np.sum(~timed)} without a positive "
            f"time, {np.sum(timed & ~usable)} with a blank coordinate or no length."
        )
    if usable.sum() < _FEWEST_PICKS:
        raise ValueError(f"only {usable.sum()} of {len(times)} picks are usable; check `columns`")
    if vertical is not None:
        choice(vertical, ("depth", "elevation"), "vertical")
    stations, plane = locate(np.vstack([*ends[:, usable]]), picks, vertical, notes)
    points = plane.flatten(stations)
    inside = ray_lengths(points) > _LEAST_IN_SECTION * lengths[usable]
    if inside.sum() < _FEWEST_PICKS:
        raise ValueError("the rays run across the stations' plane, not in it; check `columns`")
    if not inside.all():
        notes.append(f"Dropped {np.sum(~inside)} picks whose rays run across the section.")
        usable[usable], points = inside, points[np.tile(inside, 2)]
    top = None if ground is None else _checked_ground(ground, points, plane)
    if top and ends.shape[2] == 2 and not points[:, 1].any() and np.ptp(top.points[:, 1]):
        ends[..., 1] = top.level(ends[..., 0])
        if ends[:, usable, 1].any():
            said = (*picks.notes, "The stations have no z of their own, so they stand on `ground`.")
            placed = replace(picks, sources=ends[0], receivers=ends[1], notes=said)
            return arrange(placed, error, vertical, ground)
    line_sense = (
        None if plane.is_plan else sense_of_a_line(*np.split(points, 2), has_ground=bool(top))
    )
    if line_sense is None:
        require_crossing_rays(points)
    on_a_map = stations.shape[1] == 3
    if plane.is_plan:
        vertical = "elevation"
        notes.append(
            "The stations lie in plan, so the section is horizontal, with y up the page. For a "
            'vertical one, name the columns as in `columns=["sx", "sz", "rx", "rz", "t"]`.'
        )
    elif vertical is None:
        vertical = picks.vertical if line_sense or top else None
        if vertical is None and top and abs(depth := top.depth(points).mean()) > _slack(points):
            vertical = "elevation" if depth > 0 else "depth"
        vertical = vertical or line_sense or vertical_sense(points[:, 1], picks.vertical, on_a_map)
        way = "down" if vertical == "depth" else "up"
        notes.append(
            f"The vertical coordinate is {vertical}, positive {way}; `vertical` overrides it."
        )
    if on_a_map and not plane.is_plan:
        place = "lies in the stations' plane" if plane.track is None else "follows the line's bends"
        notes.append(f"The section {place}; its horizontal axis is {plane.label}.")
    if vertical == "depth":
        points[:, 1] *= -1
    sources, receivers = np.split(points, 2)
    times, is_line = times[usable], line_sense is not None
    factors = _time_factors(times, lengths[usable], ray_lengths(points), is_line=is_line)
    if (change := np.abs(factors - 1).max()) > 0.005:
        notes.append(
            f"Times and errors are scaled by up to {change:.1%}, from the rays' true lengths to "
            "those in the section."
        )
    if top:
        top = _over_the_stations(top, points, vertical)
    elif not plane.is_plan:
        top = find_ground(sources, receivers, is_line=is_line)
    has_errors = error is not None or bool(np.any(errors[usable] > 0))
    return Survey(
        sources,
        receivers,
        times * factors,
        _errors(errors[usable], error, times, notes) * factors,
        plane,
        vertical,
        int(np.sum(~usable)),
        notes,
        np.flatnonzero(usable) + 1,
        has_errors,
        top,
        is_line and top is not None,
        plane.is_plan,
    )


def _mend_missing_levels(ends: Array, times: Array, notes: list[str]) -> None:
    """On a line that lies far from z = 0, a z of exactly 0 stands for one that was not surveyed.

    Such stations are put on the ground of the others, in place, if the times then fit better.
    """
    is_zero, is_known = ends[..., -1] == 0, np.isfinite(ends).all(axis=2) & (ends[..., -1] != 0)
    known = np.unique(ends[is_known], axis=0)
    if ends.shape[2] != 2 or not is_zero.any() or len(np.unique(known[:, 0])) < _FEWEST_PICKS:
        return
    if np.abs(known[:, 1]).min() <= np.ptp(known[:, 1]):
        return
    placed = ends.copy()
    placed[is_zero, 1] = Ground(known).level(ends[is_zero, 0])
    with np.errstate(all="ignore"):
        slowness = np.log([times / np.linalg.norm(e[0] - e[1], axis=1) for e in (ends, placed)])
    slowness = slowness[:, np.isfinite(slowness).all(axis=0)]
    if slowness.size and slowness[1].std() < slowness[0].std():
        ends[...] = placed
        notes.append(
            "Stations with a z of 0 fit their times only on the ground, and are put there."
        )


def _checked_ground(ground: ArrayLike, points: Array, plane: Plane) -> Ground:
    """In the user's coordinates, from the first station to the last."""
    rows = np.atleast_2d(real_array(ground, "`ground`")).astype(float)
    if plane.is_plan:
        raise ValueError("the stations lie in a horizontal plane, with no ground; omit `ground`")
    if rows.shape[1:] != (2,) or not len(rows):
        raise ValueError(f"`ground` must have rows of x and z, not the shape {rows.shape}")
    given, (left, right) = Ground(np.unique(rows, axis=0)), np.sort(points[:, 0])[[0, -1]]
    x = given.points[:, 0]
    if np.ptp(given.points[:, 1]) and min(x[-1], right) - max(x[0], left) < (right - left) / 2:
        raise ValueError(
            f"`ground` runs from x = {x[0]:.10g} to {x[-1]:.10g}, but the stations from "
            f"{left:.10g} to {right:.10g}; give it along the section's own axis, {plane.label}"
        )
    x = np.unique(np.r_[left, x.clip(left, right), right])
    return Ground(np.column_stack([x, given.level(x)]))


def _slack(points: Array) -> float:
    """How far a station may be off a given ground and still be on it."""
    return 0.002 * float(np.ptp(points[:, 0]))


def _over_the_stations(top: Ground, points: Array, vertical: str) -> Ground:
    """With y up, as the points have it."""
    flip = np.array([1, -1 if vertical == "depth" else 1])
    top = Ground(top.points * flip)
    if (depths := top.depth(points)).min() < -5 * _slack(points):
        x, z = points[depths.argmin()] * flip
        raise ValueError(
            f"the station at ({x:.10g}, {z + 0.0:.10g}) is {-depths.min():.3g} above `ground`; "
            f"give the ground's z as {vertical}, as the stations' is read, or correct `vertical`"
        )
    return top


def _time_factors(times: Array, true: Array, in_section: Array, *, is_line: bool) -> Array:
    """A ray keeps its mean slowness, but under a line it moves along the mean travel-time curve.

    A head wave that goes further spends the added time in the rock, and none of it in the cover.
    """
    if np.allclose(in_section, true, rtol=1e-9, atol=0):
        return np.ones(len(times))
    if not is_line:
        return np.asarray(in_section / true)
    groups = np.array_split(np.argsort(true), min(len(true), 24))
    offsets, typical = (np.array([np.median(a[group]) for group in groups]) for a in (true, times))
    # Sums of these ramps rise ever more slowly, as first arrivals do.
    knees = np.r_[offsets[: 3 * len(offsets) // 4], np.inf]
    slopes = nnls(np.minimum.outer(offsets, knees), typical, maxiter=1000)[0]
    after, before = (np.minimum.outer(each, knees) @ slopes for each in (in_section, true))
    return np.asarray(after / before)


def _checked(picks: Picks) -> tuple[Array, Array, Array]:
    given = (
        picks.sources,
        picks.receivers,
        picks.times,
        np.nan if picks.errors is None else picks.errors,
    )
    sources, receivers, times, errors = (
        real_array(a, "the picks", finite=False).astype(float) for a in given
    )
    fitting = times.ndim == 1 and sources.shape in ((len(times), 2), (len(times), 3))
    if not fitting or receivers.shape != sources.shape or errors.shape not in ((), times.shape):
        raise ValueError(
            "picks need sources and receivers of shape (k, 2) or (k, 3) and k times and errors, "
            f"but have {sources.shape}, {receivers.shape}, {times.shape} and {errors.shape}"
        )
    return np.array([sources, receivers]), times, np.broadcast_to(errors, times.shape)


def _errors(own: Array, given: float | None, times: Array, notes: list[str]) -> Array:
    known = np.isfinite(own) & (own > 0)
    if given is None and known.any():
        if not known.all():
            notes.append(f"{np.sum(~known)} picks have no positive error, and get the median one.")
        return np.where(known, own, np.median(own[known]))
    if given is None:
        given = ASSUMED_ERROR * float(np.median(times))
    return np.full(len(times), positive(given, "error"))
