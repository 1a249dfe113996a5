"""Velocity against depth, from closed forms for the times along flat ground."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from recon._core import Array
from recon.traveltime._ground import Ground, along_ground

_SIMPLER_WINS = (0.9, 0.7)  # two layers, then three, must lower the cost to this share


def best_gradient(
    ground: Ground, sources: Array, receivers: Array, times: Array
) -> tuple[float, float]:
    """v0 and k of the velocity v0 + k depth that fits the times best."""
    distances = np.linalg.norm(sources - receivers, axis=1)
    depths = np.maximum([ground.depth(sources), ground.depth(receivers)], 0)
    speed, reach = float(np.median(distances / times)), float(distances.max())

    def residuals(logs: Array) -> Array:
        top, slope = np.exp(logs) * [speed, speed / reach]
        mean = np.sqrt(np.prod(top + slope * depths, axis=0))
        return np.asarray(np.log(2 / slope * np.arcsinh(slope * distances / (2 * mean)) / times))

    logs = least_squares(
        residuals, [-0.5, 1.0], bounds=([-3, -1], [2, 5]), loss="soft_l1", f_scale=0.1
    ).x
    return speed * math.exp(logs[0]), speed / reach * math.exp(logs[1])


def diving_depth(ground: Ground, sources: Array, receivers: Array, times: Array) -> float:
    """About how deep the longest ray along the ground may dive."""
    top, slope = best_gradient(ground, sources, receivers, times)
    offsets = np.abs(sources - receivers)[:, 0]
    near = along_ground(ground, sources, receivers)
    reach = float(offsets[near].max() if near.any() else offsets.max())
    return float(np.clip(math.hypot(top / slope, reach / 2) - top / slope, reach / 5, reach / 3))


def good_profiles(
    ground: Ground, sources: Array, receivers: Array, times: Array
) -> list[Callable[[Array], Array]]:
    """Velocity against depth: a gradient, then two or three layers if those fit clearly better."""
    top, slope = best_gradient(ground, sources, receivers, times)
    near = np.maximum(ground.depth(sources), ground.depth(receivers)) < 0.3 * top / slope
    offsets, times = np.linalg.norm(sources - receivers, axis=1)[near], times[near]
    best: list[Callable[[Array], Array]] = [partial(np.polyval, [slope, top])]
    if len(times) < 30:
        return best
    robust = partial(least_squares, loss="soft_l1", f_scale=0.03)
    scaled = times / (unit := float(np.median(times)))
    reach = offsets.max()
    cost = robust(
        lambda p: np.exp(p[0]) * np.arcsinh(np.exp(p[1]) * offsets / reach) - scaled, [0, 1]
    ).cost
    for count, share in enumerate(_SIMPLER_WINS, 2):
        depths = reach * np.geomspace(0.02, 0.08, count - 1)
        speeds = top + slope * np.r_[0, 1.5 * depths]
        start = np.log(np.r_[top, np.diff(speeds), np.diff(depths, prepend=0)])
        fit = robust(
            lambda p: _head_waves(np.exp(p), offsets) / unit - scaled,
            start,
            bounds=(start - 5, start + 4),
        )
        if fit.cost < share * cost:
            cost, best = fit.cost, [best[0], partial(_layered, np.exp(fit.x))]
    return best


def _layers(steps: Array) -> tuple[Array, Array]:
    """Velocities and thicknesses, from the velocity's steps and the thicknesses in one vector."""
    count = (len(steps) + 1) // 2
    return np.cumsum(steps[:count]), steps[count:]


def _head_waves(steps: Array, offsets: Array) -> Array:
    speeds, thicknesses = _layers(steps)
    delays = [
        2 * thicknesses[:k] @ np.sqrt(speeds[:k] ** -2 - speeds[k] ** -2)
        for k in range(len(speeds))
    ]
    return np.asarray((delays + offsets[:, None] / speeds).min(axis=1))


def _layered(steps: Array, depths: Array) -> Array:
    speeds, thicknesses = _layers(steps)
    # A slight gradient lets rays find the cells below each boundary.
    return np.asarray(
        speeds[np.searchsorted(np.cumsum(thicknesses), depths)]
        * (1 + 0.005 * depths / thicknesses.sum())
    )
