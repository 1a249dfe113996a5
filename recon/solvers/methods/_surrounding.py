"""The randomized surrounding method and its restarted form.

Steinerberger, "Surrounding the solution of a linear system of equations from all sides" (2021);
Yin, Li and Zheng, "Restarted randomized surrounding methods for solving large linear
equations", arXiv 2205.01388.
"""

import math
from typing import Any

from recon._core import positive
from recon.solvers._options import Options, Relaxation, RestartLength
from recon.solvers._order import row_stream
from recon.solvers._problem import Problem
from recon.solvers.methods._restarts import Restarts
from recon.solvers.methods._row_action import RowAction

_NEVER = 2**61


def rs(
    problem: Problem, *, order: Any = "weighted", relaxation: Relaxation | None = None
) -> RowAction:
    """The mean of all reflected points, without the start."""
    run = RowAction(
        problem,
        row_stream(problem.system, order, problem.seed),
        Restarts(_NEVER),
        stride=2.0,
        start_weight=0.0,
        relaxation=relaxation,
        relaxation_limit=math.nextafter(1, 2),  # longer steps would grow without a restart
    )
    run.settings = Options(order=order)
    return run


def rrs(
    problem: Problem,
    *,
    budget: int,
    stop: Any,
    q: RestartLength = 10,
    order: Any = "weighted",
    relaxation: Relaxation | None = None,
    point_weights: Any = None,
    tail: float | None = None,
) -> RowAction:
    """q - 1 reflections, then a move to the mean of those points and the start; and again."""
    restarts, tail_from = Restarts(q), None
    if tail is not None:
        if positive(tail, "tail") > 1:
            raise ValueError(f"tail is a fraction of the budget, at most 1, not {tail}")
        if stop is not None:
            raise ValueError("tail averages the end of a fixed budget; leave out stop or tail")
        tail_from = round((1 - tail) * budget)
    run = RowAction(
        problem,
        row_stream(problem.system, order, problem.seed),
        restarts,
        stride=2.0,
        start_weight=1.0,
        relaxation=relaxation,
        stop=stop,
        point_weights=None if point_weights is None else restarts.checked_weights(point_weights),
        tail_from=tail_from,
    )
    run.settings = Options(q=restarts.fixed or q, order=order)
    return run
