"""Rays beyond the range of the detector or the file, which pile up at one value.

Masks are of the shape of the `(views, rays)` sinogram.
"""

import math

import numpy as np
from scipy import ndimage

from recon._core import Array, robust_std

_LEAST_SATURATED = 0.01  # of the rays
_LEAST_CAPPED, _FEWEST_CAPPED = 0.001, 10
_PILE = 8  # times as many rays as have any one of the next values
_MOST_VIEWS = 200
_WIDEST_TAILS = 6.5  # the 90th percentile over the 30th, which is 4.3 for normal noise
_WIDEST_8_BIT_TAILS = 5.5
_MOST_CAPPED_VIEWS = 0.8
_MOST_LEFT_OUT = 0.3  # of the rays of the object


def saturated_rays(counts: Array, flats: Array | None) -> Array:
    """Rays whose count or flat is at the detector's ceiling. Views are in the order of angles."""
    found = np.zeros(counts.shape, bool)
    frames = [counts] if flats is None else [counts, flats]
    ceiling = max(float(np.fmax.reduce(each, axis=None)) for each in frames)
    # Transmissions are often clipped at 1, and pictures scaled so that their air is white.
    if not (255 if flats is None else 250) < ceiling < math.inf:
        return found
    # Some cameras shift 12 bits into 16, or keep their last few values for themselves.
    full_scale = ceiling > 0.995 * 2 ** math.ceil(math.log2(ceiling)) - 1
    full = counts == ceiling
    if full.mean() > _LEAST_SATURATED and _is_approached(counts, ceiling):
        # If only the upper half of the air's noise is cut off, no solid patch is.
        solid = ndimage.minimum_filter(full, (7, 3))
        if solid.mean() > _LEAST_SATURATED:
            found |= full
    if flats is not None and (full_scale or found.any()):
        columns = (flats == ceiling).mean(axis=0) > 0.75
        if columns.sum() >= max(4, 0.03 * len(columns)) and (
            columns.mean() > 0.5 or _is_approached(flats, ceiling)
        ):
            found |= columns
    if found.any() and not _is_noisy(counts, ceiling, full_scale):
        found[:] = False
    return found


def _is_approached(counts: Array, ceiling: float) -> bool:
    """Stuck pixels and hits stand far above all other readings."""
    return bool(np.mean((counts > 0.8 * ceiling) & (counts < ceiling)) > 0.002)


def _is_noisy(counts: Array, ceiling: float, full_scale: bool) -> bool:
    """Whether the rays below the ceiling have noise, which those at it then ought to have too."""
    step = len(counts) // _MOST_VIEWS + 1
    runs = counts[np.arange(0, len(counts) - 4, step) + np.arange(5)[:, None]].astype(float)
    below = np.where((runs > 0) & (runs < ceiling), runs, np.nan)
    # Both noises are in units of the noise of so many photons, whose root has a variance of 1/4.
    changes = np.diff(np.diff(2 * np.sqrt(below), 4, axis=0)) / math.sqrt(2 * 70)
    changes = changes[np.isfinite(changes)]
    if changes.size < 100:
        return False
    of_rays = robust_std(changes)
    sums = np.nansum(np.log(ceiling / below), axis=-1)
    of_sums = robust_std(np.diff(sums, 4, axis=0)) / math.sqrt(
        70 * np.nansum(1 / below) / sums.size
    )
    # An object's detail is gathered at its edges, and cancels in the sum of a view. Noise is not.
    small, large = np.quantile(np.abs(changes), [0.3, 0.9])
    tails, share = _WIDEST_TAILS, 0.35 if full_scale else 0.5
    if ceiling <= 255:  # exact pictures put air and flats at white, so the noise must be clear
        tails, share = _WIDEST_8_BIT_TAILS, 0.5
    return bool(
        of_rays > max(0.25, 1 / math.sqrt(np.nanmedian(below)))  # more than rounding
        and large < tails * small
        and of_sums > share * of_rays
    )


def capped_rays(integrals: Array) -> Array:
    """Line integrals that were cut off at a largest value."""
    top = np.fmax.reduce(integrals, axis=None)
    found, none = np.asarray(integrals == top), np.zeros(integrals.shape, bool)
    least = max(_FEWEST_CAPPED, _LEAST_CAPPED * found.size)
    if not top > 0 or not least <= found.sum() < 0.5 * found.size or found.any(axis=1).sum() < 5:
        return none
    # Only on the axis can an object shade one bin in all views; elsewhere the pixel is stuck.
    always, middle = np.asarray(found.all(axis=0)), found.shape[1] // 2
    if found[:, ~always].sum() < least and not always[middle - 1 : middle + 2].all():
        return none
    if found[:, [0, -1]].mean() > 0.5:  # air or a border, not metal
        return none
    values, numbers = np.unique(integrals[integrals < top], return_counts=True)
    near = values >= min(values[-3:].min(initial=top), 0.9 * top)
    return found if found.sum() > _PILE * numbers[near].max(initial=0) else none


def dispensable(saturated: Array, capped: Array, integrals: Array) -> Array:
    """Those of the clipped rays that the image is better without."""
    # The air around the object shows where it ends.
    outer = np.logical_and.accumulate(saturated, axis=1)
    outer |= np.logical_and.accumulate(saturated[:, ::-1], axis=1)[:, ::-1]
    found = saturated & ~outer
    # Metal that is capped in every view would vanish from the image with its rays.
    if capped.any(axis=1).mean() < _MOST_CAPPED_VIEWS:
        found |= capped
    shaded = integrals > 0.05 * np.fmax.reduce(integrals, axis=None)
    if found.sum() > _MOST_LEFT_OUT * shaded.sum():
        found[:] = False
    return np.asarray(found)
