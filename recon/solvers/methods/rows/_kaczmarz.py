"""Kaczmarz's method, x += w (b_i - a_i.x) / |a_i|^2 a_i, in four orders of the rows."""

from typing import Any, ClassVar

import numpy as np

from recon._core import positive
from recon.solvers._driver import MethodSettings, Run
from recon.solvers._problem import Problem
from recon.solvers._settings import ByRows, frozen
from recon.solvers.methods.rows._row_action import Restarts, RowAction, Scheme
from recon.solvers.methods.rows._variants import VariantRun


def _projections(settings: ByRows, order: Any) -> Scheme:
    """A restart of one step that gives its start no weight is a plain step."""
    relaxation, stop = settings.relaxation, settings.stop
    return Scheme(order, Restarts(2), relaxation, stop, reflection_factor=1.0, start_weight=0.0)


@frozen
class _Damped(ByRows, MethodSettings):
    damping: float | None = None

    @property
    def in_lanes(self) -> bool:
        return self.stop is None

    def _in_order(self, problem: Problem, order: Any) -> Run:
        damping = 0.0 if self.damping is None else positive(self.damping, "damping", or_zero=True)
        return RowAction(problem, _projections(self, order), damping)


@frozen
class Kaczmarz(_Damped):
    """The rows in order."""

    name, label = "kaczmarz", "Kaczmarz"
    usual_order: ClassVar[str] = "cyclic"

    order: Any = None

    def start(self, problem: Problem, budget: int) -> Run:
        return self._in_order(problem, self.usual_order if self.order is None else self.order)


class SymmetricKaczmarz(_Damped):
    """Down the rows and up again, which is two sweeps."""

    name, label = "symkaczmarz", "Symmetric Kaczmarz"

    def start(self, problem: Problem, budget: int) -> Run:
        rows = problem.operator.nonempty
        return self._in_order(problem, np.concatenate([rows, rows[::-1]]))


class RandomKaczmarz(Kaczmarz):
    """Rows drawn by their squared norms (Strohmer and Vershynin, 2009)."""

    name, label, usual_order = "randkaczmarz", "Random Kaczmarz", "weighted"


class GreedyKaczmarz(ByRows, MethodSettings):
    """A row drawn, by its squared residual, from those with a large one (Bai and Wu, 2018)."""

    name, label = "greedykaczmarz", "Greedy Kaczmarz"

    def start(self, problem: Problem, budget: int) -> Run:
        return VariantRun(problem, _projections(self, "greedy"), budget)
