"""The choices around the loop: straight or bent rays, the terms, and which picks are outliers."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from recon._core import Array, Progress, require_memory
from recon.geometry import TravelTime
from recon.selection import CLEAR_WIN, Selection
from recon.solvers.regularised import STRENGTH_FACTORS
from recon.traveltime._ground import Ground, along_ground
from recon.traveltime._network import Network, StraightRays
from recon.traveltime._survey import ASSUMED_ERROR, Survey
from recon.traveltime.fit._cells import BEDDED, EVEN, LAYERED, Cells, cells_of, honoured, is_inside
from recon.traveltime.fit._gauss_newton import (
    SMALL_DIFFERENCE,
    ModelState,
    NonlinearProblem,
    residual_std,
    unit_prior,
)
from recon.traveltime.fit._grid import first_grid, under_ground
from recon.traveltime.fit._intercepts import vote_by_intercepts
from recon.traveltime.fit._profiles import Layers
from recon.traveltime.fit._search import Search, folds_of
from recon.traveltime.fit._start import best_profile
from recon.traveltime.fit._terms import PLACEHOLDER, Terms, Vote, vote_on_terms, with_terms

_OUTLIER_LIMIT = 5.0  # in standard deviations
_BENDING_MATTERS = 0.3  # if it changes the times by this share of their errors
_MEAN_SIZE = 0.8  # of a normal variable, in standard deviations
_DIVING_SHARE = 0.15  # of the picks, with both ends at the ground: then rays must dive
_PICKS_A_SHOT = 4  # on average; with fewer, shots get no delays of their own
# Under a line, no cell is this many times faster or slower than any that the picks show in the
# start. First arrivals hardly limit a cell's velocity from above, so noise would drive it up.
_FASTEST, _SLOWEST = 1.4, 3.0
_BYTES_A_CELL = 100  # of a ray, in all the copies that a search holds
_USUAL_STEPS = 20  # of a search, for the progress


class InversionOptions(NamedTuple):
    rays: str
    size: int | None
    prior: str
    strength: float | str
    slowness_bounds: tuple[float, float]
    has_bounds: bool  # whether the user gave them, or a log
    terms: list[Terms]  # the candidates, from the simplest on
    known: Array  # rows of x, y and velocity
    seed: int
    progress: Progress | None


class StartingModel(NamedTuple):
    grid: TravelTime
    cells: Cells
    m: Array  # the log slowness of the cells
    bounds: tuple[float, float]  # of m
    layers: Layers | None = None
    losses: Array | None = None  # of the profile behind it, on held-out picks


@dataclass(frozen=True, eq=False)
class Fit:
    """`strength` is for weights of 1 / error, and `held_out_error` is in units of the errors."""

    start: StartingModel
    rays: str
    terms: Terms
    search: Search
    state: ModelState
    strength: float
    held_out_error: float | None
    outliers: Array  # a mask of the picks
    confirmed: Array  # those that miss as far, but agree with their reciprocal picks
    known: Array  # the rows that lie in the section
    undecided: Terms | None = None
    is_ambiguous: bool = False  # as in `Vote`

    @property
    def slowness(self) -> Array:
        slowness = self.search.problem.cells.expansion @ np.exp(self.state.m)
        return np.asarray(slowness.reshape(self.start.grid.image_shape))

    @property
    def ratio(self) -> float:
        return self.search.problem.ratio(self.state.terms)

    @property
    def delays(self) -> Array:
        """Of each pick."""
        return self.search.problem.added_delays(self.state.terms)

    @property
    def coverage(self) -> Array:
        tracer = self.search.problem.tracer
        return tracer.coverage(self.slowness, self.ratio, ~self.outliers)


def fit_survey(survey: Survey, options: InversionOptions) -> tuple[Fit, str]:
    """The fit, and the reason for its kind of rays."""
    steps = itertools.count()

    def step() -> None:
        if options.progress:
            done = next(steps)
            options.progress(done, max(_USUAL_STEPS, done + _USUAL_STEPS // 4))

    candidates = [each for each in options.terms if _can_show(survey, each, options.terms[0])]

    def along(rays: str) -> Fit:
        return _fitted(survey, options, rays, Vote(candidates[0]), step)

    # The rays come first, since terms can mimic some of their bending.
    fit, reason = _straight_or_bent(survey, options, along)
    if len(candidates) == 1:
        return fit, reason

    def tried(vote: Vote, fit: Fit) -> Fit:
        """A vote used a simpler model, so the whole fits must bear it out."""
        rival = _fitted(survey, options, fit.rays, vote, step)
        if rival.start.layers and rival.delays.any():  # they had taken up some of the delays
            rival = _fitted(survey, options, fit.rays, vote._replace(delays=rival.delays), step)
        return rival if _lead(rival, fit) > 0 else fit

    by_intercepts = vote_by_intercepts(survey, candidates, fit.start.losses)
    vote = vote_on_terms(survey, fit.search, fit.start.m, candidates)
    fit = fit if vote.terms == fit.terms else tried(vote, fit)
    if fit.terms == vote.terms:
        fit = replace(fit, undecided=vote.undecided, is_ambiguous=vote.is_ambiguous)
    else:
        fit = replace(fit, undecided=vote.terms)
    return tried(by_intercepts, fit) if by_intercepts else fit, reason


def _straight_or_bent(
    survey: Survey, options: InversionOptions, along: Callable[[str], Fit]
) -> tuple[Fit, str]:
    if options.rays == "bent" or survey.is_line:
        return along("bent"), "Rays are bent."
    straight = along("straight")
    if options.rays == "straight" or not isinstance(options.strength, str):
        return straight, "Rays are straight."
    if not _has_diving_rays(survey) and not _would_bend(survey, straight):
        reason = 'Rays are straight, since bending would not matter; `rays="bent"` bends them.'
        return straight, reason
    bent = along("bent")
    # Waves do bend, so that stands unless it is refuted.
    if _lead(straight, bent) > CLEAR_WIN:
        return straight, "Rays are straight, since bent ones predict held-out picks far worse."
    return bent, 'Rays are bent, since that changes the times; `rays="straight"` overrides it.'


def _lead(fit: Fit, rival: Fit) -> float:
    """In standard errors, on the same held-out picks."""
    selection: Selection[Fit] = Selection([None], lambda each, _: each.search.losses)
    return selection.lead(fit, rival)


def _can_show(survey: Survey, terms: Terms, given: Terms) -> bool:
    """Under a surface line, anisotropy gives the same times as a stretch of all depths."""
    if terms.anisotropy and survey.is_line and not given.anisotropy:
        return False
    return not terms.shots or 1 < survey.shots.max() + 1 <= len(survey.times) / _PICKS_A_SHOT


def _fitted(
    survey: Survey, options: InversionOptions, rays: str, vote: Vote, step: Callable[[], None]
) -> Fit:
    times, slowness = survey.times, survey.mean_slowness
    ground = survey.ground if rays == "bent" else None
    start = _start(survey, options, ground, survey.undelayed(vote.delays))
    grid, cells = start.grid, start.cells
    picks, longest = len(times), sum(grid.image_shape)
    require_memory(_BYTES_A_CELL * picks * longest, f"{picks:,} rays", "give a smaller `size`")
    known = options.known[is_inside(options.known, grid, ground)]
    from_log, bounds = honoured(known, cells, ground, start.m, start.bounds)
    m = start.m + from_log
    # Only the ratios of the errors are used, so that a wrong size of theirs does no harm.
    unit = float(np.median(times))
    scale = float(np.median(survey.errors)) / (ASSUMED_ERROR * unit)
    prior = "quadratic" if options.prior == "none" else options.prior
    problem = NonlinearProblem(
        Network(grid, ground) if rays == "bent" else StraightRays(grid),
        cells,
        prior,
        bounds,
        times,
        scale / survey.errors,
        None,
        # Picks cannot tell uniform layers from ones that stiffen with depth and lie deeper, and a
        # free fit drifts towards those. So the prior is on the departure from the layers.
        reference=m if start.layers or (not survey.is_reversed and survey.is_line) else from_log,
    )
    problem = with_terms(problem, survey, vote.terms, vote.mistriggered)
    search = Search(problem, m, folds_of(grid, options.seed), step)
    held_out_error = None
    # A strength for straight rays refers to the slowness itself, as that of `reconstruct` does.
    factor = scale**2
    if rays == "straight":
        plain = unit_prior(prior)
        factor *= replace(plain, strength=slowness**plain.degree).slope(SMALL_DIFFERENCE)
    if isinstance(options.strength, str) and options.prior != "none":
        state, strength = search.best(STRENGTH_FACTORS[options.strength])
        held_out_error = search.held_out_error / scale
    else:
        strength = 0.0 if isinstance(options.strength, str) else options.strength * factor
        state = search.at(strength)
    residuals = problem.residuals(state) / scale
    least = 1.0 if survey.has_errors else 0.25
    limit = _OUTLIER_LIMIT * max(residual_std(residuals), held_out_error or least)
    are_far = np.abs(residuals) > max(limit, least)
    confirmed = are_far & _agree_both_ways(survey, residuals)
    outliers = are_far & ~confirmed
    if outliers.any():
        state = problem.descend(state, max(strength, search.strengths[-1]), 2, ~outliers)
    return Fit(
        start._replace(m=m),
        rays,
        vote.terms,
        search,
        state._replace(rows=None),  # they are large, and a rival fit may follow
        strength / factor,
        held_out_error,
        outliers,
        confirmed,
        known,
    )


def _start(
    survey: Survey, options: InversionOptions, ground: Ground | None, times: Array
) -> StartingModel:
    low, high = np.log(options.slowness_bounds)
    if not ground or not _has_diving_rays(survey):
        grid = first_grid(survey, options.size)
        cells = cells_of(grid, ground, EVEN if survey.is_plan else BEDDED)
        m = np.full(len(cells.centres), np.log(replace(survey, times=times).mean_slowness))
        return StartingModel(grid, cells, m, (low, high))
    profile, losses = best_profile(survey, ground, times)
    grid = under_ground(survey, profile, options.size)
    layers = profile if isinstance(profile, Layers) else None
    cells = cells_of(grid, ground, LAYERED)._replace(is_sharp=bool(layers))
    height = (grid.extent[3] - grid.extent[2]) / grid.image_shape[0]
    m = np.log(profile.slowness(cells.centres, height))
    if layers and not all(low <= each <= high for each in -np.log(layers.velocities)):
        layers = None  # the bounds forbid them
    if survey.is_line and not options.has_bounds:
        reach = np.linalg.norm(survey.sources - survey.receivers, axis=1).max()
        reached = m[ground.depth(cells.centres) <= profile.ray_depth(reach) + 2 * height]
        seen = np.r_[reached, np.log(survey.mean_slowness)]
        low = max(low, seen.min() - np.log(_FASTEST))
        high = min(high, seen.max() + np.log(_SLOWEST))
    return StartingModel(grid, cells, m, (low, high), layers, losses)


def _agree_both_ways(survey: Survey, residuals: Array) -> Array:
    """Which picks miss by about as much as one whose source and receiver are exchanged."""
    there, back = (
        np.hstack(ends) for ends in itertools.permutations([survey.sources, survey.receivers])
    )
    gaps, other = KDTree(back).query(there)
    is_exchanged = gaps < 0.01 * np.linalg.norm(survey.sources - survey.receivers, axis=1)
    return np.asarray(is_exchanged & (np.abs(residuals - residuals[other]) < np.abs(residuals) / 2))


def _has_diving_rays(survey: Survey) -> bool:
    ground = survey.ground
    return survey.is_line or bool(
        ground and along_ground(ground, survey.sources, survey.receivers).mean() > _DIVING_SHARE
    )


def _would_bend(survey: Survey, straight: Fit) -> bool:
    """Judged on the plainest section that the errors allow, since noise bends rays too."""
    search, error = straight.search, straight.held_out_error or 1.0
    problem = search.problem
    if survey.has_errors:
        error = np.clip(1.0, error, PLACEHOLDER * error)
    errors = error * survey.errors
    state = search.plainest(_MEAN_SIZE * float(np.median(errors * problem.weights)))
    slowness, ratio = problem.cells.expansion @ np.exp(state.m), problem.ratio(state.terms)
    bent = Network(straight.start.grid, None)
    rows = problem.tracer.rows(slowness, ratio) - bent.rows(slowness, ratio)
    return bool(np.sqrt(np.mean(((rows @ slowness).clip(0) / errors) ** 2)) > _BENDING_MATTERS)
