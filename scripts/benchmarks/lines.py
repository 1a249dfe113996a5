"""Refraction lines over random layers, timed by fast marching with scikit-fmm.

Tune on seeds below 100; the benchmark reports on the others.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from recon.traveltime import Picks

KINDS = "level", "hill", "valley", "mantle", "buried shots", "lake", "three layers"
Surface = Callable[[np.ndarray], np.ndarray]


class SimulatedLine(NamedTuple):
    picks: Picks
    ground: Surface
    rock: Surface  # the elevation of its top
    velocities: tuple[float, ...]


def _wave(rng: np.random.Generator, height: float, length: float) -> Surface:
    period, phase = length * rng.uniform(0.6, 1.5), rng.uniform(0, 7)
    return lambda x: height * np.sin(2 * np.pi * x / period + phase)


def simulated_line(kind: str, seed: int, geophones: int = 24, shots: int = 7) -> SimulatedLine:
    """The errors are about 1% of the median time."""
    import skfmm

    rng = np.random.default_rng([KINDS.index(kind), seed])
    length = rng.choice([70, 95, 115])
    cover, dip = length * rng.uniform(0.04, 0.08), rng.uniform(-0.03, 0.03)
    relief = {"hill": 0.12, "valley": -0.07}.get(kind, 0) * length * rng.uniform(0.6, 1.3)
    rolling = _wave(rng, 0.04 * length * (kind == "mantle"), length)
    uneven = _wave(rng, 0.15 * cover, length)
    velocities = (rng.uniform(400, 800), rng.uniform(2200, 4000))
    if kind == "lake":
        velocities, cover = (1480, rng.uniform(3000, 4500)), 1.6 * cover
    if kind == "three layers":
        velocities, cover = (400, rng.uniform(1200, 1600), rng.uniform(3200, 4200)), 1.8 * cover

    def ground(x: np.ndarray) -> np.ndarray:
        return 100 + relief * (1 - (2 * x / length - 1) ** 2).clip(0) + rolling(x)

    def rock(x: np.ndarray) -> np.ndarray:
        return 100 + min(relief, 0) - cover + rolling(x) + uneven(x) + dip * (x - length / 2)

    places = np.linspace(0, length, geophones)
    fired = np.linspace(-0.02, 1.02, shots) * length + length / geophones / 3
    depths = {"buried shots": (0.4 * cover, 0), "lake": (0, 0.5 * cover)}.get(kind, (0, 0))
    sources, receivers = (
        np.c_[x, ground(x) - depth] for x, depth in zip((fired, places), depths, strict=True)
    )
    step = length / 900
    x = np.arange(-0.05 * length, 1.06 * length, step)
    z = np.arange(rock(x).min() - 0.03 * length, ground(x).max() + 3 * step, step)
    across, up = np.meshgrid(x, z, indexing="ij")
    speed = np.where(up > ground(across) - 0.3 * cover, velocities[0], velocities[-2])
    speed = np.where(up < rock(across), velocities[-1], speed)
    speed = np.where(up > ground(across) + 2 * step, 100, speed)
    times = []
    for source in sources:
        start = np.hypot(across - source[0], up - source[1]) - 3 * step
        field = (
            np.sign(start) * skfmm.travel_time(start, speed, float(step)) + 3 * step / velocities[0]
        )
        times.append(RegularGridInterpolator((x, z), field)(receivers))
    exact = np.ravel(times)
    noisy = exact + rng.normal(0, 0.01 * np.median(exact), len(exact))
    ends = np.repeat(sources, geophones, axis=0), np.tile(receivers, (shots, 1))
    return SimulatedLine(Picks(*ends, noisy), ground, rock, velocities)
