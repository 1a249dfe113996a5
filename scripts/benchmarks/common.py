"""Timing, and the problems that several parts share."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import recon

TEST_DATA = Path(os.environ.get("RECON_TEST_DATA", "../shared"), "data")
Table = tuple[str, list[dict[str, Any]]]


def best_times(*functions: Callable[[], object], rounds: int) -> list[float]:
    """The least seconds of each, warm. They take turns, so a busy spell slows all alike."""
    times = np.zeros((rounds + 1, len(functions)))
    for turn, index in np.ndindex(times.shape):
        started = time.perf_counter()
        functions[index]()
        times[turn, index] = time.perf_counter() - started
    return times[1:].min(axis=0).tolist()


def beam(size: int, views: int, span: float = 180, **options: Any) -> recon.ParallelBeam:
    return recon.ParallelBeam(size, np.arange(views) * span / views, **{"rays": size, **options})


def exact_head(size: int, views: int) -> tuple[recon.ParallelBeam, np.ndarray, np.ndarray]:
    """Geometry, exact data with 1% noise, and truth. Cases A and B: 256, with 60 and 180 views."""
    geometry = beam(size, views, model="linear")
    return geometry, *recon.study.simulate(geometry, projection="exact", seed=0)
