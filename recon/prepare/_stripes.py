"""Stripes in a sinogram, which become rings in the image.

A stripe adds the same second difference to every view at its bin. So does a real ring about the
axis, but that also does so at the mirrored bin. Filters that sort or smooth the views cannot tell
the two apart. Stripes that stand out are removed one by one; then dense ones, an octave of widths
at a time.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage, sparse

from recon._core import Array, real_array, robust_std
from recon.prepare._axis import best_mirror, smoothed
from recon.prepare._counts import fill_gaps, sinograms
from recon.prepare._noise import noise_of, peak_of
from recon.prepare._outliers import stuck_pixels

_ROUNDS = 12
_STANDS_OUT = 5  # standard deviations
_SMALLEST = 0.004  # of the peak
_DENSE = 0.55  # times a ray's noise: fainter stripes in every bin are the flat field's own noise
_AGREEMENT = 1.2  # a stripe's second difference over its range among the thirds of the views
_INSIDE_A_WALL = 0.2  # of its peak: the least that a thin wall adds three bins further in
_MOST_VIEWS = 360
_FEWEST_PAIRS = 96  # of bins: among fewer, the object's own edges can pass for dense stripes
_WIDTHS = (1, 2, 4, 8, 16, 32)  # bins: the Gaussians that part the octaves
_WIDEST = 0.045  # of the detector: anything wider is mostly the object
# Multiples of the dense stripes' variance, above which a feature is the object's. Higher ones
# leave fewer stripes, but take more of a faint ring, or of an edge that stays near one bin.
_RING, _EDGE = 14, 10
_MOVING = 0.15  # the share of the object's variance among views that remains in their mean
_GROWTH = 1.5  # the most by which the stripes' variance grows from an octave to the next wider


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
    center = best_mirror([profile, profile], 0.3).center if np.ptp(profile) else 0.0
    return np.asarray(values - stripe_offsets(values, center, forced=True), values.dtype)


def stripe_offsets(sinogram: Array, center: float, *, forced: bool) -> Array:
    """Each bin's offset. Unless `forced`, it is 0 but for stripes that stand out of the noise."""
    peak, noise = peak_of(sinogram), noise_of(sinogram)
    if min(sinogram.shape) < 16 or not peak:
        return np.zeros(sinogram.shape[1])
    views, noise = sinogram[:: max(1, len(sinogram) // _MOST_VIEWS)] / peak, noise / peak
    thirds = _thirds(views)
    offsets = _isolated_offsets(thirds, center, 0.0 if forced else noise)
    offsets = offsets if forced else _without_walls(offsets, views.mean(axis=0), center)
    views, thirds = views - offsets, thirds - np.diff(offsets, 2)
    # Stripes that the detector has blurred show only in wider bins.
    pairs = (views[:, :-1:2] + views[:, 1::2]) / 2
    if _is_dense(thirds, noise, forced) or (
        pairs.shape[1] >= _FEWEST_PAIRS and _is_dense(_thirds(pairs), noise_of(pairs), forced)
    ):
        dense = _dense_offsets(views, center)
        if forced or robust_std(dense) > _SMALLEST / 4:
            offsets += dense
    return np.asarray(offsets * peak)


def _without_walls(offsets: Array, profile: Array, center: float) -> Array:
    """Where the mirrored bin is off the detector, a ring shows by the rays that pass inside it."""
    kept, last = offsets.copy(), len(offsets) - 1
    for (run,) in ndimage.find_objects(ndimage.label(offsets)[0]):
        top = run.start + int(np.abs(offsets[run]).argmax())
        if not 0 <= 2 * center - top <= last:
            places = top + int(math.copysign(3, top - center)) * np.array([-1, 1, 2])
            inside, outside, beyond = (profile - offsets)[places.clip(0, last)]
            if (inside - outside - 2 * (outside - beyond)) / offsets[top] > _INSIDE_A_WALL:
                kept[run] = 0
    return kept


def _thirds(views: Array) -> Array:
    """The median second differences in each third of the views. The object's change as it turns;
    what all thirds share is stripes."""
    return np.array([np.median(np.diff(part, 2), axis=0) for part in np.array_split(views, 3)])


def _scatter(thirds: Array) -> tuple[float, float]:
    """The scatter of all bins' offsets, and the part of it that noise alone would give."""
    first, last = np.diff(thirds[[0, -1]], 2) / math.sqrt(70)
    return robust_std(first + last) / 2, robust_std(first - last) / 2


def _is_dense(thirds: Array, noise: float, forced: bool) -> bool:
    usual, chance = _scatter(thirds)
    size = math.sqrt(max(usual**2 - chance**2, 0))
    return size > 1.5 * chance and (forced or size > max(_DENSE * noise, _SMALLEST / 2))


def _octaves(views: Array) -> Iterator[tuple[int, Array]]:
    """Each width, with the views' detail of about that width. A cubic has none."""
    rays = views.shape[1]
    widths = [width for width in _WIDTHS if width <= max(1, _WIDEST * rays)]
    margin = 6 * widths[-1]
    padded = np.pad(views, [(0, 0), (margin, margin)], mode="reflect", reflect_type="odd")
    length = fft.next_fast_len(padded.shape[1], real=True)
    rest = fft.rfft(np.pad(padded, [(0, 0), (0, length - padded.shape[1])], mode="edge"))
    for width in widths:
        band = rest * (1 - np.exp(-2 * (np.pi * width * fft.rfftfreq(length)) ** 2)) ** 2
        rest = rest - band
        yield width, fft.irfft(band, length)[:, margin : margin + rays]


def _dense_offsets(views: Array, center: float) -> Array:
    """What all views share, by a Wiener filter in each octave: it goes where it is of the stripes'
    usual size, and stays where it is much larger, as at a ring or an edge."""
    rays = views.shape[1]
    mirror, most, stripes, excesses = 2 * center - np.arange(rays), math.inf, [], []
    for width, band in _octaves(views):
        # At each bin, the views in which the object is smooth there count most.
        energy = ndimage.uniform_filter1d((band - np.median(band, axis=0)) ** 2, 5 * width + 2)
        weights = 1 / (np.abs(energy) + np.median(np.abs(energy)) + 1e-20)
        shared, spread = np.average(band, axis=0, weights=weights), 1 / weights.mean(axis=0)
        moving = _MOVING * np.maximum(spread - np.quantile(spread, 0.25), 0)
        # A ring about the axis is even, while stripes are as much odd as even.
        opposite = ndimage.map_coordinates(shared, [mirror])
        parts = np.array([shared - opposite, shared + opposite]) / 2
        variance = min(2 * robust_std(parts[0]) ** 2, robust_std(shared) ** 2, most) + 1e-20
        most = _GROWTH * variance
        local = ndimage.gaussian_filter1d(2 * parts**2, max(1.5, width))
        limits = variance * np.array([[_EDGE], [_RING]])
        excesses.append(ndimage.maximum_filter1d(local, 2 * width + 1) / limits)
        stripes.append(parts * variance / (variance + moving))
    # An edge is plainer in the next wider octave, and so is known to lie in this one too.
    excess = np.array(excesses)
    excess[:-1] = np.maximum(excess[:-1], excess[1:])
    return np.asarray(np.sum(np.array(stripes) / (1 + excess**4), axis=(0, 1)))


def _isolated_offsets(thirds: Array, center: float, faintest: float) -> Array:
    """The offsets of the bins that stand out of the others, as shares of the peak."""
    rays, second_diffs = thirds.shape[1] + 2, np.median(thirds, axis=0)
    usual, chance = _scatter(thirds)
    scatter = ndimage.uniform_filter1d(np.ptp(thirds, axis=0), 3)
    floor = max(_STANDS_OUT * math.sqrt(6) * usual, 2 * _SMALLEST)
    strong = np.abs(second_diffs) > np.hypot(floor, _AGREEMENT * scatter)
    sizes = ndimage.maximum_filter1d(np.where(strong, np.abs(second_diffs), 0), 3)
    mirror = np.rint(2 * center - 2 - np.arange(rays - 2)).astype(int)
    opposite = np.where((mirror >= 0) & (mirror < rays - 2), sizes[np.clip(mirror, 0, rays - 3)], 0)
    real = (opposite > 0.25 * sizes) & (sizes > 0)
    if not (strong & ~real).any():
        return np.zeros(rays)
    # The object's second differences: smooth curvature, and edges that move with the views.
    curvature = ndimage.median_filter(second_diffs, 9, mode="mirror")
    object_std = math.sqrt(6) * chance + 0.3 * scatter + np.abs(curvature) + 1e-5
    object_std = np.where(ndimage.binary_dilation(real), 1e3, object_std)
    free = np.pad(strong & ~real, 1)
    offsets = _sparse_offsets(second_diffs - curvature, object_std, ndimage.binary_dilation(free))
    return np.where(np.abs(offsets) > max(_STANDS_OUT * usual, _SMALLEST, faintest), offsets, 0)


def _sparse_offsets(second_diffs: Array, object_std: Array, free: Array) -> Array:
    """Split second differences into the offsets' and the object's, by reweighted least squares.

    Their usual sizes are 0 and `object_std`, but either may be large where `free`.
    """
    from scipy.sparse.linalg import spsolve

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
            1 / (1e-12 + np.where(free, offsets**2 / 4, 0))
        )
        offsets = spsolve(normal.tocsc(), second.T @ (weights @ second_diffs))
        rest = second_diffs - second @ offsets
    return offsets
