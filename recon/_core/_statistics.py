"""Statistics that outliers barely move."""

import numpy as np

from recon._core._checks import Array

_EXTREME = 20  # robust standard deviations
_NORMAL_QUANTILES = {0.5: 0.6745, 0.8: 1.28}  # of the absolute value of a standard normal variable


def robust_std(values: Array, quantile: float = 0.5) -> float:
    """The standard deviation about 0, from the 0.5 or 0.8 quantile of the finite |values|."""
    sizes = np.abs(values[np.isfinite(values)])
    if not sizes.size:
        return 0.0
    size = np.median(sizes) if quantile == 0.5 else np.quantile(sizes, quantile)
    return float(size) / _NORMAL_QUANTILES[quantile]


def robust_deviation(values: Array) -> float:
    """`robust_std` of the values that are not zero."""
    return robust_std(values[values != 0])


def is_extreme(values: Array) -> Array:
    return np.asarray(np.abs(values) > _EXTREME * robust_deviation(values))
