"""Flat and dark correction, the logarithm, and bad rays."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Array, real_array

_UNCLEAR = "say which with --data intensity or --data absorption"


def line_integrals(
    counts: ArrayLike, flats: ArrayLike | None = None, darks: ArrayLike | None = None
) -> Array:
    """-log((counts - dark) / (flat - dark)), with NaN for rays that measure nothing.

    `counts` is `(views, rays)` or `(views, slices, rays)`. `flats` and `darks` are a number, one
    view, or several views to average. Without flats the open beam is read at the detector's
    brighter edge. A ray is NaN unless its count and flat are finite and above the dark field.
    So are all rays of a stuck pixel, and of a view in which the beam was off.
    """
    values = sinograms(counts, "the counts")
    dark = _mean_view(0 if darks is None else darks, values, "darks")
    with np.errstate(all="ignore"):
        signal = values - dark
        beam = open_beam(signal) if flats is None else _mean_view(flats, values, "flats") - dark
        result = np.log(beam / signal)
        result = np.where((signal > 0) & np.isfinite(result), result, np.nan).astype(values.dtype)
        if len(values) >= 8:
            result[:, _is_stuck(values)] = result[_is_blank(result)] = np.nan
    return result


def _is_stuck(counts: Array) -> Array:
    """Pixels that never change, between two that do."""
    still = np.pad(np.ptp(counts, axis=0) == 0, [(0, 0)] * (counts.ndim - 2) + [(1, 1)], "edge")
    return np.asarray(still[..., 1:-1] & ~still[..., :-2] & ~still[..., 2:])


def _is_blank(integrals: Array) -> Array:
    """Views whose brightest tenth gets less than 1 / e^2 of its usual beam."""
    tenth = integrals.shape[-1] // 10
    brightest = np.partition(np.nan_to_num(integrals, nan=1e3), tenth, axis=-1)[..., tenth]
    return np.asarray(brightest > np.median(brightest, axis=0) + 2)


def fill_gaps(data: ArrayLike) -> tuple[Array, Array]:
    """(data, weights) for a sinogram or stack: values that are not finite get weight 0 and are
    interpolated along the detector, the others get weight 1."""
    filled = sinograms(data, "the data").copy()
    valid, bins = np.isfinite(filled), np.arange(filled.shape[-1])
    for line in zip(*np.nonzero(~valid.all(axis=-1)), strict=True):
        good = valid[line]
        filled[line] = np.interp(bins, bins[good], filled[line][good]) if good.any() else 0
    return filled, valid.astype(filled.dtype)


def sinograms(data: ArrayLike, name: str) -> Array:
    values = real_array(data, name, finite=False)
    if values.ndim not in (2, 3) or not values.size:
        raise ValueError(
            f"{name} must be (views, rays) or (views, slices, rays), not {values.shape}"
        )
    return values


def open_beam(signal: Array) -> float:
    """The intensity without an object, for data that have no flat field."""
    level, top = max(_edges(signal)), float(np.percentile(signal[np.isfinite(signal)], 99))
    if not level > 0:
        raise ValueError("the detector's edges see no beam; give a flat field with --flats")
    covered = level < 0.9 and 0.1 < top < 1.1  # transmissions of an object that fills the view
    return 1.0 if covered and level < 0.9 * top else level


def data_kind(sinogram: Array, *, counted: bool, has_flats: bool) -> str:
    """ "intensity" or "absorption": air is bright in one and zero in the other."""
    finite = sinogram[np.isfinite(sinogram)]
    low, high = np.percentile(finite, [1, 99.5])
    dim, bright = sorted(_edges(sinogram))
    zero_air = abs(dim) <= 0.03 * high
    if has_flats:
        return "absorption" if abs(bright) <= 0.03 * high < 1 and not counted else "intensity"
    if low < -0.02 * high or not finite.any():
        return "absorption"
    quarter = sinogram.shape[-1] // 4
    inner = sinogram[..., quarter : sinogram.shape[-1] - quarter]
    middle, margin = np.mean(inner[np.isfinite(inner)]), 0.02 * (high - low)
    if dim > middle + margin or (
        bright > low + 0.85 * (high - low) and not zero_air and dim < middle
    ):
        return "intensity"
    if bright < middle - margin or (zero_air and not (counted and bright > middle)):
        return "absorption"
    if bright > middle + margin and (counted or bright > low + 0.85 * (high - low)):
        return "intensity"
    raise ValueError(f"the data could be intensities or line integrals; {_UNCLEAR}")


def _edges(data: Array) -> list[float]:
    """The typical value in the outermost bins of each side."""
    width = max(1, data.shape[-1] // 40)
    sides = [side[np.isfinite(side)] for side in (data[..., :width], data[..., -width:])]
    sides = [side for side in sides if side.size] or [data[np.isfinite(data)]]
    if not sides[0].size:
        raise ValueError("the data hold no finite value; check the file")
    return [float(np.median(side)) for side in (sides[0], sides[-1])]


def _mean_view(frames: Any, counts: Array, name: str) -> Array:
    values = real_array(frames, f"the {name}", finite=False)
    if values.shape not in ((), counts.shape[1:]):
        if values.shape[1:] != counts.shape[1:]:
            raise ValueError(
                f"the {name} have shape {values.shape}, but a view has shape {counts.shape[1:]}"
            )
        with warnings.catch_warnings(action="ignore"):  # a pixel that is never finite stays NaN
            values = np.nanmean(np.where(np.isfinite(values), values, np.nan), axis=0)
    return values.astype(counts.dtype)
