"""Outliers: the rays that an image of the others cannot explain."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter

from recon._core import Array, is_extreme, magnitude, norm, robust_deviation
from recon.operators import FOLDS
from recon.priors import Prior, TotalVariation
from recon.selection import CLEAR_WIN, Selection
from recon.solvers.regularised._misfit import Misfit
from recon.solvers.regularised._run import Regularised

_SPIKE, _OUTLIER = 6.0, 4.5  # times the noise, and the usual miss
_ABOVE_NEARBY = 3.0
_SUSPECT, _ALONE = 2.0, 4.0  # times the roughness around a spike
_ODD_VIEW = 2.0  # times the usual change between views; less would cost needless solves
_MOST_ODD = 0.25  # of the views; the rest must be able to predict them
_RAYS_OF_A_VIEW, _FEWEST_RAYS, _FEWEST_VIEWS = 512, 8, 12
_VOTES_FOR_A_BODY = 0.6  # of the rays through a pixel
_FEW_SPIKES = 0.1  # of the noise's energy
_MOST_FOLDS = 3
_LARGEST_IN_FLOAT32 = 1e12  # of an outlier, whose square must fit
_PARTS = 8  # of the data, since a volume's leave no room for many copies
_ROUNDS, _SWEEPS = 4, 8


def without_outliers(misfit: Misfit) -> Misfit:
    """Suspect rays are left out of a rough solve, and taken back if it predicts them. Nothing
    changes unless leaving out the rest predicts held-out rays clearly better."""
    if len(misfit.used) < 2 * FOLDS or not misfit.data[misfit.used].any():
        return misfit
    has_views = misfit.problem.operator.has_views
    # Rays in no order have no neighbours, so only a solve can tell more than the extreme ones.
    suspects = _spikes(misfit) if has_views else is_extreme(misfit.data * np.sqrt(misfit.weights))
    if has_views and (odd := _odd_views(misfit)).any():
        rays = odd.repeat(len(misfit.data) // len(odd))
        suspects = rays if suspects is None else suspects | rays
    if suspects is None:
        return misfit
    suspects &= (may_be := misfit.term.may_be_outliers())
    roots = np.sqrt(misfit.weights)
    held, outliers, expected = misfit.folds()[0], suspects, np.zeros_like(misfit.data)
    for _ in range(_ROUNDS):
        sound = _leaving_out(misfit, outliers, expected)
        prior = TotalVariation(sound.noise_in_image)
        expected = _predicted(sound.without(held), prior)
        residuals = np.abs(misfit.data - expected) * roots
        most: Array | float = _OUTLIER * max(robust_deviation(residuals[held]), 0.3 * sound.noise)
        if has_views:
            most = np.maximum(most, _ABOVE_NEARBY * _nearby(misfit, residuals) * ~suspects)
            most += _leeway_at_edges(misfit, expected) * roots
        before, outliers = outliers, (residuals > most) & may_be
        if np.count_nonzero(outliers != before) <= 0.05 * np.count_nonzero(outliers):
            break
    if not outliers.any():
        return misfit
    candidates = {False: misfit, True: _leaving_out(misfit, outliers, expected)}

    def fit(leaves_out: bool, rays: Array) -> Array:
        # Absolute residuals let the outliers among the held-out rays count no more than others.
        predicted = _predicted(candidates[leaves_out].without(rays), prior)
        return np.asarray((np.abs(misfit.data - predicted.astype(float)) * roots)[rays])

    return candidates[Selection(misfit.folds()[:_MOST_FOLDS], fit).best(candidates, CLEAR_WIN)]


def _leaving_out(misfit: Misfit, rays: Array, stand_ins: Array) -> Misfit:
    """The stand-ins keep extreme values out of sums over all the data."""
    return misfit.refitted(np.where(rays, stand_ins, misfit.data), misfit.weights * ~rays)


def _predicted(misfit: Misfit, prior: Prior) -> Array:
    is_tame = magnitude(misfit.data) < _LARGEST_IN_FLOAT32
    misfit = misfit.in_float32() if is_tame else misfit
    run = Regularised(misfit.quadratic(), prior, tolerance_factor=2)
    run.settle(_SWEEPS)
    return run.problem.operator.project(run.image())


def _nearby(misfit: Misfit, residuals: Array) -> Array:
    """The median miss around each ray. Behind a dense body all miss, and none is an outlier."""
    shape = misfit.problem.data.shape
    return np.ravel(
        uniform_filter(_running_median(residuals.reshape(-1, shape[-1])).reshape(shape), 5)
    )


def _leeway_at_edges(misfit: Misfit, expected: Array) -> Array:
    """Pixels cannot follow a sharp edge, so a ray beside one may miss by part of the step."""
    bends = np.abs(np.diff(_running_median(expected.reshape(-1, misfit.problem.data.shape[-1])), 2))
    return np.ravel(0.3 * maximum_filter1d(np.pad(bends, ((0, 0), (1, 1))), 3))


def _spikes(misfit: Misfit) -> Array | None:
    """The rays that stand out in their view, unless they line up as a small dense body's do. None
    if too few stand out from the roughness around them, which a cusp does not."""
    problem, operator = misfit.problem, misfit.problem.operator
    data = problem.data.reshape(-1, problem.data.shape[-1])
    smooth = np.concatenate([_running_median(part) for part in np.array_split(data, _PARTS)])
    # Huge outliers would inflate the least noise that is assumed.
    peak = 10 * np.abs(smooth).max() or np.inf
    noise = replace(misfit, problem=replace(problem, data=problem.data.clip(-peak, peak))).noise
    roots = np.sqrt(misfit.weights).reshape(data.shape)
    heights = np.abs(np.subtract(data, smooth, out=smooth), out=smooth)
    is_high = heights * roots > _SPIKE * noise
    views, bins = np.nonzero(is_high)
    places = np.clip(bins[:, None] + np.arange(-5, 6), 0, data.shape[1] - 1)
    steps, suspects = np.diff(data[views[:, None], np.delete(places, 5, axis=1)]), is_high.copy()
    # The third largest, since another spike may lie near.
    steepness, roughness = (
        np.sort(np.abs(each))[:, -3] for each in (steps, steps - np.median(steps, 1, keepdims=True))
    )
    if len(data) > len(problem.data):
        # The edge that makes a cusp goes on in the next rows of the detector; a hit does not.
        beside = [np.diff(data[(views[:, None] + step) % len(data), places]) for step in (-1, 1)]
        steepness = np.maximum(steepness, np.abs(np.hstack(beside)).max(axis=1))
    alone = (heights * roots)[is_high][heights[is_high] > _ALONE * steepness]
    if norm(alone) ** 2 <= _FEW_SPIKES * noise**2 * len(misfit.used):
        return None
    suspects[is_high] = heights[is_high] > _SUSPECT * roughness
    bodies = operator.adjoint(((is_high - _VOTES_FOR_A_BODY) * (roots > 0)).ravel()) > 0
    spared = operator.forward(bodies.astype(data.dtype)) != 0
    return np.asarray(suspects.ravel() & ~spared)


def _odd_views(misfit: Misfit) -> Array:
    """Whether each view differs from its neighbours far more than neighbours usually do."""
    operator = misfit.problem.operator
    order = np.argsort(operator.view_order(), kind="stable")
    step = 1 + len(misfit.data) // len(order) // _RAYS_OF_A_VIEW
    data, weights = (v.reshape(len(order), -1)[:, ::step] for v in (misfit.data, misfit.weights))
    order, odd = order[weights.max(axis=1)[order] > 0], np.zeros(len(order), bool)
    # Only rays that have all their neighbours in the running median are compared.
    data, roots = data[order].astype(float), np.sqrt(minimum_filter1d(weights[order], 5, axis=0))
    judged = np.flatnonzero(np.count_nonzero(roots, axis=1) >= _FEWEST_RAYS)
    if len(judged) < _FEWEST_VIEWS:
        return odd
    misses, changes = (
        np.average(np.abs(data - other)[judged], axis=1, weights=roots[judged])
        for other in (_running_median(data.T).T, np.roll(data, 1, axis=0))
    )
    odd[order[judged]] = misses > _ODD_VIEW * np.median(changes[judged > 0])
    return odd if odd.sum() < _MOST_ODD * len(order) else np.zeros_like(odd)


def _running_median(data: Array) -> Array:
    """Of five, along the rows; many times faster than SciPy's."""
    padded = np.pad(data, ((0, 0), (2, 2)), "reflect")
    lesser, greater = (pick(padded[:, :-1], padded[:, 1:]) for pick in (np.minimum, np.maximum))
    low = np.maximum(lesser[:, :-3], lesser[:, 3:])
    high = np.minimum(greater[:, :-3], greater[:, 3:])
    return np.asarray(np.clip(data, np.minimum(low, high), np.maximum(low, high)))
