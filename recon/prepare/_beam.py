"""A beam that differs from its flat field, as the air at the detector's ends shows it."""

import math
from dataclasses import dataclass

import numpy as np

from recon._core import Array, robust_std
from recon.geometry import arc, is_narrow
from recon.prepare._noise import noise_of, peak_of

_MOST_AIR = 0.25  # of the detector, at each end
_FLATNESS = 0.05  # air's level may rise by this share of itself over half the detector
# Of the peak, over half the detector. A wide object rises by about its peak, so bins that are too
# few or too noisy to rule that out are not taken for air.
_SHOWN_FLAT = 1 / 3
_SMALLEST = 0.003  # of the peak: less than this harms no image
_SIGNIFICANT = 4  # standard deviations


@dataclass(frozen=True)
class Air:
    """The line integral through air in each view, and whether it is clearly not 0."""

    levels: Array
    is_off: bool


def air_levels(sinogram: Array, usable: Array, *, one_end: bool = False) -> Air | None:
    """None unless both ends of the detector, or with `one_end` either, see flat air in all views.

    The views are in the order in which they were taken.
    """
    columns = np.flatnonzero(usable.mean(axis=0) > 0.5)
    lit = usable[:, columns].mean(axis=1) > 0.5 if len(columns) else np.zeros(0, bool)
    if len(columns) < 16 or lit.sum() < 4:
        return None
    values = sinogram[np.ix_(lit, columns)]
    noise, peak = noise_of(values), peak_of(values - values[:, [0, -1]].min(axis=1, keepdims=True))
    ends = [
        end
        for end in (_air_at(side, noise, peak) for side in (values, values[:, ::-1]))
        if end is not None
    ]
    if len(ends) == 2 and not _agree(ends[0], ends[1], noise, peak):
        ends = [min(ends, key=np.mean)]
    if len(ends) < (1 if one_end else 2):
        return None
    air = np.hstack(ends).astype(float)
    levels, error = air.mean(axis=1), noise / math.sqrt(air.shape[1])
    # Nothing attenuates less than air, so many lower values mean that the ends are not air.
    if np.mean(values < (levels - 4 * noise - 0.03 * peak)[:, None]) > 0.02:
        return None
    # The flat field's own noise is the same in all views, so it does not average out.
    standard_error = air.mean(axis=0).std() / math.sqrt(air.shape[1] - 1) + error / math.sqrt(
        len(air)
    )
    offset = abs(levels.mean()) > max(_SIGNIFICANT * standard_error, _SMALLEST * peak)
    smooth = _smoothed(levels, error)
    varies = smooth.std() > _SMALLEST * peak and _exceeds_noise(levels - levels.mean(), error)
    found = np.interp(
        np.arange(len(lit)),
        np.flatnonzero(lit),
        smooth if varies else np.full(len(air), levels.mean()),
    )
    return Air(found, bool(offset or varies))


def follows_a_slab(levels: Array, angles: Array) -> bool:
    """Whether the levels grow as the path through a tilted film, which is as flat as air."""
    if not is_narrow(angles):
        return False
    start, length, _ = arc(angles)
    paths = 1 / np.cos(np.radians(angles - 90 * round((start + length / 2) / 90))).clip(0.05)
    return bool(np.ptp(levels) and np.ptp(paths) and abs(np.corrcoef(levels, paths)[0, 1]) > 0.9)


def _agree(one: Array, other: Array, noise: float, peak: float) -> bool:
    """Whether two ends show the same level in every view, but for a tilt of the beam."""
    gaps = one.mean(axis=1) - other.mean(axis=1)
    error = noise * math.sqrt(1 / one.shape[1] + 1 / other.shape[1])
    return bool(
        abs(gaps.mean()) <= 0.05 * peak + noise and gaps.std() <= 1.5 * error + _SMALLEST * peak
    )


def _air_at(values: Array, noise: float, peak: float) -> Array | None:
    """The first columns, as far as they stay level with the very first in every view."""
    rays = values.shape[1]
    fewest, part = max(3, rays // 50), values[:, : max(4, int(_MOST_AIR * rays))]
    apart = part - part[:, :fewest].mean(axis=1, keepdims=True)
    profile = apart.mean(axis=0)
    bin_noise = robust_std(np.diff(profile, 2)) / math.sqrt(6)
    flat = (apart.std(axis=0) < 1.5 * noise + 0.002 * peak) & (
        np.abs(profile) < 4 * bin_noise + 0.004 * peak
    )
    width = int(np.argmin(np.r_[flat, False]))
    if width > fewest:
        width -= max(1, width // 8)  # leave out the object's faintest edge
    if width < fewest:
        return None
    # A wide object's shadow is smooth too, but it slopes.
    bins = np.arange(width) - (width - 1) / 2
    slope = abs(bins @ profile[:width]) / (bins @ bins)
    standard_error = bin_noise / math.sqrt(bins @ bins)
    level = abs(float(part[:, :width].mean()))
    if (slope + standard_error) * rays / 2 > _SHOWN_FLAT * peak:
        return None
    rise = (slope - 2.5 * standard_error) * rays / 2
    return part[:, :width] if rise < _FLATNESS * level + _SMALLEST * peak else None


def _exceeds_noise(residual: Array, error: float) -> bool:
    return bool(
        np.mean(residual**2) > error**2 * (1.3 + _SIGNIFICANT * math.sqrt(2 / len(residual)))
    )


def _smoothed(levels: Array, error: float) -> Array:
    """A polynomial trend of the levels, plus as much of their flicker as exceeds the noise."""
    turn = np.linspace(-1, 1, len(levels))
    trend = np.polynomial.Legendre.fit(turn, levels, min(4, len(levels) // 4))(turn)
    rest = levels - trend
    return np.asarray(
        trend + rest * (1 - error**2 / rest.var()) if _exceeds_noise(rest, error) else trend
    )
