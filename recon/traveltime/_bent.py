"""The fit along bent rays: its start, and its strength from the errors or from held-out picks."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from recon._core import Array, Progress
from recon.solvers.regularised import STRENGTH_FACTORS
from recon.traveltime._descent import Medium, State, descend, medium_of, residual_std, state_at
from recon.traveltime._ground import along_ground
from recon.traveltime._network import Network
from recon.traveltime._profile import good_profiles
from recon.traveltime._survey import Survey

_LEVELS, _RATIO = 22, 0.6  # continuation: the number of strengths, and the ratio of neighbours
_STEPS = 2  # Gauss-Newton steps at each level
_TARGET_MISFIT = 0.95  # a fit takes up part of the noise, so the right misfit is a little below 1
_OUTLIER_LIMIT = 5.0  # in robust standard deviations of the residuals
_MOST_OUTLIERS = 0.08  # share of the picks; with more beyond the limit, none is dropped


class InversionOptions(NamedTuple):
    prior: str
    strength: float | str
    slowness_bounds: tuple[float, float]
    seed: int
    progress: Progress | None


class BentFit(NamedTuple):
    slowness: Array
    strength: float
    held_out_error: float | None  # in units of the picks' errors
    outliers: Array  # a mask of the picks
    rows: Any  # the rays' lengths in the cells


def fit_bent(survey: Survey, options: InversionOptions) -> BentFit:
    grid, ground = survey.geometry, survey.ground
    network, layered = Network(grid, ground), has_diving_rays(survey)
    low, high = np.log(options.slowness_bounds)
    medium = medium_of(grid, network.rows, options.prior, (low, high), ground, layered)
    starts = [
        medium.expansion.T @ m / medium.expansion.sum(axis=0) for m in _starts(survey, layered)
    ]
    if not survey.has_errors or not isinstance(options.strength, str):
        starts = starts[-1:]
    fits = [
        fit_path(
            medium, state_at(medium, m), survey.times, 1 / survey.errors, options, survey.has_errors
        )
        for m in starts
    ]
    # The least held-out error wins, and then the start that fits under the stronger prior.
    state, strength, held_out = max(reversed(fits), key=lambda fit: (-(fit[2] or 0), fit[1]))
    residuals = (survey.times - state.times) / survey.errors
    outliers = np.abs(residuals) > _OUTLIER_LIMIT * max(residual_std(residuals), held_out or 1.0)
    outliers &= outliers.mean() <= _MOST_OUTLIERS
    if outliers.any():
        state = descend(medium, state, survey.times, ~outliers / survey.errors, strength, _STEPS)
    slowness = (medium.expansion @ np.exp(state.m)).reshape(grid.image_shape)
    return BentFit(slowness, strength, held_out, outliers, network.rows(slowness))


def has_diving_rays(survey: Survey) -> bool:
    """Whether many picks have both ends at the ground, so that their rays must dive."""
    grid, ground = survey.geometry, survey.ground
    return survey.is_line or bool(
        ground and along_ground(ground, grid.sources, grid.receivers).mean() > 0.15
    )


def _starts(survey: Survey, layered: bool) -> list[Array]:
    """Starting models of log slowness. Rays dive only if the model is faster at depth."""
    grid = survey.geometry
    (rows, columns), (left, right, low, top) = grid.image_shape, grid.extent
    if not layered or survey.ground is None:
        apparent = survey.times / np.linalg.norm(grid.sources - grid.receivers, axis=1)
        return [np.full(rows * columns, np.log(np.median(apparent)))]
    profiles = good_profiles(survey.ground, grid.sources, grid.receivers, survey.times)
    x, y = (
        np.linspace(left, right, 2 * columns + 1)[1::2],
        np.linspace(top, low, 2 * rows + 1)[1::2],
    )
    depths = np.maximum(survey.ground.level(x) - y[:, None], 0)
    return [-np.log(profile(depths)).ravel() for profile in profiles]


def fit_path(
    medium: Medium,
    start: State,
    times: Array,
    weights: Array,
    options: InversionOptions,
    has_errors: bool,
) -> tuple[State, float, float | None]:
    """The fit, its strength, and the error on held-out picks if these chose it."""
    misfit = max(residual_std((times - start.times) * weights), 1.0)
    first = 2 * misfit * len(times) / math.sqrt(len(start.m))
    levels, held_out = first * _RATIO ** np.arange(_LEVELS), None
    found = None
    if not isinstance(options.strength, str) or options.prior == "none":
        strength = 0.0 if isinstance(options.strength, str) else float(options.strength)
        for level in _reported(levels[levels > strength][::2], options):
            start = descend(medium, start, times, weights, level, _STEPS)
        return (
            descend(medium, start, times, weights, max(strength, levels[-1]), 3 * _STEPS),
            strength,
            None,
        )
    if has_errors:
        found = _by_discrepancy(medium, start, times, weights, _reported(levels, options))
    if found is None:
        found, held_out = _by_cross_validation(
            medium, start, times, weights, _reported(levels, options), options.seed
        )
    strength = found[1] * STRENGTH_FACTORS[options.strength]
    return descend(medium, found[0], times, weights, strength, 3 * _STEPS), strength, held_out


def _reported(levels: Array, options: InversionOptions) -> Iterator[float]:
    for done, level in enumerate(levels):
        if options.progress:
            options.progress(done, len(levels))
        yield float(level)


def _inlier_rms(residuals: Array) -> float:
    inliers = residuals[np.abs(residuals) <= _OUTLIER_LIMIT * residual_std(residuals)]
    return float(np.sqrt(np.mean(inliers**2)))


def _by_discrepancy(
    medium: Medium, state: State, times: Array, weights: Array, levels: Iterable[float]
) -> tuple[State, float] | None:
    """The strongest prior that fits within the errors; None if the misfit stalls above them."""
    misfits: list[float] = []
    for level in levels:
        state = descend(medium, state, times, weights, level, _STEPS)
        misfits.append(_inlier_rms((times - state.times) * weights))
        if misfits[-1] <= _TARGET_MISFIT:
            return state, level
        if (
            len(misfits) > 4
            and misfits[-1] > 0.95 * misfits[-3]
            and (misfits[-1] < 1.15 or misfits[-1] < 0.7 * misfits[0] or len(misfits) > 10)
        ):
            return (state, level / _RATIO) if misfits[-1] < 1.15 else None
    return None


def _by_cross_validation(
    medium: Medium, start: State, times: Array, weights: Array, levels: Iterable[float], seed: int
) -> tuple[tuple[State, float], float]:
    fold_of = np.random.default_rng(seed).permutation(len(times)) % 5
    folds = range(int(np.clip(1000 / len(times), 1, min(4, len(times)))))
    states, best, worse = [start for _ in folds], (math.inf, start.m, 0.0), 0
    for count, level in enumerate(levels):
        states = [
            descend(medium, states[fold], times, weights * (fold_of != fold), level, _STEPS)
            for fold in folds
        ]
        residuals = np.concatenate(
            [((times - states[fold].times) * weights)[fold_of == fold] for fold in folds]
        )
        limit = 3 * residual_std(residuals)
        score = float(np.sqrt(np.mean(residuals.clip(-limit, limit) ** 2)))
        worse = 0 if score < 0.98 * best[0] else worse + 1
        if not worse:
            best = score, np.mean([state.m for state in states], axis=0), level
        if worse >= 2 and count >= 8:
            break
    return (state_at(medium, best[1]), best[2]), best[0]
