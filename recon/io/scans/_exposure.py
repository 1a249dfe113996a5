"""The exposure of each projection over that of the flats, where a file states both."""

import math

import numpy as np

from recon._core import Array
from recon.io.formats import Contents, Lazy


def exposure_ratios(contents: Contents, entry: str, keys: Array | None) -> Array | None:
    """One for each projection, or one for all; None if they are all 1."""
    own = {a.name: a for a in contents.arrays.values() if a.name.startswith(entry)}

    def stated(ending: str) -> Lazy | None:
        return next((array for name, array in own.items() if name.endswith(ending)), None)

    ratios = None
    times = next(
        (
            a
            for a in own.values()
            if a.name.endswith("/count_time")
            and a.numeric
            and keys is not None
            and math.prod(a.shape) == len(keys)
        ),
        None,
    )
    if times and keys is not None and (keys == 1).any():
        seconds = times.read().ravel().astype(float)
        with np.errstate(all="ignore"):
            ratios = seconds[keys == 0] / seconds[keys == 1].mean()
    differs = stated("flat_fields/different_flat_exposure")
    flat, data = stated("flat_fields/flat_exposure_time"), stated("detector/exposure_time")
    if differs and flat and data and differs.text().lower() == "different":
        with np.errstate(all="ignore"):
            ratios = data.read().ravel()[:1].astype(float) / flat.read().ravel()[0]
    if (
        ratios is None
        or not (np.isfinite(ratios) & (ratios > 0)).all()
        or np.allclose(ratios, 1, atol=1e-3)
    ):
        return None
    return np.asarray(ratios)
