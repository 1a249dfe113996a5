"""Beam hardening: the polynomial that straightens line integrals, and how the data show it."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import polynomial

from recon._core import Array
from recon.geometry import arc, is_full_turn
from recon.prepare._grid import ScanParameters

_MOST_VIEWS = 200
_FEWEST_VIEWS = 12
_AIR = 0.05  # of the largest line integral, at the detector's ends
_LEAST_SWING = 0.001  # of the sums; sampling alone moves them by less
_BEND = (0.03, 3)  # what the curve adds to the largest line integral, as a share of it


def linearised(data: Array, coefficients: Sequence[float]) -> Array:
    """p + c2 p**2 + c3 p**3 + ..., for `coefficients` (c2, c3, ...)."""
    return np.asarray(polynomial.polyval(data, np.array([0, 1, *coefficients], data.dtype)))


def hardening_from_sums(
    data: Array, usable: Array, scan: ScanParameters
) -> tuple[float, ...] | None:
    """The convex curve that levels the views' sums, or None if they show no hardening.

    Parallel views of a whole object all have one sum, and hardening takes most from those with
    the longest paths. Noise and a flickering beam move the sums the other way, so they hide
    hardening but do not feign it. `data` is finite, with its gaps filled.
    """
    lost = 1 - usable.mean(axis=1)
    is_whole = lost <= min(np.median(lost) + 0.05, 0.9)
    if is_whole.sum() < _FEWEST_VIEWS:
        return None
    views, widths = _parallel_views(data[is_whole], scan.angles[is_whole], scan.fan(data.shape[1]))
    if len(views) < _FEWEST_VIEWS:
        return None
    top, width = float(np.median(views.max(axis=1))), max(1, views.shape[1] // 100)
    ends = np.maximum(views[:, :width].mean(axis=1), views[:, -width:].mean(axis=1))
    if top <= 0 or np.quantile(ends, 0.75) > _AIR * top:
        return None
    sums = np.transpose([views**power @ widths for power in (1, 2, 3)])
    # A few bad views would decide a least-squares fit.
    distance = np.abs(sums[:, 0] - np.median(sums[:, 0]))
    sums = sums[distance <= 5 * np.quantile(distance, 0.8)]
    mass, spread = sums[:, 0].mean(), sums[:, 0].var()
    if spread <= (_LEAST_SWING * mass) ** 2:
        return None
    (square, left), (cubic, left_by_cubic) = _levelled(sums[:, :2]), _levelled(sums)
    significant = spread - left > left * max(1, 30 / len(sums))
    if not significant or not _is_hardening(square, top):
        return None
    if left_by_cubic < 0.5 * left and _is_hardening(cubic, float(views.max())):
        return cubic
    return square


def _parallel_views(data: Array, angles: Array, fan: Array) -> tuple[Array, Array]:
    """Some of the views, with a fan's rays regrouped into parallel ones, and each ray's width.

    The ray at the fan angle w in view t belongs to the parallel view t + w, and passes the axis at
    a distance in proportion to sin(w).
    """
    step = len(data) // _MOST_VIEWS + 1
    if not fan.any():
        return data[::step].astype(float), np.ones(data.shape[1])
    turned = (angles - arc(angles)[0]) % 360
    wanted = turned[::step]
    if not is_full_turn(angles):
        wanted = wanted[(wanted >= fan.max()) & (wanted <= turned.max() + fan.min())]
    columns = [
        np.interp(wanted - own, turned, column, period=360)
        for own, column in zip(fan, data.T, strict=True)
    ]
    return np.transpose(columns), np.gradient(np.sin(np.radians(fan)))


def _levelled(sums: Array) -> tuple[tuple[float, ...], float]:
    """(the weights of the later columns that level the first, the variance that is left)."""
    swings = sums - sums.mean(axis=0)
    weights = np.linalg.lstsq(swings[:, 1:], -swings[:, 0], rcond=None)[0]
    left = np.var(swings[:, 0] + swings[:, 1:] @ weights)
    return tuple(float(f"{weight:.4g}") for weight in weights), float(left)


def _is_hardening(coefficients: tuple[float, ...], top: float) -> bool:
    """Convex from 0 to `top`, and so rising, with a bend that a spectrum can cause."""
    curve = polynomial.Polynomial([0, 1, *coefficients])
    convex = min(curve.deriv(2)(0), curve.deriv(2)(top)) >= 0
    return bool(convex and _BEND[0] < curve(top) / top - 1 < _BEND[1])
