"""The sign of phase contrast: rays beside edges that are brighter than the open beam."""

import numpy as np

from recon._core import Array
from recon.prepare._noise import noise_of, peak_of, subsampled
from recon.prepare._phase import paganin

_FAINTEST = 0.03  # of the peak; fainter fringes hardly change the image
_DENSEST = 10  # larger line integrals are no logarithm of a transmission
_PARAMETERS = 2.0 ** np.arange(-1, 9, 0.5)  # of Paganin's filter, in square bins


def fringe_width(sinogram: Array) -> float | None:
    """The least parameter of Paganin's filter that leaves no ray brighter than the open beam.

    None unless most views have such rays on both sides, and the filter removes them.
    """
    views, peak = subsampled(sinogram), peak_of(sinogram)
    if views.shape[1] < 16 or views.mean() <= 0 or peak > _DENSEST:
        return None
    noise = noise_of(sinogram)
    if _overshoot(views) < 4 * noise + _FAINTEST * peak:
        return None
    transmission = np.exp(-views.clip(-30, 30))
    for a in _PARAMETERS:
        if _overshoot(-np.log(paganin(transmission, a).clip(1e-6))) < noise + 0.003 * peak:
            return float(a)
    return None


def _overshoot(views: Array) -> float:
    """How far a usual view falls below 0, in the half in which it does so less."""
    halves = np.array_split(views, 2, axis=1)
    return -max(float(np.median(half.min(axis=1))) for half in halves)
