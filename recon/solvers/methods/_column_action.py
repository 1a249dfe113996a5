"""Coordinate descent, x_j += w A_j.(b - Ax) / |A_j|^2, over the columns in some order."""

from typing import Any

import numpy as np

from recon._core import Array, checkpoint, kernel, positive
from recon._engine import Rows, add_row, dot, fetch
from recon.operators import stored_operator
from recon.solvers._driver import MethodSettings, Run
from recon.solvers._order import Draws, row_stream
from recon.solvers._problem import Problem, plain_bounds
from recon.solvers._settings import Relaxed, frozen, relaxation_schedule


@kernel
def _descend(
    columns: Rows,
    order: Array,
    gains: Array,
    box: tuple[Array, Array],
    x: Array,
    residual: Array,
) -> None:
    for column in order:
        start, stop = fetch(columns, column, 0, residual)
        moved = x[column] + gains[column] * dot(columns, start, stop, residual)
        moved = min(max(moved, box[0][column]), box[1][column])
        add_row(columns, start, stop, x[column] - moved, residual)
        x[column] = moved


@frozen
class ColumnAction(Relaxed, MethodSettings):
    name, label = "columnaction", "Column action"

    damping: float | None = None
    order: Any = None

    def start(self, problem: Problem, budget: int) -> Run:
        return _ColumnRun(problem, self)


class _ColumnRun(Run):
    """Rays cannot be traced by columns, so a geometry's matrix is stored.

    A sweep passes through a given list of columns once, and otherwise draws as many as there are.
    """

    def __init__(self, problem: Problem, settings: ColumnAction) -> None:
        super().__init__(problem)
        relaxation = 0.25 if settings.relaxation is None else settings.relaxation
        damping = positive(settings.damping or 0, "damping", or_zero=True)
        order = "cyclic" if settings.order is None else settings.order
        operator = problem.row_operator
        matrix = operator.ravelled_matrix()
        self._columns = columns = stored_operator(matrix.T, operator.dtype)
        self._draws = Draws(row_stream(columns, order, problem.seed, "column"))
        listed = columns.nonempty if isinstance(order, str) else np.asarray(order)
        self._draws_a_sweep = int(np.count_nonzero(columns.norms[listed]))
        self._gains = columns.gains(damping)
        self._relaxation = relaxation_schedule(relaxation, 2)
        self.filled_in = {"relaxation": relaxation}
        self._x = problem.x0.astype(operator.dtype).ravel()
        lower, upper = (np.full(problem.x0.shape, s, operator.dtype) for s in plain_bounds(problem))
        self._box = lower.ravel(), upper.ravel()
        self._residual = operator.residual(problem.start(), problem.data.ravel())
        self._pass(self._gains, self._draws.take(0))

    def advance(self, until: int) -> None:
        gains, left = (
            self._relaxation(self.steps // self.sweep + 1) * self._gains,
            self._draws_a_sweep,
        )
        while left:
            checkpoint()
            self._pass(gains, taken := self._draws.take(min(left, self._columns.steps_a_call)))
            left -= len(taken)
        self.steps += self.sweep

    def estimate(self) -> Array:
        return self.problem.packed(self._x.reshape(self.problem.x0.shape))

    def residual(self) -> Array:
        return self._residual.copy()

    def _pass(self, gains: Array, order: Array) -> None:
        _descend(
            self._columns.rows(), order.astype(np.int64), gains, self._box, self._x, self._residual
        )
