"""The same data on other grids: one twice as fine, a longer one, and a part for cheap trials.

A real edge does not lie on the pixel grid, so the image that predicts best on that grid rings. On a
grid twice as fine it does not, and its means over the pixels are the result.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from recon._core import Array
from recon.operators import ColumnOperator, Operator, SharpenedOperator
from recon.priors import Prior, gradient, lengths
from recon.solvers._problem import moved_bounds
from recon.solvers.regularised._misfit import Misfit
from recon.solvers.regularised._run import Regularised

_ENTRIES_IN_A_STRIP, _FEWEST_ROWS = 8e6, 64
_DENSE = 0.5  # rays a pixel; with fewer, a part of the image cannot be judged apart from the rest
_LEAST_DETAIL = 0.5  # in the strip, of the whole image's, for it to stand for that
# Times the noise's score. The strip would take up what the rough image leaves beyond that, which
# favours the more flexible candidates. Only a large image must put up with it.
_NEAR_NOISE = 2.0
_SWEEPS_OUTSIDE = 3
_WORK_IN_A_SLAB, _FEWEST_IN_A_SLAB = 1.2e7, 10  # voxels times views; rows of the detector
_FEWEST_VIEWS = 120
_IN_SHADOW = 3.0  # the mean of rays that meet the object, over the noise in one


def upsampled(image: Array) -> Array:
    for axis in range(image.ndim):
        image = image.repeat(2, axis)
    return image


def downsampled(image: Array) -> Array:
    """The means over 2 x 2 pixels."""
    for axis in range(image.ndim):
        lines = np.moveaxis(image, axis, 0)
        image = np.moveaxis((lines[::2] + lines[1::2]) / 2, 0, axis)
    return image


def regridded_prior(prior: Prior, factor: float) -> Prior:
    """About as strong on a grid `factor` times as fine, where an edge has so many more pixels."""
    return replace(prior, strength=prior.strength / factor ** (2 - prior.degree))


def oversampled(misfit: Misfit) -> Misfit:
    shape = tuple(2 * side for side in misfit.problem.x0.shape)
    return replace(_regridded(misfit, shape, 2, upsampled), oversample=2)


def trial_strip(
    misfit: Misfit, held: Array, prior: Prior, is_large: bool
) -> tuple[Misfit, list[Array]]:
    """(the misfit on which to try candidates, their start).

    On a large, well sampled image that is its middle rows, with the data less the projection of a
    rough image of the other rows. Otherwise it is the whole.
    """
    operator, (rows, *others) = misfit.problem.operator, misfit.problem.x0.shape
    entries = len(operator.nonempty) * operator.row_length
    height = max(_FEWEST_ROWS, int(rows * _ENTRIES_IN_A_STRIP / entries))
    is_dense = len(misfit.used) >= _DENSE * misfit.problem.x0.size
    if (
        operator.acquisition.regridded is None
        or len(others) > 1
        or not is_dense
        or rows < 2 * height
    ):
        return misfit, []
    margin = (rows - height) // 2
    rough = Regularised(misfit.without(held), prior)
    rough.settle(_SWEEPS_OUTSIDE)
    image, strip = rough.image(), slice(margin, rows - margin)
    detail = lengths(gradient(image, (1,) * image.ndim))
    score = misfit.losses(held, rough.residuals_on(held)).mean()
    is_explained = is_large or score < _NEAR_NOISE * misfit.white_noise**2
    if not is_explained or detail[strip].mean() < _LEAST_DETAIL * detail.mean():
        return misfit, [image]
    start, image[strip] = image[strip].copy(), 0
    data = operator.residual(operator.layout.pack(image, operator.dtype), misfit.data)
    inside = _regridded(misfit, (len(start), *others), 1, lambda whole: whole[strip])
    return replace(
        inside, problem=replace(inside.problem, data=data.reshape(operator.data_shape))
    ), [start]


def lengthened(misfit: Misfit) -> Misfit:
    """With more slices at both ends, if the object goes on where the rays leave the volume."""
    operator, data = misfit.problem.operator, misfit.problem.data
    if operator.acquisition.margin is None:
        return misfit
    views = slice(None, None, 1 + len(data) // 32)
    meets = operator.rough_norms.reshape(data.shape)[views] > 0
    rows = np.flatnonzero(meets.any(axis=(0, 2)))
    if not len(rows):
        return misfit
    # The object is too long if the rows that just miss the volume, or else the last, still see it.
    ends = [max(rows[0] - 1, 0), min(rows[-1] + 1, data.shape[1] - 1)]
    lines = data[views][:, ends].astype(float)
    noise = np.median(np.abs(np.diff(lines, 2))) / 1.5 if data.shape[2] > 2 else 0.0
    if np.abs(lines.mean(axis=(0, 2))).max() <= _IN_SHADOW * noise:
        return misfit
    if not (margin := operator.acquisition.margin(slice(ends[0], ends[1] + 1))):
        return misfit
    slices, *others = operator.image_shape
    padded = partial(np.pad, pad_width=((margin, margin), (0, 0), (0, 0)), mode="edge")
    longer = _regridded(misfit, (slices + 2 * margin, *others), 1, padded)
    weights = np.zeros(data.shape[1:2], "f4")
    weights[ends[0] : ends[1] + 1] = 1
    if weights.all():
        return longer
    return replace(longer, weights=(misfit.weights.reshape(data.shape) * weights[:, None]).ravel())


def sharpened(misfit: Misfit, blur: float) -> Misfit:
    """For a volume whose voxels are to hold the means of a real object."""
    operator = misfit.problem.operator
    assert isinstance(operator, ColumnOperator)
    return _moved(misfit, SharpenedOperator(operator, blur), np.asarray)


def fewer_views(misfit: Misfit) -> Misfit:
    """For trials in a large volume: views from all around, about half as many as it is wide."""
    operator = misfit.problem.operator
    angles, width = operator.acquisition.angles, max(operator.image_shape[1:])
    if angles is None or operator.acquisition.slab is None:
        return misfit
    weights = misfit.weights.reshape(len(angles), -1)
    views = np.flatnonzero(weights.any(axis=1))
    most = max(_FEWEST_VIEWS, width // 2)
    if len(views) <= most:
        return misfit
    ranks = np.linspace(0, len(views), most, endpoint=False).astype(int)
    kept = views[np.argsort(angles[views] % 180, kind="stable")][ranks]
    return replace(misfit, weights=(weights * np.isin(range(len(angles)), kept)[:, None]).ravel())


def trial_slab(misfit: Misfit) -> Misfit:
    """Some rows of the detector with all slices that they see, if the volume is large.

    Rows near the source's plane see the fewest slices, so they serve unless they show little.
    """
    problem, operator = misfit.problem, misfit.problem.operator
    if operator.acquisition.slab is None:
        return misfit
    views, rows, _ = operator.data_shape
    work = views * math.prod(operator.image_shape[1:])
    height = max(_FEWEST_IN_A_SLAB, int(_WORK_IN_A_SLAB / work))
    if operator.image_shape[0] < 2 * height or rows < 2 * height:
        return misfit
    sample = problem.data[:: 1 + views // 16].astype(float)
    contrasts = np.convolve(sample.std(axis=(0, 2)), np.ones(height), "valid")
    firsts = np.flatnonzero(contrasts >= _LEAST_DETAIL * contrasts.max())
    first = firsts[np.abs(firsts - (rows - height) / 2).argmin()]
    part = np.s_[:, first : first + height]
    new, slices = operator.acquisition.slab(part[1])
    inside = _moved(misfit, new, lambda whole: whole[slices])
    return replace(
        inside,
        problem=replace(inside.problem, data=np.ascontiguousarray(problem.data[part])),
        weights=misfit.weights.reshape(operator.data_shape)[part].ravel(),
    )


def _regridded(
    misfit: Misfit, shape: tuple[int, ...], factor: int, moved: Callable[[Array], Array]
) -> Misfit:
    """`moved` takes an image to the new grid."""
    regridded = misfit.problem.operator.acquisition.regridded
    assert regridded is not None
    return _moved(misfit, regridded(shape, factor, misfit.thin_rays), moved)


def _moved(misfit: Misfit, operator: Operator, moved: Callable[[Array], Array]) -> Misfit:
    problem, x0 = misfit.problem, misfit.problem.x0
    operator = operator.astype(problem.operator.dtype)
    x0 = moved(x0) if any(x0.strides) else np.broadcast_to(x0.flat[0], operator.image_shape)
    bounds = problem.bounds and moved_bounds(problem, operator, moved)
    return replace(misfit, problem=replace(problem, operator=operator, x0=x0, bounds=bounds))
