"""Conjugate gradients on the normal equations (Hestenes and Stiefel, 1952)."""

import numpy as np

from recon._core import Array, norm
from recon.solvers._driver import Run
from recon.solvers._problem import Problem
from recon.solvers._result import StopReason


class Cgls(Run):
    """After k sweeps, x minimises |b - Ax| over a Krylov space of dimension k."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._x = problem.start()
        self._residual, self._direction = problem.system.descent(
            self._x, problem.data.ravel(), None
        )
        self._slope = self._first_slope = norm(self._direction)

    def advance(self, until: int) -> None:
        system = self.problem.system
        # Past this, the steps are rounding errors, and they would grow.
        floor = max(self._first_slope, np.sqrt(system.norms.max()) * norm(self._residual))
        if self._slope <= 4 * np.finfo(system.dtype).eps * floor:
            self.ended = StopReason.SETTLED
            return
        unit = self._direction / norm(self._direction)
        image = system.forward(unit)
        length = (self._slope / norm(image)) ** 2 / norm(self._direction)
        self._x += length * unit
        self._residual = self._residual - length * image
        gradient = system.backward(self._residual)
        self._direction = gradient + (norm(gradient) / self._slope) ** 2 * self._direction
        self._slope, self.steps = norm(gradient), self.steps + self.sweep

    def estimate(self) -> Array:
        return self._x

    def residual(self) -> Array:
        return self._residual
