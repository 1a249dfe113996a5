"""Opposite views of a parallel beam mirror each other about the rotation axis."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from recon._core import Array


def smoothed(sinogram: Array) -> Array:
    """In float64, of order 1, and blurred enough for shifts by parts of a bin to be smooth."""
    values = sinogram.astype(float) / (float(np.abs(sinogram).max()) or 1)
    return np.asarray(gaussian_filter1d(values, max(1.0, values.shape[1] / 400), mode="nearest"))


class Mirror(NamedTuple):
    center: float
    at_edge: bool  # of the search
    curve: Array  # (2, points): axes, and the misfit about each


def best_mirror(pair: Sequence[Array], overlap: float) -> Mirror:
    """The axis about which two sets of views best mirror.

    At least `overlap` of the detector must see both. The misfit is relative to the variance in
    the overlap, because air mirrors air about any axis.
    """
    views, opposites = pair
    count, rays = views.shape
    size, ones = fft.next_fast_len(2 * rays, real=True), np.ones((1, rays))

    def paired(left: Array, right: Array) -> Array:
        """Entry k sums left[j] right[k - j], which pairs the bins about the axis k / 2."""
        product = (fft.rfft(left, size) * fft.rfft(right, size)).sum(axis=0)
        return np.asarray(fft.irfft(product, size)[: 2 * rays - 1])

    shared = paired(ones, ones).round()
    squares = paired((views**2 + opposites**2).sum(axis=0, keepdims=True), ones)
    sums = paired((views + opposites).sum(axis=0, keepdims=True), ones)
    variance = squares - sums**2 / (2 * count * shared)
    floor = 0.002 * variance.max() * shared / rays + 1e-30
    misfit = (squares - 2 * paired(views, opposites) + floor) / (variance + floor)
    allowed = np.flatnonzero(shared >= min(rays, max(4, overlap * rays)))
    best = int(allowed[misfit[allowed].argmin()])
    curve = np.array([allowed / 2, misfit[allowed]])
    if best in (allowed[0], allowed[-1]):
        return Mirror(best / 2, True, curve)
    # The fraction comes from one fixed set of bins: a changing overlap would bias it.
    inset = min(3, int(shared[best] - 1) // 2)
    bins = np.arange(max(0, best - rays + 1) + inset, min(rays - 1, best) + 1 - inset)
    before, at, after = (
        np.sum((views[:, bins] - opposites[:, k - bins]) ** 2) for k in range(best - 1, best + 2)
    )
    fraction = 0.5 * (before - after) / max(before - 2 * at + after, 1e-300)
    return Mirror(float(best + np.clip(fraction, -1, 1)) / 2, False, curve)


def mirrored(views: Array, center: float) -> tuple[Array, Array]:
    """(the bins whose mirror image is on the detector, the views' values there)."""
    bins = np.arange(views.shape[1])
    inside = bins[(2 * center - bins >= 0) & (2 * center - bins <= bins[-1])]
    return inside, np.array([np.interp(2 * center - inside, bins, view) for view in views])


def at_angles(sinogram: Array, angles: Array, wanted: Array) -> Array:
    """Views interpolated around the circle; `wanted` has one column, or one for each bin."""
    wanted = np.broadcast_to(wanted, (len(wanted), sinogram.shape[1]))
    order = np.argsort(angles % 360)
    ring, order = angles[order] % 360, np.r_[order[-1], order, order[0]]
    ring = np.r_[ring[-1] - 360, ring, ring[0] + 360]
    columns = zip(wanted.T % 360, sinogram.T, strict=True)
    return np.column_stack([np.interp(where, ring, column[order]) for where, column in columns])
