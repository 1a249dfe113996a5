"""Stripes in a sinogram, which become rings in the image.

A stripe bends every view alike at its bin. So does a real ring about the axis, but that also does
so at the mirrored bin. Filters that sort or smooth the views cannot tell the two apart.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from recon._core import Array, real_array
from recon.prepare._counts import fill_gaps, sinograms
from recon.prepare._mirror import best_mirror, smoothed
from recon.prepare._noise import deviation, noise_of, peak_of
from recon.prepare._outliers import stuck_pixels

_ROUNDS = 12
_STANDS_OUT = 5  # standard deviations
_SMALLEST = 0.004  # of the peak
_DENSE = 1.0  # times a ray's noise: fainter stripes in every bin are the flat field's own noise
_AGREEMENT = 1.2  # a stripe's bend is this many times its range over the thirds of the views
_MOST_VIEWS = 360


def remove_stripes(data: ArrayLike) -> Array:
    """A finite sinogram or stack without the stripes that would become rings.

    Each bin loses the offset that it has in all views, and stuck or erratic bins are interpolated.
    What is symmetric about the rotation axis counts as real, and stays.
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
    # The object's own bends change as it turns, so what each third of the views shares is stripes.
    thirds = (
        np.array([np.median(np.diff(part, 2), axis=0) for part in np.array_split(views, 3)]) / peak
    )
    noise, least, bends = noise / peak, _SMALLEST, np.median(thirds, axis=0)
    first, last = np.diff(thirds[[0, -1]], 2) / math.sqrt(70)
    usual, chance = deviation(first + last) / 2, deviation(first - last) / 2  # of all bins' offsets
    dense = math.sqrt(max(usual**2 - chance**2, 0))
    dense *= dense > 1.5 * chance and (forced or dense > max(_DENSE * noise, least / 2))
    scatter = ndimage.uniform_filter1d(np.ptp(thirds, axis=0), 3)
    floor = max(_STANDS_OUT * math.sqrt(6) * usual, 2 * least)
    strong = np.abs(bends) > np.hypot(floor, _AGREEMENT * scatter)
    sizes, mirror = (
        ndimage.maximum_filter1d(np.abs(bends) * strong, 3),
        np.rint(2 * center - 2 - np.arange(rays - 2)).astype(int),
    )
    opposite = np.where((mirror >= 0) & (mirror < rays - 2), sizes[np.clip(mirror, 0, rays - 3)], 0)
    real = (opposite > 0.25 * sizes) & (sizes > 0)
    if not dense and not (strong & ~real).any():
        return none
    # What the object itself bends: its smooth curvature, and its edges, which move with the views.
    curvature = ndimage.median_filter(bends, 9, mode="mirror")
    own = math.sqrt(6) * chance + 0.3 * scatter + np.abs(curvature) + 1e-5
    own = np.where(ndimage.binary_dilation(real), 1e3, own)
    free = np.pad(strong & ~real, 1)
    offsets = _sparse_offsets(
        bends - curvature, own, max(dense, 1e-6), ndimage.binary_dilation(free)
    )
    if not dense:
        offsets *= np.abs(offsets) > max(_STANDS_OUT * usual, least, noise * (not forced))
    return np.asarray(offsets * peak)


def _sparse_offsets(bends: Array, own: Array, dense: float, free: Array) -> Array:
    """Split bends into the second differences of offsets and the object's own, by reweighted least
    squares. Both are mostly small, and either may be large where `free`."""
    count = len(free)
    second = sparse.diags_array(
        [1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(count - 2, count)
    ).tocsr()
    start = ndimage.maximum_filter1d(np.pad(np.abs(bends), 1), 3)
    offsets, rest = np.where(free, start, 0.0), 0.3 * bends
    for turn in range(_ROUNDS):
        weights = sparse.diags_array(1 / (own**2 + rest**2 * free[1:-1] * (turn > 2)))
        normal = second.T @ weights @ second + sparse.diags_array(
            1 / (dense**2 + free * offsets**2 / 4)
        )
        offsets = spsolve(normal.tocsc(), second.T @ (weights @ bends))
        rest = bends - second @ offsets
    return offsets
