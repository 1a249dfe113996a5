"""SART a view at a time (Andersen and Kak, 1984), with the views shuffled in each sweep.

For the rows V of a view, x += w V'((b - V x) / V 1) / V'1, and then x is clipped to its bounds.
"""

import numpy as np

from recon._core import Array, checkpoint, integer
from recon.operators.sweeps import SartStart
from recon.solvers._driver import MethodSettings, Run
from recon.solvers._problem import Problem
from recon.solvers._settings import Relaxed, frozen, relaxation_schedule

_VIEW_SPEEDUP = 20  # of whole views over traced rays, which sets how many a call may take


@frozen
class OsSart(Relaxed, MethodSettings):
    """Without views, `block` consecutive rows stand for one."""

    name, label = "ossart", "OS-SART"

    block: int | None = None

    def takes_rows(self) -> bool:
        return self.block is not None

    def start(self, problem: Problem, budget: int) -> Run:
        return _SartRun(problem, self)


class _SartRun(Run):
    def __init__(self, problem: Problem, settings: OsSart) -> None:
        super().__init__(problem)
        block = None if settings.block is None else integer(settings.block, "block")
        self._relaxation = relaxation_schedule(settings.relaxation, 2)
        start = SartStart(problem.data, problem.start(), problem.bounds, block)
        self._sart, self._rng = problem.operator.sart(start), np.random.default_rng(problem.seed)
        self._sart.take(np.arange(0), 1.0)  # compiles it
        self.filled_in = {} if self._sart.block is None else {"block": self._sart.block}

    def advance(self, until: int) -> None:
        operator, size = self.problem.operator, self._sart.size
        order = self._rng.permutation(-(-operator.count // size))
        count = max(1, _VIEW_SPEEDUP * operator.steps_a_call // size)
        relaxation = self._relaxation(self.steps // self.sweep + 1)
        for first in range(0, len(order), count):
            checkpoint()
            self._sart.take(order[first : first + count], relaxation)
        self.steps += self.sweep

    def estimate(self) -> Array:
        return self._sart.estimate()
