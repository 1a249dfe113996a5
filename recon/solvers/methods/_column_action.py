"""Coordinate descent, x_j += w A_j.(b - Ax) / |A_j|^2, over the columns in order."""

import numpy as np

from recon._core import Array, checkpoint, kernel
from recon._engine import Rows, add_row, as_matrix, dot, fetch, flat_system
from recon.solvers._driver import Run
from recon.solvers._options import Options, Relaxation
from recon.solvers._problem import Problem
from recon.solvers._relaxation import relaxation_schedule


@kernel
def _descend(
    columns: Rows,
    first: int,
    last: int,
    gains: Array,
    box: tuple[Array, Array],
    x: Array,
    residual: Array,
) -> None:
    for column in range(first, last):
        start, stop = fetch(columns, column, 0, residual)
        moved = x[column] + gains[column] * dot(columns, start, stop, residual)
        moved = min(max(moved, box[0][column]), box[1][column])
        add_row(columns, start, stop, x[column] - moved, residual)
        x[column] = moved


class ColumnAction(Run):
    """Rays cannot be traced by columns, so a geometry's matrix is stored."""

    def __init__(self, problem: Problem, *, relaxation: Relaxation = 0.25) -> None:
        super().__init__(problem)
        system = problem.system
        matrix = as_matrix(system) if problem.geometry is None else problem.geometry.matrix()
        self._columns = flat_system(matrix.T, system.dtype)
        self._relaxation = relaxation_schedule(relaxation, 2)
        self.settings = Options(relaxation=relaxation)
        self._x = problem.x0.astype(system.dtype).ravel()
        sides = problem.bounds or [system.layout.pack(s, system.dtype) for s in (-np.inf, np.inf)]
        self._box = system.layout.unpack(sides[0]).ravel(), system.layout.unpack(sides[1]).ravel()
        self._residual = system.residual(problem.start(), problem.data.ravel())
        self._pass(self._columns.inverse_norms, 0, 0)

    def advance(self, until: int) -> None:
        columns = self._columns
        gains = self._relaxation(self.steps // self.sweep + 1) * columns.inverse_norms
        for first in range(0, columns.count, columns.steps_a_call):
            checkpoint()
            self._pass(gains, first, min(first + columns.steps_a_call, columns.count))
        self.steps += self.sweep

    def estimate(self) -> Array:
        layout = self.problem.system.layout
        return layout.pack(self._x.reshape(layout.shape), self._x.dtype)

    def residual(self) -> Array:
        return self._residual.copy()

    def _pass(self, gains: Array, first: int, last: int) -> None:
        _descend(self._columns.rows(), first, last, gains, self._box, self._x, self._residual)
