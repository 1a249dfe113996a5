"""Randomized extended Kaczmarz (Zouzias and Freris, 2013), which reaches the least-squares
solution.

z starts at b. A step projects z off a random column, and x on a_i.x = b_i - z_i for a random row.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from recon._core import Array, kernel, kernel_ready
from recon._engine import Rows, add_row, dot, fetch, is_close, like, load
from recon.operators import stored_operator
from recon.solvers._driver import MethodSettings, Run, packed_target
from recon.solvers._order import Draws, row_stream, weighted_stream
from recon.solvers._problem import Problem
from recon.solvers._result import StopReason
from recon.solvers._settings import Iterative, Relaxation, frozen, relaxation_schedule


class _State(NamedTuple):
    """With `normal_rhs` = A'b, the columns are the rows of A'A and `z` is the y of z = b - A y."""

    x: Array
    z: Array
    normal_rhs: Array
    data: Array
    row_gains: Array
    column_gains: Array
    truth: Array
    threshold: float


@kernel
def _take_pairs(
    rows: Rows, columns: Rows, state: _State, by_row: Array, by_column: Array, relaxation: float
) -> tuple[int, bool]:
    x, z, normal = state.x, state.z, len(state.normal_rhs) > 0
    for step in range(len(by_row)):
        row, line = load(by_row, step), load(by_column, step)
        first, last = fetch(columns, line, 0, z)
        start, stop = fetch(rows, row, 0, x)
        if normal:
            z[line] += (state.normal_rhs[line] - dot(columns, first, last, z)) * state.column_gains[
                line
            ]
            target = dot(rows, start, stop, z)
        else:
            add_row(
                columns, first, last, -dot(columns, first, last, z) * state.column_gains[line], z
            )
            target = state.data[row] - z[row]
        move = (target - dot(rows, start, stop, x)) * state.row_gains[row] * like(x, relaxation)
        add_row(rows, start, stop, move, x)
        if len(state.truth) and is_close(x, state.truth, state.threshold):
            return step + 1, True
    return len(by_row), False


@frozen
class ExtendedKaczmarz(Iterative, MethodSettings):
    name, label = "extendedkaczmarz", "Extended Kaczmarz"

    steps: int | None = None
    relaxation: Relaxation | None = None

    def start(self, problem: Problem, budget: int) -> Run:
        return _ExtendedRun(problem, self.stop, self.relaxation)


class _ExtendedRun(Run):
    """Rays cannot be traced by columns, so a geometry's matrix is stored."""

    def __init__(self, problem: Problem, stop: Any, relaxation: Relaxation | None) -> None:
        super().__init__(problem)
        operator, matrix = problem.row_operator, problem.row_operator.matrix()
        (count, size), dtype = matrix.shape, operator.dtype
        self._relaxation = relaxation_schedule(relaxation, 2)
        self._scheduled = callable(relaxation)
        self._rows, self._columns = stored_operator(matrix, dtype), stored_operator(matrix.T, dtype)
        seeds = np.random.SeedSequence(problem.seed).generate_state(2).tolist()
        self._by_row = Draws(row_stream(operator, "weighted", seeds[0]))
        # In the order of the image, so that a geometry draws as its matrix does.
        positions = operator.layout.positions()
        columns = weighted_stream(self._columns.norms[positions], "weighted", seeds[1])
        self._by_column = Draws(positions[block] for block in columns)
        data = kernel_ready(problem.data.ravel(), dtype)
        gains = operator.inverse_norms, self._columns.inverse_norms
        self._state = _State(
            problem.start(), data.copy(), data[:0], data, *gains, *packed_target(problem, stop)
        )
        # In a tall matrix a column is long, but a row of A'A is as short as a row of A.
        self._tall = (
            matrix
            if not sparse.issparse(matrix) and count >= 2 * size and dtype == np.float64
            else None
        )
        _take_pairs(
            self._rows.rows(),
            self._columns.rows(),
            self._state,
            self._by_row.peek(0),
            self._by_column.peek(0),
            1.0,
        )

    def advance(self, until: int) -> None:
        if (matrix := self._tall) is not None:  # here, so that its time counts
            self._columns, self._tall = stored_operator(matrix.T @ matrix, matrix.dtype), None
            self._state = self._state._replace(
                z=np.zeros(matrix.shape[1]), normal_rhs=self._state.data @ matrix
            )
        count = min(until - self.steps, self._rows.steps_a_call, self._columns.steps_a_call)
        if self._scheduled:
            count = min(count, self.sweep - self.steps % self.sweep)
        count = min(len(self._by_row.peek(count)), len(self._by_column.peek(count)))
        draws = self._by_row.take(count), self._by_column.take(count)
        relaxation = self._relaxation(self.steps // self.sweep + 1)
        steps, done = _take_pairs(
            self._rows.rows(), self._columns.rows(), self._state, *draws, relaxation
        )
        self.steps, self.ended = self.steps + steps, StopReason.ERROR if done else None

    def estimate(self) -> Array:
        return self._state.x
