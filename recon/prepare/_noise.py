"""Summaries of a sinogram: some of its views, wider bins, its range and its noise."""

import math

import numpy as np

from recon._core import Array, robust_std

_MOST_SAMPLES = 40_000


def subsampled(values: Array) -> Array:
    """Some of the views, enough for a statistic."""
    return values[:: max(1, values.size // _MOST_SAMPLES)]


def in_bins(values: Array, size: int) -> Array:
    """With a further axis for the `size` rays of each bin. Rays that fill no bin are dropped."""
    return values[..., : values.shape[-1] // size * size].reshape(*values.shape[:-1], -1, size)


def peak_of(sinogram: Array) -> float:
    """The range of its values, without the few most extreme."""
    values = subsampled(sinogram)
    values = values[np.isfinite(values)]
    return float(np.ptp(np.quantile(values, [0.01, 0.995]))) if values.size else 0.0


def noise_of(sinogram: Array) -> float:
    """One ray's noise level. Mixed differences cancel stripes, flicker and most of the object."""
    if min(sinogram.shape) < 3:
        return 0.0
    step = max(1, sinogram.size // _MOST_SAMPLES)
    return robust_std(np.diff(sinogram[1::step] - sinogram[:-1:step], 2)) / math.sqrt(12)
