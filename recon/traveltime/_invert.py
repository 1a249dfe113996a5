"""Choosing the picks, the grid and the weights, and solving for slowness."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from recon._core import Array, Seed, choice, integer, positive, real_array, suggesting
from recon.geometry import TravelTime
from recon.io.picks import Picks
from recon.solvers.regularised import reconstruct
from recon.traveltime._section import Section
from recon.traveltime._stations import Plane, fit_plane, require_crossing_rays, vertical_sense

_FEWEST_PICKS = 4
_CONTRAST = 10  # no cell may be this many times faster or slower than the mean
_WILD = 3  # times slower or faster than the middle 90% of the picks
_ASSUMED_ERROR = 0.01  # of the median time


@suggesting
def invert(
    picks: Picks,
    *,
    size: int | None = None,
    error: float | None = None,
    vertical: str | None = None,
    prior: str = "tv",
    strength: float | str = "auto",
    seed: Seed = None,
) -> Section:
    """A velocity section from straight rays, with picks weighted by 1 / error^2.

    Picks with a missing or non-positive time, with no length, or with a speed far from all others
    are dropped and counted. A misfit above 3 times the errors comes with a warning.

    Parameters
    ----------
    size : cells along the longer side; by default about two for each gap between stations.
    error : of every time, in place of the picks' own; without either, 1% of the median time.
    vertical : "depth" if that coordinate grows downwards, or "elevation"; by default from the data.
    prior, strength, seed : as for `reconstruct`.
    """
    survey = arrange(picks, size, error, vertical)
    geometry, times = survey.geometry, survey.times
    mean = float(np.median(times / np.linalg.norm(geometry.sources - geometry.receivers, axis=1)))
    bounds, weights = (mean / _CONTRAST, mean * _CONTRAST), survey.errors**-2.0
    result = reconstruct(
        geometry, times, prior=prior, strength=strength, seed=seed, bounds=bounds, weights=weights
    )
    flip = [1, -1 if survey.vertical == "depth" else 1]
    left, right, *levels = geometry.extent
    settings = {name: value for name, value in result.settings.items() if name != "weights"}
    settings |= {
        "vertical": survey.vertical,
        "horizontal": survey.plane.label,
        "dropped": survey.dropped,
    }
    settings |= {
        "origin": survey.plane.origin.tolist(),
        "direction": survey.plane.direction.tolist(),
    }
    settings |= {
        "time_unit": picks.time_unit,
        "length_unit": picks.length_unit,
        "notes": survey.notes,
    }
    coverage = geometry.backproject(np.ones(len(times)))
    section = Section(
        velocity=1 / result.x,
        coverage=np.where(coverage > 1e-9 * coverage.max(), coverage, 0),
        extent=np.array([left, right, *sorted(flip[1] * level for level in levels)]),
        sources=geometry.sources * flip,
        receivers=geometry.receivers * flip,
        times=times,
        errors=survey.errors,
        residuals=times - geometry.project(result.x),
        settings=settings,
    )
    if section.misfit > 3:
        worst = np.argmax(np.abs(section.residuals / section.errors))
        ray = " to ".join(
            f"({x:.10g}, {z:.10g})" for x, z in (section.sources[worst], section.receivers[worst])
        )
        warnings.warn(
            f"the misfit is {section.misfit:.3g} times the errors, and worst from {ray}; "
            "check the picks, or give a larger --error",
            stacklevel=2,
        )
    return section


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
    wild = np.flatnonzero(usable)[_is_wild(times[usable], lengths[usable])]
    if len(wild):
        usable[wild] = False
        numbers = ", ".join(map(str, wild[:10] + 1)) + ", ..." * (len(wild) > 10)
        notes.append(f"Dropped picks whose speed is far from all others: number {numbers}.")
    if usable.sum() < _FEWEST_PICKS:
        raise ValueError(f"only {usable.sum()} of {len(times)} picks are usable; check --columns")
    stations = ends[:, usable].reshape(-1, ends.shape[2])
    if stations.shape[1] == 3 and not np.ptp(stations[:, 2]):
        stations = stations[:, :2]  # a plane given as x, y and a constant z
    plane, on_a_map = fit_plane(stations), stations.shape[1] == 3
    points = plane.flatten(stations)
    require_crossing_rays(points)
    if vertical is None:
        vertical = vertical_sense(points[:, 1], picks.vertical, on_a_map)
        way = "down" if vertical == "depth" else "up"
        notes.append(
            f"The vertical coordinate is {vertical}, positive {way}; --vertical overrides it."
        )
    if on_a_map:
        notes.append(
            f"The section lies in the stations' plane; its horizontal axis is {plane.label}."
        )
    points[:, 1] *= -1 if choice(vertical, ("depth", "elevation"), "vertical") == "depth" else 1
    sources, receivers = np.split(points, 2)
    # A ray that leans out of the plane keeps its mean slowness.
    times = times[usable] * np.linalg.norm(sources - receivers, axis=1) / lengths[usable]
    geometry = TravelTime(_grid(points, size), sources, receivers)
    return Survey(
        geometry,
        times,
        _errors(errors[usable], error, times, notes),
        plane,
        vertical,
        int(np.sum(~usable)),
        notes,
    )


def _is_wild(times: Array, lengths: Array) -> Array:
    """A slipped decimal point or a 9999 would swamp a least-squares fit."""
    slowness = np.log(times) - np.log(lengths)
    if len(slowness) < 20:
        return np.zeros(len(slowness), bool)
    low, high = np.quantile(slowness, [0.05, 0.95])
    margin = max(np.log(_WILD), high - low)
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
        notes.append(
            f"No errors are given, so {given:.3g} is assumed for all; --error overrides it."
        )
    return np.full(len(times), positive(given, "error"))


def _grid(points: Array, size: int | None) -> tuple[int, int]:
    distinct, spans = np.unique(points, axis=0), np.ptp(points, axis=0)
    if size is None:
        gap = np.median(KDTree(distinct).query(distinct, 2)[0][:, 1])
        # More than a few cells for each pick would only show the prior.
        cell = max(gap / 2, np.sqrt(spans.prod() / (3 * len(points))))
        size = int(np.clip(round(spans.max() / cell), 16, 256))
    columns, rows = np.maximum(np.round(integer(size, "size") * spans / spans.max()), min(size, 4))
    return int(rows), int(columns)
