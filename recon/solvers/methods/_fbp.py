"""Filtered back-projection, which a geometry supplies as the direct inverse of its operator."""

from recon._core import Array
from recon.solvers._driver import MethodSettings, Run
from recon.solvers._problem import Bounds, Problem
from recon.solvers._result import StopReason
from recon.solvers._settings import frozen


@frozen
class Fbp(MethodSettings):
    name, label, needs_rows, observers = "fbp", "FBP", False, ("probe",)

    bounds: Bounds | None = None
    filter: str | None = None

    def start(self, problem: Problem, budget: int) -> Run:
        return _DirectRun(problem, "ramp" if self.filter is None else self.filter)


class _DirectRun(Run):
    def __init__(self, problem: Problem, filter: str) -> None:
        super().__init__(problem)
        self._invert = problem.operator.direct_inverse(filter)
        self._image: Array | float = 0.0

    def advance(self, until: int) -> None:
        self._image = self._invert(self.problem.data)
        self.steps, self.ended = self.sweep, StopReason.DIRECT

    def estimate(self) -> Array:
        return self.problem.packed(self._image)
