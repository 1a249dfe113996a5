"""Block Kaczmarz (Elfving, 1980) and block Cimmino (Aharoni and Censor, 1989).

A block's move is pinv(A_block) r_block. For dense rows the pseudo-inverse is kept; for others
pinv(A_block A_block'), so that the move stays as sparse as the rows.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from recon._core import Array, checkpoint, integer, kernel, kernel_ready, norm, require_memory
from recon._engine import Rows, add_row, clip_row, dot, fetch, is_close, like
from recon.operators import stored_operator
from recon.solvers._driver import Diverged, MethodSettings, Run, packed_target
from recon.solvers._order import Draws, weighted_stream
from recon.solvers._problem import Problem
from recon.solvers._result import StopReason
from recon.solvers._settings import ByRows, Relaxation, Relaxed, frozen, relaxation_schedule

_DEFAULT_BLOCK = 10
_WELL_CONDITIONED = 1e-5  # the least eigenvalue of a block's Gram matrix, over the largest
_ENTRIES_AT_ONCE = 2**22
_GROWTH = 100  # of the residual, at which a run has diverged


class _Blocks(NamedTuple):
    size: int
    data: Array
    inverses: Array  # (blocks, size, size), or empty if the directions are columns of pinv(A_block)
    residuals: Array  # workspace for one block
    lower: Array
    upper: Array
    truth: Array
    threshold: float


@kernel
def _move(
    rows: Rows,
    directions: Rows,
    blocks: _Blocks,
    order: Array,
    relaxation: float,
    x: Array,
    out: Array,
    flat: Array,
) -> tuple[int, bool]:
    """out += the move of each block at x. Returns (the blocks taken, is the truth reached)."""
    residuals = blocks.residuals
    for step in range(len(order)):
        first = int(order[step]) * blocks.size
        count = min(blocks.size, len(blocks.data) - first)
        for at in range(count):
            start, stop = fetch(rows, first + at, 0, x)
            residuals[at] = relaxation * (blocks.data[first + at] - dot(rows, start, stop, x))
        for at in range(count):
            amount = residuals[at]
            if len(blocks.inverses):
                amount, line = 0.0, blocks.inverses[order[step], at]
                for other in range(count):
                    amount += line[other] * residuals[other]
            start, stop = fetch(directions, first + at, 0, x)
            add_row(directions, start, stop, like(flat, amount), out)
        for at in range(count * (len(blocks.lower) > 0)):
            start, stop = fetch(rows, first + at, 0, x)
            clip_row(rows, start, stop, out, blocks.lower, blocks.upper)
        if len(blocks.truth) and is_close(flat, blocks.truth, blocks.threshold):
            return step + 1, True
    return len(order), False


class _BlockRun(Run):
    def __init__(
        self, problem: Problem, block: int | None, stop: Any, bounds: tuple[Array, Array] | None
    ) -> None:
        super().__init__(problem)
        operator = problem.row_operator
        size = min(integer(_DEFAULT_BLOCK if block is None else block, "block"), operator.count)
        _require_room(size, size)
        self.filled_in = {"block": size if block is None else block}
        self._firsts = np.arange(0, operator.count, size)
        self._steps_in = np.add.reduceat(operator.norms > 0, self._firsts, dtype=int)
        self._x, self._directions, self._ready = problem.start(), operator.rows(), False
        data, box = kernel_ready(problem.data.ravel(), operator.dtype), bounds or (self._x[:0],) * 2
        self._blocks = _Blocks(
            size,
            data,
            np.zeros((0, 0, 0)),
            np.zeros(size),
            operator.view(box[0]),
            operator.view(box[1]),
            *packed_target(problem, stop),
        )
        self._take(np.zeros(0, np.uint32), 1.0, self._x)

    def estimate(self) -> Array:
        return self._x

    def _take(self, order: Array, relaxation: float, out: Array) -> tuple[int, bool]:
        operator = self.problem.row_operator
        if len(order) and not self._ready:  # here, so that its time counts
            self._invert()
        vectors = operator.view(self._x), operator.view(out), out
        return _move(operator.rows(), self._directions, self._blocks, order, relaxation, *vectors)

    def _invert(self) -> None:
        operator, size, self._ready = self.problem.row_operator, self._blocks.size, True
        matrix, parts = operator.matrix(), []
        is_full = isinstance(matrix, np.ndarray)
        _require_room(size, size if is_full else operator.count)
        step = size * max(1, _ENTRIES_AT_ONCE // (size * max(size, operator.row_length)))
        for first in range(0, operator.count, step):
            checkpoint()
            rows, usable = matrix[first : first + step], operator.usable[first : first + step]
            parts.append(
                _dense_inverses(rows * usable[:, None], size)
                if is_full
                else _gram_inverses(rows, usable, size, operator.dtype)
            )
        if is_full:
            self._directions = stored_operator(
                np.concatenate(parts)[: operator.count], operator.dtype
            ).rows()
        else:
            self._blocks = self._blocks._replace(inverses=np.concatenate(parts))


def _require_room(size: int, rows: int) -> None:
    require_memory(
        32 * size * rows, f"the inverses of blocks of {size:,} rows", "use a smaller block"
    )


def _dense_inverses(rows: Array, size: int) -> Array:
    """The transposed pseudo-inverses of dense blocks, stacked as their rows are."""
    blocks = np.pad(rows, ((0, -len(rows) % size), (0, 0))).reshape(-1, size, rows.shape[1])
    wide = blocks if size <= rows.shape[1] else blocks.mT
    products, inverses = wide @ wide.mT, np.empty_like(wide)
    values = np.linalg.eigvalsh(products)
    regular = values[:, 0] > _WELL_CONDITIONED * values[:, -1]
    inverses[regular] = np.linalg.inv(products[regular]) @ wide[regular]
    inverses[~regular] = np.linalg.pinv(
        wide[~regular], rtol=max(wide.shape[1:]) * np.finfo(float).eps
    ).mT
    return (inverses if wide is blocks else inverses.mT).reshape(-1, rows.shape[1])


def _gram_inverses(rows: Any, usable: Array, size: int, dtype: np.dtype[Any]) -> Array:
    """pinv(A_block A_block') of sparse blocks. Disjoint columns make A A' block diagonal."""
    entries = rows.tocoo()
    columns = np.unique(
        entries.row // size * np.int64(rows.shape[1]) + entries.col, return_inverse=True
    )[1]
    disjoint = sparse.csr_array(
        (entries.data * usable[entries.row], (entries.row, columns)),
        (rows.shape[0], max(1, len(columns))),
    )
    found, products = (
        (disjoint @ disjoint.T).tocoo(),
        np.zeros((-(-rows.shape[0] // size), size, size)),
    )
    products[found.row // size, found.row % size, found.col % size] = found.data
    return np.linalg.pinv(products, rtol=max(100, size) * np.finfo(dtype).eps, hermitian=True)


@frozen
class BlockKaczmarz(ByRows, MethodSettings):
    name, label = "blockkaczmarz", "Block Kaczmarz"

    block: int | None = None
    order: Any = "cyclic"

    def start(self, problem: Problem, budget: int) -> Run:
        return _KaczmarzRun(problem, self)


@frozen
class BlockCimmino(Relaxed, MethodSettings):
    name, label = "blockcimmino", "Block Cimmino"

    block: int | None = None

    def start(self, problem: Problem, budget: int) -> Run:
        return _CimminoRun(problem, self.block, self.relaxation)


class _KaczmarzRun(_BlockRun):
    """`order` is over the blocks. The last block is finished even if it passes the budget."""

    def __init__(self, problem: Problem, settings: BlockKaczmarz) -> None:
        super().__init__(problem, settings.block, settings.stop, problem.bounds)
        self._relaxation = relaxation_schedule(settings.relaxation, 2)
        norms = np.add.reduceat(problem.row_operator.norms, self._firsts)
        self._draws = Draws(weighted_stream(norms, settings.order, problem.seed))

    def advance(self, until: int) -> None:
        wanted = min(
            until - self.steps,
            self.sweep - self.steps % self.sweep,
            self.problem.row_operator.steps_a_call,
        )
        steps = np.cumsum(self._steps_in[self._draws.peek(-(-wanted // self._blocks.size))])
        taken, done = self._take(
            self._draws.take(len(steps)), self._relaxation(self.steps // self.sweep + 1), self._x
        )
        self.steps, self.ended = (
            self.steps + int(steps[taken - 1]),
            StopReason.ERROR if done else None,
        )


class _CimminoRun(_BlockRun):
    """x += w times the mean of all blocks' moves; w is 1 by default."""

    def __init__(self, problem: Problem, block: int | None, relaxation: Relaxation | None) -> None:
        super().__init__(problem, block, None, None)
        self._relaxation, self._first_move = relaxation_schedule(relaxation, math.inf), 0.0
        self._order = np.arange(len(self._firsts), dtype=np.uint32)

    def advance(self, until: int) -> None:
        move, most = (
            np.zeros_like(self._x),
            max(1, self.problem.row_operator.steps_a_call // self._blocks.size),
        )
        for first in range(0, len(self._order), most):
            checkpoint()
            self._take(self._order[first : first + most], 1 / len(self._order), move)
        self._first_move = self._first_move or norm(move)
        if not norm(move) <= _GROWTH * self._first_move:
            raise Diverged("the method diverges; use a smaller relaxation, or leave it out")
        self._x += self._relaxation(self.steps // self.sweep + 1) * move
        self.problem.clip(self._x)
        self.steps += self.sweep
