"""Conjugate gradients on the normal equations (Hestenes and Stiefel, 1952)."""

import numpy as np

from recon._core import Array, norm
from recon.solvers._driver import MethodSettings, Run
from recon.solvers._problem import Problem
from recon.solvers._result import StopReason
from recon.solvers._settings import Iterative

# In exact arithmetic a gradient is orthogonal to the last direction. Once their product passes
# this share of the last squared gradient, the next step would raise the residual.
_MOST_OVERLAP = 0.5


class Cgls(Iterative, MethodSettings):
    """After k sweeps, x minimises |b - Ax| over a Krylov space of dimension k."""

    name, label, needs_rows = "cgls", "CGLS", False

    def start(self, problem: Problem, budget: int) -> Run:
        return _CglsRun(problem)


class _CglsRun(Run):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._x = problem.start()
        self._residual, self._direction = problem.operator.descent(
            self._x, problem.data.ravel(), None
        )
        self._gradient_norm, self._overlap = norm(self._direction), 0.0
        self._matrix_norm, self._first_residual = 0.0, norm(self._residual)

    def advance(self, until: int) -> None:
        operator = self.problem.operator
        if self._is_settled():
            self.ended = StopReason.SETTLED
            return
        unit = self._direction / norm(self._direction)
        image = operator.forward(unit)
        self._matrix_norm = max(self._matrix_norm, norm(image))
        length = (self._gradient_norm / norm(image)) ** 2 / norm(self._direction)
        self._x += length * unit
        self._residual = self._residual - length * image
        gradient = operator.adjoint(self._residual)
        self._overlap = float(np.einsum("i,i->", gradient, self._direction, dtype=float))
        self._overlap /= self._gradient_norm**2
        self._direction = gradient + (norm(gradient) / self._gradient_norm) ** 2 * self._direction
        self._gradient_norm, self.steps = norm(gradient), self.steps + self.sweep

    def _is_settled(self) -> bool:
        """Whether further steps would only follow rounding errors, which then grow.

        The first two tests are LSQR's at the machine's precision: the residual or the gradient
        A'r is lost in rounding. A small gradient alone proves nothing on a badly scaled system.
        """
        eps, residual = float(np.finfo(self._x.dtype).eps), norm(self._residual)
        return (
            residual <= eps * self._first_residual
            or self._gradient_norm <= eps * self._matrix_norm * residual
            or abs(self._overlap) > _MOST_OVERLAP
        )

    def estimate(self) -> Array:
        return self._x

    def residual(self) -> Array:
        return self._residual
