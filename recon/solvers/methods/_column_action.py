"""Coordinate descent, x_j += w A_j.(b - Ax) / |A_j|^2, over the columns in order."""

import numpy as np

from recon._core import Array, checkpoint, kernel
from recon._engine import Rows, add_row, dot, fetch
from recon.operators import stored_operator
from recon.solvers._driver import Run
from recon.solvers._problem import Problem
from recon.solvers._relaxation import relaxation_schedule
from recon.solvers._settings import Relaxation, Relaxed
from recon.solvers.methods._method import MethodSettings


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


class ColumnAction(Relaxed, MethodSettings):
    name, label = "columnaction", "Column action"

    def start(self, problem: Problem, budget: int) -> Run:
        return _ColumnRun(problem, 0.25 if self.relaxation is None else self.relaxation)


class _ColumnRun(Run):
    """Rays cannot be traced by columns, so a geometry's matrix is stored."""

    def __init__(self, problem: Problem, relaxation: Relaxation) -> None:
        super().__init__(problem)
        operator = problem.row_operator
        matrix = operator.matrix()
        if operator.layout.tiled:  # the columns are taken in the order of the image
            matrix = matrix[:, operator.layout.positions()]
        self._columns = stored_operator(matrix.T, operator.dtype)
        self._relaxation = relaxation_schedule(relaxation, 2)
        self.filled_in = {"relaxation": relaxation}
        self._x = problem.x0.astype(operator.dtype).ravel()
        sides = problem.bounds or [
            operator.layout.pack(s, operator.dtype) for s in (-np.inf, np.inf)
        ]
        self._box = (
            operator.layout.unpack(sides[0]).ravel(),
            operator.layout.unpack(sides[1]).ravel(),
        )
        self._residual = operator.residual(problem.start(), problem.data.ravel())
        self._pass(self._columns.inverse_norms, 0, 0)

    def advance(self, until: int) -> None:
        columns = self._columns
        gains = self._relaxation(self.steps // self.sweep + 1) * columns.inverse_norms
        for first in range(0, columns.count, columns.steps_a_call):
            checkpoint()
            self._pass(gains, first, min(first + columns.steps_a_call, columns.count))
        self.steps += self.sweep

    def estimate(self) -> Array:
        layout = self.problem.row_operator.layout
        return layout.pack(self._x.reshape(layout.shape), self._x.dtype)

    def residual(self) -> Array:
        return self._residual.copy()

    def _pass(self, gains: Array, first: int, last: int) -> None:
        _descend(self._columns.rows(), first, last, gains, self._box, self._x, self._residual)
