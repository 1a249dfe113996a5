"""Outliers: the rays that an image of the others cannot explain."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter

from recon._core import Array, norm
from recon.operators import FOLDS
from recon.priors import Prior, TotalVariation
from recon.selection import CLEAR_WIN, select
from recon.solvers.regularised._misfit import (
    Misfit,
    is_extreme,
    misfit_of,
    robust_deviation,
    second_differences,
)
from recon.solvers.regularised._run import Regularised

_SPIKE, _OUTLIER = 6.0, 4.5  # times the noise, and the usual miss
_ABOVE_NEARBY = 3.0
_AROUND = np.r_[-5:0, 1:6]
_SUSPECT, _ALONE = 2.0, 4.0  # times the roughness around a spike
_VOTES_FOR_A_BODY = 0.6  # of the rays through a pixel
_FEW_SPIKES = 0.1  # of the noise's energy
_MOST_FOLDS = 3
_ROUNDS, _SWEEPS = 4, 8


def without_outliers(misfit: Misfit) -> Misfit:
    """Suspects sit out a rough solve, and return if it predicts them. Nothing changes unless that
    predicts held-out rays clearly better."""
    if (
        misfit.problem.data.ndim > 2
        or len(misfit.used) < 2 * FOLDS
        or not misfit.data[misfit.used].any()
    ):
        return misfit
    roots = np.sqrt(misfit.weights)
    # Rays in no order have no neighbours, so only a solve can tell more than the extreme ones.
    suspects = _spikes(misfit) if misfit.has_views else is_extreme(misfit.data * roots)
    if suspects is None:
        return misfit
    held, outliers, expected = misfit.folds()[0], suspects, np.zeros_like(misfit.data)
    for _ in range(_ROUNDS):
        sound = _leaving_out(misfit, outliers, expected)
        prior = TotalVariation(sound.noise_in_image)
        expected = _predicted(sound.without(held), prior)
        residuals = np.abs(misfit.data - expected) * roots
        most: Array | float = _OUTLIER * max(robust_deviation(residuals[held]), 0.3 * sound.noise)
        if misfit.has_views:
            most = np.maximum(most, _ABOVE_NEARBY * _nearby(misfit, residuals) * ~suspects)
            most += _leeway_at_edges(misfit, expected) * roots
        before, outliers = outliers, residuals > most
        if np.count_nonzero(outliers != before) <= 0.05 * np.count_nonzero(outliers):
            break
    if not outliers.any():
        return misfit
    candidates = {False: misfit, True: _leaving_out(misfit, outliers, expected)}

    def fit(leaves_out: bool, rays: Array) -> Array:
        # Absolute residuals let the outliers among the held-out rays count no more than others.
        predicted = _predicted(candidates[leaves_out].without(rays), prior)
        return np.asarray((np.abs(misfit.data - predicted.astype(float)) * roots)[rays])

    return candidates[select(candidates, misfit.folds()[:_MOST_FOLDS], fit, margin=CLEAR_WIN)[0]]


def _leaving_out(misfit: Misfit, rays: Array, stand_ins: Array) -> Misfit:
    """The stand-ins keep extreme values out of sums over all the data."""
    data = np.where(rays, stand_ins, misfit.data).reshape(misfit.problem.data.shape)
    return misfit_of(replace(misfit.problem, data=data), misfit.weights * ~rays)


def _predicted(misfit: Misfit, prior: Prior) -> Array:
    run = Regularised(misfit, prior, tolerance_factor=2)
    run.settle(_SWEEPS)
    return misfit.problem.operator.forward(run.estimate())


def _nearby(misfit: Misfit, residuals: Array) -> Array:
    """The median miss around each ray. Behind a dense body all miss, and none is an outlier."""
    medians = _running_median(residuals.reshape(misfit.problem.data.shape))
    return np.asarray(uniform_filter(medians, 5).ravel())


def _leeway_at_edges(misfit: Misfit, expected: Array) -> Array:
    """Pixels cannot follow a sharp edge, so a ray beside one may miss by part of the step."""
    return (
        0.3
        * second_differences(_running_median(expected.reshape(misfit.problem.data.shape))).ravel()
    )


def _spikes(misfit: Misfit) -> Array | None:
    """The rays that stand out in their view, unless they line up as a small dense body's do. None
    if too few stand out from the roughness around them, which a cusp does not."""
    operator, data = misfit.problem.operator, misfit.problem.data
    roots, smooth = np.sqrt(misfit.weights).reshape(data.shape), _running_median(data)
    # Huge outliers would inflate the least noise that is assumed.
    peak = 10 * np.abs(smooth).max() or np.inf
    noise = replace(misfit, problem=replace(misfit.problem, data=data.clip(-peak, peak))).noise
    heights = np.abs(data - smooth)
    is_high = heights * roots > _SPIKE * noise
    views, bins = np.nonzero(is_high)
    around = data[views[:, None], np.clip(bins[:, None] + _AROUND, 0, data.shape[1] - 1)]
    steps, suspects = np.diff(around), is_high.copy()
    # The third largest, since another spike may lie near.
    steepness, roughness = (
        np.sort(np.abs(each))[:, -3] for each in (steps, steps - np.median(steps, 1, keepdims=True))
    )
    alone = (heights * roots)[is_high][heights[is_high] > _ALONE * steepness]
    if norm(alone) ** 2 <= _FEW_SPIKES * noise**2 * len(misfit.used):
        return None
    suspects[is_high] = heights[is_high] > _SUSPECT * roughness
    bodies = operator.adjoint(((is_high - _VOTES_FOR_A_BODY) * (roots > 0)).ravel()) > 0
    spared = operator.forward(bodies.astype(data.dtype)) != 0
    return np.asarray(suspects.ravel() & ~spared)


def _running_median(data: Array) -> Array:
    """Of five, along the rows; many times faster than SciPy's."""
    padded = np.pad(data, ((0, 0), (2, 2)), "reflect")
    lesser, greater = (pick(padded[:, :-1], padded[:, 1:]) for pick in (np.minimum, np.maximum))
    low = np.maximum(lesser[:, :-3], lesser[:, 3:])
    high = np.minimum(greater[:, :-3], greater[:, 3:])
    return np.asarray(np.clip(data, np.minimum(low, high), np.maximum(low, high)))
