"""Phase: the fringes of propagation, and phase that is wrapped."""

import numpy as np
from scipy import fft

from recon._core import Array
from recon.prepare._counts import fill_gaps

_TURN = 2 * np.pi


def paganin(transmission: Array, a: float) -> Array:
    """Each view divided by 1 + a k**2, with k in radians per pixel and reflected edges.

    `transmission` is finite, and (views, rays) or (views, rows, rays).
    """
    axes = tuple(range(1, transmission.ndim))
    squares = sum(np.ix_(*(_frequencies(size) ** 2 for size in transmission.shape[1:])))
    spectrum = fft.dctn(transmission, axes=axes)
    spectrum /= 1 + a * squares
    return np.asarray(fft.idctn(spectrum, axes=axes))


def _frequencies(size: int) -> Array:
    return np.pi * np.arange(size) / size


def unwrapped(data: Array) -> Array | None:
    """A sinogram of wrapped phase made continuous, with air at about 0; None for other data.

    Gaps (NaN) stay gaps.
    """
    span = np.fmax.reduce(data, axis=None) - np.fmin.reduce(data, axis=None)
    if not 0.9 * _TURN < span < 1.01 * _TURN:
        return None
    if (np.abs(np.diff(data, axis=1)) > 0.75 * _TURN).any(axis=1).mean() < 0.05:
        return None
    waves = fill_gaps(np.cos(data))[0] + 1j * fill_gaps(np.sin(data))[0]
    phase = np.unwrap(np.angle(waves), axis=1)
    return np.where(np.isnan(data), np.nan, phase).astype(data.dtype)
