"""From picks as they are filed to the usable ones in their plane, with errors and a grid."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from recon._core import Array, choice, integer, positive, real_array
from recon.geometry import TravelTime
from recon.io.picks import Picks
from recon.traveltime._ground import Ground, find_ground, sense_of_a_line
from recon.traveltime._profile import diving_depth
from recon.traveltime._stations import Plane, fit_plane, require_crossing_rays, vertical_sense

_FEWEST_PICKS = 4
_OUTLIER_FACTOR = 3  # times slower or faster than the middle 90% of the picks
_ASSUMED_ERROR = 0.01  # of the median time
_MOST_CELLS = 12_000  # of a default grid under a surface line


@dataclass(frozen=True)
class Survey:
    """The usable picks in their plane, with y up."""

    geometry: TravelTime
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
    outliers: list[int]  # the numbers of the picks that were dropped as wrong

    @property
    def flip(self) -> Array:
        """The factors to the user's coordinates."""
        return np.array([1, -1 if self.vertical == "depth" else 1])

    def without(self, outliers: Array) -> "Survey":
        old, kept = self.geometry, ~outliers
        return replace(
            self,
            geometry=TravelTime(
                old.image_shape, old.sources[kept], old.receivers[kept], extent=old.extent
            ),
            times=self.times[kept],
            errors=self.errors[kept],
            numbers=self.numbers[kept],
            dropped=self.dropped + int(outliers.sum()),
        )


def arrange(picks: Picks, size: int | None, error: float | None, vertical: str | None) -> Survey:
    ends, times, errors = _checked(picks)
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm(ends[0] - ends[1], axis=1)
    timed = np.isfinite(times) & (times > 0)
    usable, notes = timed & np.isfinite(lengths) & (lengths > 0), list(picks.notes)
    if not usable.all():
        notes.append(
            f"Dropped {np.sum(~usable)} of {len(times)} picks: {np.sum(~timed)} without a positive "
            f"time, {np.sum(timed & ~usable)} without a ray."
        )
    outliers = np.flatnonzero(usable)[_is_outlier(times[usable], lengths[usable])]
    if len(outliers):
        usable[outliers] = False
        numbers = first_numbers((outliers + 1).tolist(), 10)
        notes.append(f"Dropped picks whose speed is far from all others: number {numbers}.")
    if usable.sum() < _FEWEST_PICKS:
        raise ValueError(f"only {usable.sum()} of {len(times)} picks are usable; check `columns`")
    stations = ends[:, usable].reshape(-1, ends.shape[2])
    if stations.shape[1] == 3 and not np.ptp(stations[:, 2]):
        stations = stations[:, :2]  # a plane given as x, y and a constant z
    plane, on_a_map = fit_plane(stations), stations.shape[1] == 3
    points = plane.flatten(stations)
    line_sense = sense_of_a_line(*np.split(points, 2))
    if line_sense is None:
        require_crossing_rays(points)
    if vertical is None:
        vertical = (
            (picks.vertical or line_sense)
            if line_sense
            else vertical_sense(points[:, 1], picks.vertical, on_a_map)
        )
        way = "down" if vertical == "depth" else "up"
        notes.append(
            f"The vertical coordinate is {vertical}, positive {way}; `vertical` overrides it."
        )
    if on_a_map:
        notes.append(
            f"The section lies in the stations' plane; its horizontal axis is {plane.label}."
        )
    if choice(vertical, ("depth", "elevation"), "vertical") == "depth":
        points[:, 1] *= -1
    sources, receivers = np.split(points, 2)
    # A ray that leans out of the plane keeps its mean slowness.
    times = times[usable] * np.linalg.norm(sources - receivers, axis=1) / lengths[usable]
    ground = find_ground(sources, receivers, is_line=line_sense is not None)
    if line_sense is None or ground is None:
        geometry = TravelTime(_grid(points, size), sources, receivers)
    else:
        geometry = under_ground(ground, sources, receivers, times, size)
    has_errors = error is not None or bool(np.any(errors[usable] > 0))
    return Survey(
        geometry,
        times,
        _errors(errors[usable], error, times, notes),
        plane,
        vertical,
        int(np.sum(~usable)),
        notes,
        np.flatnonzero(usable) + 1,
        has_errors,
        ground,
        line_sense is not None,
        (outliers + 1).tolist(),
    )


def under_ground(
    ground: Ground, sources: Array, receivers: Array, times: Array, size: int | None
) -> TravelTime:
    """Square cells from the highest ground to below the deepest ray of the best gradient."""
    points = np.vstack([sources, receivers])
    (left, low), right, top = points.min(axis=0), points[:, 0].max(), ground.points[:, 1].max()
    low = min(low, ground.points[:, 1].min() - diving_depth(ground, sources, receivers, times))
    width, height = right - left, top - low
    cell = max(
        _station_spacing(receivers if np.ptp(receivers[:, 0]) else sources) / 2,
        np.sqrt(width * height / _MOST_CELLS),
    )
    cell = min(cell, width / 80) if size is None else max(width, height) / integer(size, "size")
    columns = max(round(width / cell), 2)
    rows = max(math.ceil(height * columns / width), 2)
    return TravelTime(
        (rows, columns), sources, receivers, extent=(left, right, top - rows * width / columns, top)
    )


def first_numbers(numbers: list[int], most: int) -> str:
    """The numbers as text, cut short after `most` of them."""
    text = ", ".join(map(str, numbers[:most]))
    return f"{text}, ..." if len(numbers) > most else text


def _station_spacing(points: Array) -> float:
    distinct = np.unique(points, axis=0)
    return float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1]))


def _is_outlier(times: Array, lengths: Array) -> Array:
    """A slipped decimal point or a 9999 would swamp a least-squares fit."""
    slowness = np.log(times) - np.log(lengths)
    if len(slowness) < 20:
        return np.zeros(len(slowness), bool)
    low, high = np.quantile(slowness, [0.05, 0.95])
    margin = max(np.log(_OUTLIER_FACTOR), high - low)
    return np.asarray((slowness < low - margin) | (slowness > high + margin))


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
        given = _ASSUMED_ERROR * float(np.median(times))
    return np.full(len(times), positive(given, "error"))


def _grid(points: Array, size: int | None) -> tuple[int, int]:
    spans = np.ptp(points, axis=0)
    if size is None:
        # More than a few cells for each pick would only show the prior.
        cell = max(_station_spacing(points) / 2, np.sqrt(spans.prod() / (3 * len(points))))
        size = int(np.clip(round(spans.max() / cell), 16, 256))
    columns, rows = np.maximum(np.round(integer(size, "size") * spans / spans.max()), min(size, 4))
    return int(rows), int(columns)
