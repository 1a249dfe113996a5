"""Which data are held out together."""

import math

import numpy as np

from recon._core import Array
from recon.operators._acquisition import Acquisition

FOLDS = 10
_SAME_LINES = 0.3  # of the usual step between views
_FEWEST_VIEWS = 16  # with fewer, single rays are held out instead of whole views


def held_out(
    data_shape: tuple[int, ...], acquisition: Acquisition, used: Array, seed: int, count: int
) -> list[Array]:
    """Whole views where there are enough, since a ray's neighbours in its view give it away."""
    views = used // math.prod(data_shape[1:])
    present = np.unique(views)
    if len(data_shape) > 1 and len(present) >= _FEWEST_VIEWS:
        angles = acquisition.angles
        angles = np.linspace(0, 1, data_shape[0]) if angles is None else angles
        fold_of_view = np.zeros(data_shape[0], np.uint8)
        fold_of_view[present] = _ranks(angles[present]) % FOLDS
        folds = fold_of_view[views]
    else:
        rays = np.arange(len(used))
        if acquisition.ray_numbers is not None:  # repeats of a ray stay together
            distinct = np.unique(acquisition.ray_numbers[used], return_inverse=True)[1]
            rays = distinct if distinct.max() >= FOLDS else rays
        folds = np.random.default_rng(seed).permutation(rays.max() + 1)[rays] % FOLDS
    return [used[folds == (5 + 3 * fold) % FOLDS] for fold in range(count)]


def _ranks(angles: Array) -> Array:
    """Opposite and repeated views measure the same lines, so they share a rank."""
    lines = angles % 180
    order = np.argsort(lines, kind="stable")
    gaps = np.diff(lines[order], prepend=lines[order[0]])
    rising = np.cumsum(gaps > _SAME_LINES * np.quantile(gaps, 0.9))
    ranks = np.empty_like(rising)
    ranks[order] = rising if rising[-1] >= FOLDS else np.arange(len(rising))
    return ranks
