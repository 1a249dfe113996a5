"""Kaczmarz's method, x += w (b_i - a_i.x) / |a_i|^2 a_i, in three orders of the rows."""

from typing import Any

import numpy as np

from recon._core import positive
from recon.solvers._options import Relaxation
from recon.solvers._order import row_stream
from recon.solvers._problem import Problem
from recon.solvers.methods.rows._restarts import Restarts
from recon.solvers.methods.rows._row_action import RowAction


def kaczmarz(
    problem: Problem,
    *,
    stop: Any,
    order: Any = "cyclic",
    relaxation: Relaxation | None = None,
    damping: float = 0.0,
) -> RowAction:
    """The rows in order."""
    system, gains = problem.system, None
    if positive(damping, "damping", or_zero=True):
        gains = (1 / (system.norms + damping * system.norms.max())).astype(system.dtype)
    rows = row_stream(system, order, problem.seed)
    return RowAction(
        problem,
        rows,
        Restarts(2),
        stride=1.0,
        start_weight=0.0,
        relaxation=relaxation,
        stop=stop,
        gains=gains,
    )


def symkaczmarz(
    problem: Problem, *, stop: Any, relaxation: Relaxation | None = None, damping: float = 0.0
) -> RowAction:
    """Down the rows and up again, which is two sweeps."""
    order = np.concatenate([problem.system.nonempty, problem.system.nonempty[::-1]])
    return kaczmarz(problem, stop=stop, order=order, relaxation=relaxation, damping=damping)


def randkaczmarz(
    problem: Problem,
    *,
    stop: Any,
    order: Any = "weighted",
    relaxation: Relaxation | None = None,
    damping: float = 0.0,
) -> RowAction:
    """Rows drawn by their squared norms (Strohmer and Vershynin, 2009)."""
    return kaczmarz(problem, stop=stop, order=order, relaxation=relaxation, damping=damping)
