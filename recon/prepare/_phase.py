"""Phase: the fringes of propagation, and phase that is wrapped."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from scipy import fft, sparse

from recon._core import Array
from recon.prepare._counts import fill_gaps
from recon.prepare._noise import noise_of, peak_of, subsampled

_TURN = 2 * np.pi
_REACH = 4  # in lengths of sqrt(a), over each of which the filter falls by a factor of e
_DENSEST = 30  # a line integral whose transmission is lost in rounding
_BEYOND_FRINGES = 0.2  # of the rays
_FAINTEST = 0.03  # of the peak; fainter fringes hardly change the image
_LARGEST_LOGARITHM = 10  # larger line integrals are no logarithm of a transmission
_PARAMETERS = 2.0 ** np.arange(-1, 9, 0.5)  # of Paganin's filter, in square bins


def paganin(transmission: Array, a: float) -> Array:
    """Each view divided by 1 + a k**2, with k in radians per pixel and reflected edges.

    `transmission` is finite, and (views, rays) or (views, rows, rays).
    """
    axes = tuple(range(1, transmission.ndim))
    spectrum = fft.dctn(transmission, axes=axes)
    spectrum /= _sharpening(transmission.shape[1:], a)
    return np.asarray(fft.idctn(spectrum, axes=axes))


def _sharpening(shape: tuple[int, ...], a: float) -> Array:
    return np.asarray(1 + a * sum(np.ix_(*((np.pi * np.arange(n) / n) ** 2 for n in shape))))


def without_fringes(sinogram: Array, a: float) -> Array:
    """`paganin` for the line integrals of one row."""
    return np.asarray(-np.log(paganin(np.exp(-sinogram.clip(-_DENSEST, _DENSEST)), a).clip(1e-6)))


def fringe_width(sinogram: Array) -> float | None:
    """The least parameter of Paganin's filter that leaves no ray brighter than the open beam.

    None unless most views have such rays on both sides, and the filter removes them.
    """
    views, peak = subsampled(sinogram), peak_of(sinogram)
    if views.shape[1] < 16 or views.mean() <= 0 or peak > _LARGEST_LOGARITHM:
        return None
    noise = noise_of(sinogram)
    if _overshoot(views) < 4 * noise + _FAINTEST * peak:
        return None
    for a in _PARAMETERS:
        if _overshoot(without_fringes(views, a)) < noise + 0.003 * peak:
            return float(a)
    return None


def has_bright_air(sinogram: Array) -> bool:
    """Whether more rays are brighter than the open beam than thin fringes would make so."""
    least = 2 * noise_of(sinogram) + _FAINTEST * peak_of(sinogram)
    return bool(np.mean(subsampled(sinogram) < -least) > _BEYOND_FRINGES)


def _overshoot(views: Array) -> float:
    """How far a usual view falls below 0, in the half in which it does so less."""
    halves = np.array_split(views, 2, axis=1)
    return -max(float(np.median(half.min(axis=1))) for half in halves)


def rows_in_reach(row: int, count: int, a: float) -> range:
    """The rows of a detector that the filter mixes into this one."""
    margin = math.ceil(_REACH * math.sqrt(a)) + 2
    return range(max(0, row - margin), min(count, row + margin + 1))


def retrieved_rows(
    wanted: Mapping[int, Array], rows: Iterable[tuple[int, Array]], count: int, a: float
) -> dict[int, Array]:
    """`paganin` for the line integrals of the `wanted` rows, each with just the rows in its reach.

    `rows` gives all of those in order, so that only one need be in memory. Gaps (NaN) stay gaps.
    """
    spectra = {row: _spectrum(data) for row, data in wanted.items()}
    rays = next(iter(wanted.values())).shape[1]
    totals = {row: spectrum / _sharpening((rays,), a) for row, spectrum in spectra.items()}
    reaches = {row: rows_in_reach(row, count, a) for row in wanted}
    weights = {}
    for row, reach in reaches.items():
        impulse = fft.dct(np.equal(reach, row).astype(float))[:, None]
        weights[row] = fft.idct(impulse / _sharpening((len(reach), rays), a), axis=0)
    densest = dict.fromkeys(wanted, 0.0)
    for other, data in rows:
        spectrum, blank = _spectrum(data), np.isnan(data).all(axis=1)
        top = np.fmax.reduce(data, axis=None, initial=0)
        for row, reach in reaches.items():
            if other in reach:
                change = spectrum - spectra[row]
                change[blank] = 0  # a dead row was filled with 0, which would count as air
                totals[row] += weights[row][reach.index(other)] * change
                densest[row] = max(densest[row], float(top))
    found = {}
    for row, data in wanted.items():
        # The filter averages, so anything darker than the darkest ray is its ringing.
        transmission = np.maximum(fft.idct(totals[row]), math.exp(-densest[row]))
        found[row] = np.where(np.isnan(data), np.nan, -np.log(transmission)).astype(data.dtype)
    return found


def _spectrum(data: Array) -> Array:
    filled = fill_gaps(data)[0].astype(float)
    if (top := np.abs(filled).max()) > _DENSEST:
        raise ValueError(
            f"`phase_filter` needs intensities or -log(transmission), but the line integrals "
            f"reach {top:.3g}; scale them, or check `data`"
        )
    return np.asarray(fft.dct(np.exp(-filled)))


def unwrapped(data: Array) -> Array | None:
    """A sinogram of wrapped phase made continuous, with air at about 0; None for other data.

    Gaps (NaN) stay gaps. Steep edges need the views in the order of their angles.
    """
    if not _looks_wrapped(data):
        return None
    wrapped = np.arctan2(fill_gaps(np.sin(data))[0], fill_gaps(np.cos(data))[0]).astype(float)
    phase = np.unwrap(wrapped, axis=1)
    phase += (np.unwrap(phase[:, 0]) - phase[:, 0])[:, None]
    if np.abs(np.diff(phase, axis=0)).max(initial=0) > np.pi:
        phase = min(phase, _along_smoothest_paths(wrapped), key=_unevenness)
    # All views of an object have one sum, so unwrapping real edges would show in them.
    before, after = _unevenness(fill_gaps(data)[0]), _unevenness(phase)
    if not (after < 0.9 * before or (after < before + 0.01 and np.ptp(phase) > _TURN)):
        return None
    phase -= np.median(phase[:, [0, -1]])
    return np.where(np.isnan(data), np.nan, phase).astype(data.dtype)


def is_wrapped(data: Array) -> bool:
    """Whether the values fill an interval of 2 pi so exactly that they must be wrapped phase."""
    return _looks_wrapped(data) and bool(np.nanmax(data) - np.nanmin(data) > 0.99 * _TURN)


def has_jumps(data: Array) -> bool:
    """Whether more than a few views have a step of about 2 pi."""
    return bool((np.abs(np.diff(data, axis=1)) > 0.75 * _TURN).any(axis=1).mean() > 0.05)


def _looks_wrapped(data: Array) -> bool:
    low, high = np.fmin.reduce(data, axis=None), np.fmax.reduce(data, axis=None)
    return bool(
        0.9 * _TURN < high - low < 1.01 * _TURN
        and has_jumps(data)
        and min(np.mean(data < low + 1), np.mean(data > high - 1)) > 0.003
        and (data % 1 > 0).any()  # whole numbers from 0 to 6 are counts, not phase
    )


def _unevenness(phase: Array) -> float:
    return float(phase.mean(axis=1, dtype=float).std())


def _along_smoothest_paths(wrapped: Array) -> Array:
    """An edge that is too steep to cross within a view passes a bin slowly from view to view."""
    from scipy.sparse import csgraph

    values, index = wrapped.ravel(), np.arange(wrapped.size).reshape(wrapped.shape)
    steps = [(np.diff(wrapped, axis=axis) + np.pi) % _TURN - np.pi for axis in (0, 1)]
    # A step of nearly a turn looks small, but unlike the steps around it.
    rough = np.zeros(wrapped.shape)
    rough[1:-1] += np.abs(np.diff(steps[0], axis=0))
    rough[:, 1:-1] += np.abs(np.diff(steps[1], axis=1))
    starts, ends = np.append(index[:-1], index[:, :-1]), np.append(index[1:], index[:, 1:])
    costs = (
        1 + np.abs(np.append(steps[0], steps[1])) + 0.25 * (rough.flat[starts] + rough.flat[ends])
    )
    graph = sparse.csr_matrix((costs, (starts, ends)), shape=(values.size,) * 2)
    parents = csgraph.breadth_first_order(csgraph.minimum_spanning_tree(graph), 0, False)[1]
    parents[0] = 0
    turns = np.rint((values[parents] - values) / _TURN)
    while parents.any():  # each pass doubles the length of path that has been summed
        turns, parents = turns + turns[parents], parents[parents]
    return np.asarray(wrapped + _TURN * turns.reshape(wrapped.shape))
