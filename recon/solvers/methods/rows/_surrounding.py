"""The randomized surrounding method (RS) and its restarted form (RRS). Literally, RRS is::

    def rrs(A, b, q, restarts, rng):
        norms = (A**2).sum(axis=1)
        x = np.zeros(A.shape[1])
        for _ in range(restarts):
            points = [x]
            for _ in range(q - 1):
                i, y = rng.choice(len(b), p=norms / norms.sum()), points[-1]
                points.append(y + 2 * (b[i] - A[i] @ y) / norms[i] * A[i])  # reflect y in row i
            x = np.mean(points, axis=0)  # the points surround the solution
        return x

RS is one long restart whose mean leaves out the start. `_row_kernel.py` finds the same means from
the steps alone, without keeping the points.

Steinerberger, "Surrounding the solution of a linear system of equations from all sides" (2021);
Yin, Li and Zheng, "Restarted randomized surrounding methods for solving large linear
equations", arXiv 2205.01388.
"""

import math
from typing import Any

import numpy as np

from recon._core import choice, integer, number, positive, require_memory
from recon.solvers._driver import MethodSettings, Run
from recon.solvers._order import is_greedy
from recon.solvers._problem import Problem
from recon.solvers._settings import ByRows, RestartLength, frozen
from recon.solvers.methods.rows._row_action import Restarts, RowAction, Scheme
from recon.solvers.methods.rows._variant_kernel import ADAPTIVE
from recon.solvers.methods.rows._variants import VariantRun

_NEVER = 2**61


@frozen
class _Reflecting(ByRows, MethodSettings):
    order: Any = "weighted"

    @property
    def in_lanes(self) -> bool:
        return self.stop is None and not is_greedy(self.order)


class Rs(_Reflecting):
    """The mean of all reflected points, without the start."""

    name, label = "rs", "RS"

    def start(self, problem: Problem, budget: int) -> Run:
        limit = math.nextafter(1, 2)  # longer steps would grow without a restart
        scheme = Scheme(
            self.order, Restarts(_NEVER), self.relaxation, relaxation_limit=limit, start_weight=0.0
        )
        return (VariantRun if is_greedy(self.order) else RowAction)(problem, scheme)


@frozen
class Rrs(_Reflecting):
    """q - 1 reflections, then a move to the mean of those points and the start; and again."""

    name, label = "rrs", "RRS"

    q: RestartLength = 10
    point_weights: Any = None
    tail: float | None = None
    momentum: float | str | None = None

    @property
    def in_lanes(self) -> bool:
        return super().in_lanes and not isinstance(self.point_weights, str) and not self.momentum

    def start(self, problem: Problem, budget: int) -> Run:
        restarts, momentum = Restarts(self.q), _checked_momentum(self.momentum)
        weights = np.empty(0)
        if circumcenter := isinstance(self.point_weights, str):
            choice(self.point_weights, ["circumcenter"], "point_weights (if not numbers)")
            if momentum == ADAPTIVE:
                raise ValueError(
                    "adaptive momentum moves along the mean; leave out the circumcenter"
                )
        elif self.point_weights is not None:
            weights = restarts.checked_weights(self.point_weights)
        scheme = Scheme(
            self.order,
            restarts,
            self.relaxation,
            self.stop,
            point_weights=weights,
            tail_from=self._tail_from(budget),
            circumcenter=circumcenter,
            momentum=momentum,
        )
        is_variant = is_greedy(self.order) or circumcenter or momentum
        run = VariantRun(problem, scheme, budget) if is_variant else RowAction(problem, scheme)
        run.filled_in = {"q": restarts.fixed or self.q}
        return run

    def _tail_from(self, budget: int) -> int | None:
        if self.tail is None:
            return None
        if positive(self.tail, "tail") > 1:
            raise ValueError(f"tail is a fraction of the budget, at most 1, not {self.tail}")
        if self.stop is not None:
            raise ValueError("tail averages the end of a fixed budget; leave out stop or tail")
        return round((1 - self.tail) * budget)


@frozen
class DouglasRachford(_Reflecting):
    """q - 1 reflections, then the mean of the start and the last point (Han, Su and Xie)."""

    name, label = "douglasrachford", "Douglas-Rachford"

    q: int = 10
    momentum: float | str | None = None

    @property
    def in_lanes(self) -> bool:
        return super().in_lanes and not self.momentum

    def start(self, problem: Problem, budget: int) -> Run:
        q = integer(self.q, "q", 2)
        require_memory(8 * q, f"a restart of {q} points", "use a smaller q")
        weights = np.zeros(q)
        weights[[0, -1]] = 0.5
        scheme = Scheme(
            self.order,
            Restarts(q),
            self.relaxation,
            self.stop,
            point_weights=weights,
            open_weight=0.5,
            momentum=_checked_momentum(self.momentum),
        )
        if scheme.momentum:
            return VariantRun(problem, scheme, budget)
        return RowAction(problem, scheme)


def _checked_momentum(given: float | str | None) -> float:
    if isinstance(given, str):
        choice(given, ["adaptive"], "momentum (if not a number)")
        return ADAPTIVE
    momentum = 0.0 if given is None else number(given, "momentum")
    if not 0 <= momentum < 1:
        raise ValueError(f"momentum must be at least 0 and below 1, not {momentum:g}")
    return momentum
