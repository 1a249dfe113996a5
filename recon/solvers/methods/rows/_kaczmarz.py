"""Kaczmarz's method, x += w (b_i - a_i.x) / |a_i|^2 a_i, in four orders of the rows."""

from typing import Any

import numpy as np

from recon._core import positive
from recon.solvers._driver import MethodSettings, Run
from recon.solvers._order import row_stream
from recon.solvers._problem import Problem
from recon.solvers._settings import ByRows, frozen
from recon.solvers.methods.rows._row_action import Restarts, RowAction
from recon.solvers.methods.rows._variants import VariantRun


@frozen
class _Damped(ByRows, MethodSettings):
    damping: float | None = None

    @property
    def in_lanes(self) -> bool:
        return self.stop is None

    def _in_order(self, problem: Problem, order: Any) -> Run:
        operator, gains = problem.row_operator, None
        if self.damping is not None and positive(self.damping, "damping", or_zero=True):
            denominators = operator.norms + self.damping * operator.norms.max()
            gains = (1 / denominators).astype(operator.dtype)
        return RowAction(
            problem,
            row_stream(operator, order, problem.seed),
            Restarts(2),
            reflection_factor=1.0,
            start_weight=0.0,
            relaxation=self.relaxation,
            stop=self.stop,
            gains=gains,
        )


@frozen
class Kaczmarz(_Damped):
    """The rows in order."""

    name, label = "kaczmarz", "Kaczmarz"

    order: Any = None

    def start(self, problem: Problem, budget: int) -> Run:
        return self._in_order(problem, "cyclic" if self.order is None else self.order)


class SymmetricKaczmarz(_Damped):
    """Down the rows and up again, which is two sweeps."""

    name, label = "symkaczmarz", "Symmetric Kaczmarz"

    def start(self, problem: Problem, budget: int) -> Run:
        rows = problem.operator.nonempty
        return self._in_order(problem, np.concatenate([rows, rows[::-1]]))


class RandomKaczmarz(Kaczmarz):
    """Rows drawn by their squared norms (Strohmer and Vershynin, 2009)."""

    name, label = "randkaczmarz", "Random Kaczmarz"

    def start(self, problem: Problem, budget: int) -> Run:
        return self._in_order(problem, "weighted" if self.order is None else self.order)


class GreedyKaczmarz(ByRows, MethodSettings):
    """A row drawn, by its squared residual, from those with a large one (Bai and Wu, 2018)."""

    name, label = "greedykaczmarz", "Greedy Kaczmarz"

    def start(self, problem: Problem, budget: int) -> Run:
        return VariantRun(
            problem,
            "greedy",
            Restarts(2),
            reflection_factor=1.0,
            start_weight=0.0,
            relaxation=self.relaxation,
            stop=self.stop,
            budget=budget,
        )
