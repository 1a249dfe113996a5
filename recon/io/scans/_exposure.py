"""The exposure of each projection over that of the flats, where a file states both."""

import math

import numpy as np

from recon._core import Array
from recon.io.formats import Contents


def exposure_ratios(contents: Contents, keys: Array | None) -> Array | None:
    """One for each projection, or one for all; None if they are all 1."""
    ratios = np.ones(1)
    times, differs = contents.ending("count_time"), contents.ending("different_flat_exposure")
    flat = contents.value("flat_exposure_time", "exposure_time_flat", "brightfield_exposure_time")
    if differs and flat and differs.text().lower() == "different":
        ratios *= (contents.value("detector/exposure_time") or flat) / flat
    elif (
        keys is not None
        and (keys == 1).any()
        and times
        and times.numeric
        and math.prod(times.shape) == len(keys)
    ):
        seconds = times.read().ravel().astype(float)
        ratios = seconds[keys == 0] / (seconds[keys == 1].mean() or np.nan)
    usable = (np.isfinite(ratios) & (ratios > 0)).all()
    return ratios if usable and not np.allclose(ratios, 1, atol=1e-3) else None
