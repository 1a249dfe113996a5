"""The same data on other grids: one twice as fine, and a strip for cheap trials.

A real edge does not lie on the pixel grid, so the image that predicts best on that grid rings. On a
grid twice as fine it does not, and its means over the pixels are the result.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from recon._core import Array
from recon.priors import Prior, gradient, lengths
from recon.solvers.regularised._misfit import Misfit
from recon.solvers.regularised._run import Regularised

_ENTRIES_IN_A_STRIP, _FEWEST_ROWS = 8e6, 64
_DENSE = 0.5  # rays a pixel; with fewer, a part of the image cannot be judged apart from the rest
_LEAST_DETAIL = 0.5  # in the strip, of the whole image's, for it to stand for that
# Times the noise's score. The strip would take up what the rough image leaves beyond that, which
# favours the more flexible candidates. Only a large image must put up with it.
_NEAR_NOISE = 2.0
_SWEEPS_OUTSIDE = 3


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
    if operator.acquisition.regridded is None or not is_dense or rows < 2 * height:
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


def _regridded(
    misfit: Misfit, shape: tuple[int, ...], factor: int, moved: Callable[[Array], Array]
) -> Misfit:
    """`moved` takes an image to the new grid."""
    problem, old = misfit.problem, misfit.problem.operator
    assert old.acquisition.regridded is not None
    new = old.acquisition.regridded(shape, factor, misfit.thin_rays).astype(old.dtype)
    bounds = problem.bounds
    if bounds is not None:
        lower, upper = (new.layout.pack(moved(old.layout.unpack(b)), new.dtype) for b in bounds)
        bounds = lower, upper
    return replace(
        misfit, problem=replace(problem, operator=new, x0=moved(problem.x0), bounds=bounds)
    )
