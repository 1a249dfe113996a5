"""The randomized surrounding method and its restarted form.

Steinerberger, "Surrounding the solution of a linear system of equations from all sides" (2021);
Yin, Li and Zheng, "Restarted randomized surrounding methods for solving large linear
equations", arXiv 2205.01388.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from recon._core import choice, integer, number, positive, require_memory
from recon.solvers._driver import Run
from recon.solvers._options import Options, Relaxation, RestartLength
from recon.solvers._order import is_greedy, row_stream
from recon.solvers._problem import Problem
from recon.solvers.methods.rows._restarts import Restarts
from recon.solvers.methods.rows._row_action import RowAction
from recon.solvers.methods.rows._variants import VariantRun

_NEVER = 2**61


def rs(problem: Problem, *, order: Any = "weighted", relaxation: Relaxation | None = None) -> Run:
    """The mean of all reflected points, without the start."""
    limit = math.nextafter(1, 2)  # longer steps would grow without a restart
    kind = partial(VariantRun, problem, order) if is_greedy(order) else _plain(problem, order)
    run: Run = kind(
        Restarts(_NEVER),
        stride=2.0,
        start_weight=0.0,
        relaxation=relaxation,
        relaxation_limit=limit,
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
    momentum: float = 0.0,
) -> Run:
    """q - 1 reflections, then a move to the mean of those points and the start; and again."""
    restarts, tail_from = Restarts(q), None
    if tail is not None:
        if positive(tail, "tail") > 1:
            raise ValueError(f"tail is a fraction of the budget, at most 1, not {tail}")
        if stop is not None:
            raise ValueError("tail averages the end of a fixed budget; leave out stop or tail")
        tail_from = round((1 - tail) * budget)
    circumcenter = isinstance(point_weights, str)
    if circumcenter:
        choice(point_weights, ["circumcenter"], "point_weights (if not numbers)")
    if not 0 <= (momentum := number(momentum, "momentum")) < 1:
        raise ValueError(f"momentum must be at least 0 and below 1, not {momentum:g}")
    kind = (
        _plain(problem, order)
        if not (is_greedy(order) or circumcenter or momentum)
        else partial(
            VariantRun, problem, order, circumcenter=circumcenter, momentum=momentum, budget=budget
        )
    )
    weights = (
        None if point_weights is None or circumcenter else restarts.checked_weights(point_weights)
    )
    run: Run = kind(
        restarts,
        stride=2.0,
        start_weight=1.0,
        relaxation=relaxation,
        stop=stop,
        point_weights=weights,
        tail_from=tail_from,
    )
    run.settings = Options(q=restarts.fixed or q, order=order)
    return run


def douglasrachford(
    problem: Problem,
    *,
    stop: Any,
    q: int = 10,
    order: Any = "weighted",
    relaxation: Relaxation | None = None,
) -> Run:
    """q - 1 reflections, then the mean of the start and the last point (Han, Su and Xie)."""
    require_memory(8 * integer(q, "q", 2), f"a restart of {q} points", "use a smaller q")
    weights = np.zeros(int(q))
    weights[[0, -1]] = 0.5
    run = _plain(problem, order)(
        Restarts(q),
        stride=2.0,
        start_weight=0.5,
        relaxation=relaxation,
        stop=stop,
        point_weights=weights,
        open_weight=0.5,
    )
    run.settings = Options(q=q, order=order)
    return run


def _plain(problem: Problem, order: Any) -> Callable[..., Run]:
    return partial(RowAction, problem, row_stream(problem.system, order, problem.seed))
