"""Stripes in a sinogram, which become rings in the image.

A stripe adds the same second difference to every view at its bin. So does a real ring about the
axis, but that also does so at the mirrored bin. Filters that sort or smooth the views cannot tell
the two apart.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from recon._core import Array, real_array, robust_std
from recon.prepare._counts import fill_gaps, sinograms
from recon.prepare._mirror import best_mirror, smoothed
from recon.prepare._noise import noise_of, peak_of
from recon.prepare._outliers import stuck_pixels

_ROUNDS = 12
_STANDS_OUT = 5  # standard deviations
_SMALLEST = 0.004  # of the peak
_DENSE = 1.0  # times a ray's noise: fainter stripes in every bin are the flat field's own noise
_AGREEMENT = 1.2  # a stripe's second difference over its range among the thirds of the views
_MOST_VIEWS = 360


def remove_stripes(data: ArrayLike) -> Array:
    """Remove the stripes of a sinogram, which would become rings in the image.

    Each bin loses the offset that it has in all views, and stuck or erratic bins are interpolated.
    What is symmetric about the rotation axis counts as real, and stays.

    Parameters
    ----------
    data : array_like
        Finite line integrals, ``(views, rays)`` or ``(views, slices, rays)``, with at least 16
        views and 16 rays.

    Returns
    -------
    ndarray
        A new array of the same shape, without the stripes.

    Examples
    --------
    >>> import numpy as np, phantoms, recon
    >>> clean = recon.ParallelBeam(64, np.arange(0, 180, 2)).project(phantoms.smooth(64))
    >>> striped = clean.copy()
    >>> striped[:, 30] += 2
    >>> bool(abs(recon.prepare.remove_stripes(striped) - clean).max() < 0.2)
    True
    """
    values = sinograms(real_array(data, "the data"), "the data")
    if values.ndim == 3:
        return np.stack([remove_stripes(part) for part in values.swapaxes(0, 1)], axis=1)
    if min(values.shape) < 16:
        raise ValueError(
            f"stripes cannot be told in a sinogram of shape {values.shape}; leave them"
        )
    values = fill_gaps(np.where(stuck_pixels(values, values), np.nan, values))[0]
    profile = smoothed(values.mean(axis=0, keepdims=True))
    center = best_mirror([profile, profile], 0.3)[0] if np.ptp(profile) else 0.0
    return np.asarray(values - stripe_offsets(values, center, forced=True), values.dtype)


def stripe_offsets(sinogram: Array, center: float, *, forced: bool) -> Array:
    """Each bin's offset. Unless `forced`, it is 0 but for stripes that stand out of the noise."""
    rays, views = sinogram.shape[1], sinogram[:: max(1, len(sinogram) // _MOST_VIEWS)]
    none, peak, noise = np.zeros(rays), peak_of(sinogram), noise_of(sinogram)
    if min(sinogram.shape) < 16 or not peak:
        return none
    # The object's second differences change as it turns; what all thirds share is stripes.
    thirds = (
        np.array([np.median(np.diff(part, 2), axis=0) for part in np.array_split(views, 3)]) / peak
    )
    noise, least, second_diffs = noise / peak, _SMALLEST, np.median(thirds, axis=0)
    first, last = np.diff(thirds[[0, -1]], 2) / math.sqrt(70)
    # The scatter of all bins' offsets, and the part of it that noise alone would give.
    usual, chance = robust_std(first + last) / 2, robust_std(first - last) / 2
    dense = math.sqrt(max(usual**2 - chance**2, 0))
    if not (dense > 1.5 * chance and (forced or dense > max(_DENSE * noise, least / 2))):
        dense = 0.0
    scatter = ndimage.uniform_filter1d(np.ptp(thirds, axis=0), 3)
    floor = max(_STANDS_OUT * math.sqrt(6) * usual, 2 * least)
    strong = np.abs(second_diffs) > np.hypot(floor, _AGREEMENT * scatter)
    sizes, mirror = (
        ndimage.maximum_filter1d(np.where(strong, np.abs(second_diffs), 0), 3),
        np.rint(2 * center - 2 - np.arange(rays - 2)).astype(int),
    )
    opposite = np.where((mirror >= 0) & (mirror < rays - 2), sizes[np.clip(mirror, 0, rays - 3)], 0)
    real = (opposite > 0.25 * sizes) & (sizes > 0)
    if not dense and not (strong & ~real).any():
        return none
    # The object's second differences: smooth curvature, and edges that move with the views.
    curvature = ndimage.median_filter(second_diffs, 9, mode="mirror")
    object_std = math.sqrt(6) * chance + 0.3 * scatter + np.abs(curvature) + 1e-5
    object_std = np.where(ndimage.binary_dilation(real), 1e3, object_std)
    free = np.pad(strong & ~real, 1)
    offsets = _sparse_offsets(
        second_diffs - curvature, object_std, max(dense, 1e-6), ndimage.binary_dilation(free)
    )
    if not dense:
        threshold = max(_STANDS_OUT * usual, least, 0.0 if forced else noise)
        offsets = np.where(np.abs(offsets) > threshold, offsets, 0)
    return np.asarray(offsets * peak)


def _sparse_offsets(second_diffs: Array, object_std: Array, dense: float, free: Array) -> Array:
    """Split second differences into the offsets' and the object's, by reweighted least squares.

    Their usual sizes are `dense` and `object_std`, but either may be large where `free`.
    """
    count = len(free)
    second = sparse.diags_array(
        [1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(count - 2, count)
    ).tocsr()
    start = ndimage.maximum_filter1d(np.pad(np.abs(second_diffs), 1), 3)
    offsets, rest = np.where(free, start, 0.0), 0.3 * second_diffs
    for iteration in range(_ROUNDS):
        variance = object_std**2
        if iteration > 2:
            variance = variance + np.where(free[1:-1], rest**2, 0)
        weights = sparse.diags_array(1 / variance)
        normal = second.T @ weights @ second + sparse.diags_array(
            1 / (dense**2 + np.where(free, offsets**2 / 4, 0))
        )
        offsets = spsolve(normal.tocsc(), second.T @ (weights @ second_diffs))
        rest = second_diffs - second @ offsets
    return offsets
