"""Whether an image explains its data."""

import math
import warnings

import numpy as np

from recon._core import Array, norm

_POOR_FIT = 0.05  # of the data's norm


def check_fit(data: Array, fitted: Array, weights: Array) -> None:
    """Noise differs from bin to bin; what neighbours share is a fault of the geometry or data."""
    residual = weights * (data - fitted).astype(float) / (norm(weights * data) or 1)
    shared = math.sqrt(max(float(np.sum(residual[:, 1:] * residual[:, :-1])), 0))
    if shared > max(_POOR_FIT, 0.6 * norm(residual)):
        warnings.warn(
            f"the image leaves {shared:.0%} of the data unexplained, beyond the noise; check "
            "--angles, --center, --data, --bounds and any fan distances",
            stacklevel=2,
        )
