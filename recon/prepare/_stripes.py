"""Stripes in a sinogram, which become rings in the image."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

from recon._core import Array, real_array
from recon.prepare._counts import sinograms


def remove_stripes(data: ArrayLike) -> Array:
    """A finite sinogram or stack without the stripes that would become rings.

    algotom's `remove_all_stripe` finds them, but also bends edges. So each bin gets only the median
    of its correction, unless it departs from its neighbours far more than they do from theirs.
    """
    from algotom.prep.removal import remove_all_stripe

    values = sinograms(real_array(data, "the data"), "the data")
    if values.ndim == 3:
        return np.stack([remove_stripes(part) for part in values.swapaxes(0, 1)], axis=1)
    if min(values.shape) < 16:
        raise ValueError(
            f"stripes cannot be told in a sinogram of shape {values.shape}; leave them"
        )
    scale, window = float(np.abs(values).max()) or 1, int(np.clip(values.shape[1] // 40, 5, 21)) | 1
    with np.errstate(all="ignore"):
        cleaned = scale * (remove_all_stripe(values / scale + 1, 3.0, 2 * window + 1, window) - 1)
    correction = np.where(np.isfinite(cleaned), cleaned - values, 0)
    spread = np.pad(np.diff(values, 2), ((0, 0), (1, 1))).std(axis=0)
    sides = [median_filter(spread, 9, origin=origin, mode="mirror") for origin in (-4, 4)]
    faulty = spread > 4 * np.maximum(*sides)
    return np.asarray(values + np.where(faulty, correction, np.median(correction, 0)), values.dtype)
