"""Flat and dark correction, the logarithm, and bad rays."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Array, real_array
from recon.prepare._beam import air_levels
from recon.prepare._noise import subsampled
from recon.prepare._outliers import FEWEST_VIEWS, blank_views, stuck_pixels

_ZINGER_IN_FRAME = 8  # times the median mixed difference: about 11 standard deviations
_APART = 2.0  # times the usual difference between successive flats
_FEW_COUNTS = 5  # a dark pixel may read this much by chance
_DIMMEST_TRANSMISSION = 0.01  # data that stay below this are intensities in some other unit
_UNCLEAR = 'say which with `data="intensity"` or `data="absorption"`'


def line_integrals(
    counts: ArrayLike, flats: ArrayLike | None = None, darks: ArrayLike | None = None
) -> Array:
    """Turn counts into line integrals: ``-log((counts - dark) / (flat - dark))``.

    Zingers (bright hits) are left out of the means of the flats and darks.

    Parameters
    ----------
    counts : array_like
        The detector's readings, ``(views, rays)`` or ``(views, slices, rays)``.
    flats : array_like, optional
        The flat field: a number, one view, or several views to average. By default the open beam
        is read at the detector's brighter edge.
    darks : array_like, optional
        The dark field, in the same forms. The default is 0.

    Returns
    -------
    ndarray
        Line integrals, of the shape of `counts`. A ray is NaN unless its count and flat are finite
        and above the dark field. So are all rays of a stuck pixel, and of a view in which the beam
        was off. `fill_gaps` turns these into weights of 0.

    Examples
    --------
    >>> from recon.prepare import line_integrals
    >>> line_integrals([[110, 60, 10]], flats=110, darks=10).round(3).tolist()
    [[0.0, 0.693, nan]]
    """
    values = sinograms(counts, "the counts")
    dark = mean_frame(0 if darks is None else darks, values, "darks")[0]
    flat = (
        open_beam(values - dark) + dark if flats is None else mean_frame(flats, values, "flats")[0]
    )
    result = attenuation(values, flat, dark)
    if len(values) >= FEWEST_VIEWS:
        for own, readings in zip(
            *(a.reshape(len(a), -1, a.shape[-1]).swapaxes(0, 1) for a in (result, values)),
            strict=True,
        ):
            own[stuck_pixels(readings, own) | blank_views(own)] = np.nan
    return result


def attenuation(counts: Array, flat: Any, dark: Any, exposure: Any = 1) -> Array:
    """-log((counts - dark) / (flat - dark) / exposure), and NaN where that measures nothing."""
    with np.errstate(all="ignore"):
        signal = counts - dark
        result = np.log((flat - dark) * exposure / signal)
        return np.where((signal > 0) & np.isfinite(result), result, np.nan).astype(
            counts.dtype, copy=False
        )


def fill_gaps(data: ArrayLike) -> tuple[Array, Array]:
    """Interpolate the rays that are not finite, and give them a weight of 0.

    Parameters
    ----------
    data : array_like
        A sinogram ``(views, rays)`` or a stack ``(views, slices, rays)``.

    Returns
    -------
    filled : ndarray
        A copy of `data` whose gaps are interpolated linearly along the detector. A detector row
        with no finite value becomes 0.
    weights : ndarray
        Of the same shape: 0 in the gaps and 1 elsewhere, as `recon.reconstruct` takes them.

    Examples
    --------
    >>> from recon.prepare import fill_gaps
    >>> filled, weights = fill_gaps([[1.0, float("nan"), 3.0]])
    >>> filled.tolist(), weights.tolist()
    ([[1.0, 2.0, 3.0]], [[1.0, 0.0, 1.0]])
    """
    filled = sinograms(data, "the data").copy()
    valid, bins = np.isfinite(filled), np.arange(filled.shape[-1])
    for line in zip(*np.nonzero(~valid.all(axis=-1)), strict=True):
        good = valid[line]
        filled[line][~good] = (
            np.interp(bins[~good], bins[good], filled[line][good]) if good.any() else 0
        )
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
        raise ValueError("the detector's edges see no beam; give a flat field with `flats`")
    if _DIMMEST_TRANSMISSION < top < 1.1:  # transmissions, unless air shows another level
        views = signal.reshape(len(signal), -1, signal.shape[-1])
        middle = views[:, views.shape[1] // 2]
        # A weak absorber looks as flat as air, so a level near 1 must be seen at both ends.
        if air_levels(-np.nan_to_num(middle), np.isfinite(middle), one_end=level < 0.9) is None:
            return max(1.0, level) if min(middle.shape) >= 16 else level
    return level


def data_kind(sinogram: Array, *, counted: bool, has_flats: bool) -> str:
    """Tell "intensity" from "absorption": air is bright in one and zero in the other."""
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


def mean_frame(frames: Any, counts: Array, name: str, *, robust: bool = True) -> tuple[Array, int]:
    """(the mean of flats or darks, the number of zingers that were left out of it)."""
    values = real_array(frames, f"the {name}", finite=False)
    if values.shape in ((), counts.shape[1:]):
        return values.astype(counts.dtype), 0
    if values.shape[1:] != counts.shape[1:]:
        raise ValueError(
            f"the {name} have shape {values.shape}, but a view has shape {counts.shape[1:]}"
        )
    values, zingers = np.where(np.isfinite(values), values, np.nan), np.zeros(values.shape, bool)
    with warnings.catch_warnings(action="ignore"):  # a pixel that is never finite stays NaN
        if robust and len(values) > 1:
            excess = values - np.sort(values, axis=0)[(len(values) - 1) // 2]
            excess -= np.nanmedian(excess, axis=-1, keepdims=True)  # a whole frame may be brighter
            # Row by row, so that a slice does not depend on which others are read with it.
            scatter = np.nanmedian(np.abs(np.diff(np.diff(values, axis=0), axis=-1)), axis=(0, -1))[
                ..., None
            ]
            level = np.abs(np.nanmedian(values, axis=0))
            least = np.fmax(_ZINGER_IN_FRAME * scatter, 0.02 * level)
            if np.nanmax(values) >= 1 + _FEW_COUNTS:  # counts, not normalised values
                least = np.fmax(least, _FEW_COUNTS)
            zingers = excess > least
        mean = np.nanmean(np.where(zingers, np.nan, values), axis=0)
    return mean.astype(counts.dtype), int(zingers.sum())


def without_borders(counts: Array) -> Array:
    """Counts without the dark columns at their ends, which would pass for the level of air."""
    level = np.median(np.nan_to_num(subsampled(counts)), axis=0)
    lit = np.flatnonzero(level > 0.3 * level.max())
    if len(lit) < 8:
        return counts
    sharp = [level[lit[part]].max() > 0.8 * level.max() for part in (slice(3), slice(-3, None))]
    start = lit[0] if sharp[0] else 0
    stop = lit[-1] + 1 if sharp[1] else None
    return counts[:, start:stop]


def flats_in_time(flats: Array, counts: Array, *, robust: bool) -> tuple[Array, int]:
    """(the open beam at even times from the first view to the last, the zingers left out of it).

    Successive flats that differ only by noise were taken together, and are averaged.
    """
    flats = _without_views(flats, counts) if robust else flats
    steps = np.median(np.nan_to_num(np.abs(np.diff(flats, axis=0))), axis=1)
    least = max(_APART * np.median(steps), steps.max() / 4) if len(steps) else 0
    cuts = np.flatnonzero(steps > least) + 1
    means, zingers = zip(
        *(mean_frame(group, counts, "flats", robust=robust) for group in np.split(flats, cuts)),
        strict=True,
    )
    return np.array(means), sum(zingers)


def _without_views(flats: Array, counts: Array) -> Array:
    """A flat that is unlike its neighbours, and much more like a view, still shows the sample."""

    def distances(these: Array, those: Array) -> Array:
        return np.asarray(np.nan_to_num(np.abs(these - those), posinf=0).mean(axis=-1).min(axis=0))

    if len(flats) < 3:
        return flats
    apart = distances(np.array([np.roll(flats, by, axis=0) for by in (-2, -1, 1, 2)]), flats)
    odd = np.flatnonzero(apart > _APART * np.median(apart))
    return np.delete(flats, [at for at in odd if distances(counts, flats[at]) < apart[at] / 2], 0)


def without_changes(data: Array, changes: Array, times: Array) -> Array:
    """Line integrals less the beam's `changes`, interpolated to the views' `times` from 0 to 1.

    `changes` are the line integrals of flats against their mean. They are taken off only if the
    views share them. Otherwise the flats were not spread over the scan, or differ only by noise.
    """
    seen = np.nan_to_num(np.diff(data), posinf=0, neginf=0)
    seen -= np.median(seen, axis=0)

    def misfit(change: Array) -> float:
        own = np.nan_to_num(np.diff(change), posinf=0, neginf=0)
        return float(np.abs(seen - (own - own.mean(axis=0))).sum(dtype=float))

    def at(places: Array) -> Array:
        before = np.minimum(places.astype(int), len(changes) - 2)
        share = (places - before)[:, None].astype(data.dtype)
        return np.asarray((1 - share) * changes[before] + share * changes[before + 1], data.dtype)

    # Names such as "after" and "before" sort against their times.
    best = min((at(each * (len(changes) - 1)) for each in (times, 1 - times)), key=misfit)
    return data - best if misfit(best) < misfit(np.zeros_like(data)) else data
