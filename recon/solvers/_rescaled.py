"""Very large or small data are solved in another unit, where no square overflows or vanishes."""

from dataclasses import replace

import numpy as np

from recon._core import Array, magnitude
from recon.solvers._driver import Run
from recon.solvers._problem import Problem
from recon.solvers._stopping import Error
from recon.solvers.methods import MethodSettings

_LARGEST_AS_GIVEN = 2.0**30  # data between this and its inverse are safe even in float32


def unit_of(problem: Problem) -> float:
    """A power of two, so that dividing by it is exact; 1 for data of an ordinary size."""
    unit = magnitude(problem.data)
    if 1 / _LARGEST_AS_GIVEN < unit < _LARGEST_AS_GIVEN:
        return 1.0
    return max(unit, magnitude(problem.x0)) if problem.x0.any() else unit


def started(settings: MethodSettings, problem: Problem, budget: int) -> Run:
    if (unit := unit_of(problem)) == 1:
        return settings.start(problem, budget)
    if isinstance(stop := settings.get("stop"), Error):
        rule = replace(stop, truth=np.divide(stop.truth, unit, dtype=float))
        settings = replace(settings, stop=rule)  # type: ignore[call-arg]
    with np.errstate(over="ignore"):  # a bound that becomes infinite was out of reach
        bounds = problem.bounds and (problem.bounds[0] / unit, problem.bounds[1] / unit)
    data, x0 = problem.data / unit, np.divide(problem.x0, unit, dtype=float)
    inner = settings.start(replace(problem, data=data, x0=x0, bounds=bounds), budget)
    return _Rescaled(problem, inner, unit)


class _Rescaled(Run):
    """Shows a run on the data over `unit` as one on the data themselves."""

    def __init__(self, problem: Problem, inner: Run, unit: float) -> None:
        super().__init__(problem)
        self._inner, self._unit = inner, unit
        self.sweep, self.ended, self.filled_in = inner.sweep, inner.ended, inner.filled_in

    def advance(self, until: int) -> None:
        self._inner.advance(until)
        self.steps, self.ended = self._inner.steps, self._inner.ended

    def estimate(self) -> Array:
        with np.errstate(over="ignore"):  # the driver reports it
            return self._inner.estimate() * self._unit

    def residual(self) -> Array:
        return self._inner.residual() * self._unit
