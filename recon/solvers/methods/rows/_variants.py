"""Runs of the variants of RRS, of which greedy Kaczmarz is one."""

import itertools
import warnings

import numpy as np
from scipy import sparse

from recon._core import Array, norm, require_memory
from recon._engine import LANES, Rows, aligned_zeros
from recon.operators import RowOperator, stored_operator
from recon.solvers._driver import Diverged, Run
from recon.solvers._order import Draws, is_greedy, row_stream
from recon.solvers._problem import Problem
from recon.solvers._result import StopReason
from recon.solvers.methods.rows._row_action import Scheme
from recon.solvers.methods.rows._variant_kernel import (
    ADAPTIVE,
    GREEDY_CHUNK,
    IN_TAIL,
    RESTARTS_MADE,
    SPILLS,
    STEPS_TAKEN,
    GreedyState,
    VariantState,
    take_variant_steps,
    variant_mean_so_far,
)

_DRAWS = 4096
_ENTRIES_A_CALL = 30_000_000
_GRAM_ROWS_A_STEP = 4  # A A' is made at once if there are at most this many rows a step
# Adaptive momentum ends after so many sweeps without a new least residual, or half of the run.
# Until then, an estimate with so many times that least is replaced by the point that had it.
_PATIENCE, _ASTRAY = 10, 30.0
_GROWTH = 1e12  # x has diverged at this multiple of the size that the data suggest


class VariantRun(Run):
    """As `RowAction`, with greedy rows, momentum, or the circumcenter in place of a mean."""

    def __init__(self, problem: Problem, scheme: Scheme, budget: int = 0) -> None:
        super().__init__(problem)
        operator, gains = problem.row_operator, problem.row_operator.inverse_norms
        self._scheme, longest = scheme, scheme.restarts.longest
        self._columns: Rows | None = None
        self._greedy: GreedyState | None = None
        self._matrix = None
        if is_greedy(scheme.order):
            operator, gains = self._prepare_greedy(
                whole=scheme.stop is None and operator.count <= _GRAM_ROWS_A_STEP * budget
            )
            rng = np.random.default_rng(problem.seed)
            self._draws = Draws(rng.random(_DRAWS) for _ in itertools.count())
        else:
            self._draws = Draws(row_stream(operator, scheme.order, problem.seed))
        self._operator, self._rows = operator, operator.rows(2)
        x, spill = problem.start(), problem.row_operator.layout.zeros(operator.dtype)
        held = min(longest - 1, problem.x0.size, operator.count) if scheme.circumcenter else 0
        require_memory(8 * held**2, f"the circumcenter of {held} points", "use a smaller q")
        counters, nothing = np.zeros(SPILLS + 1, np.int64), x[:0]
        factor = np.zeros(held, np.int64), np.zeros((held + 1, held)), np.zeros(held)
        self._state = VariantState(
            x,
            operator.view(x),
            x.copy(),
            x.copy(),
            spill,
            operator.view(spill),
            nothing,
            counters,
            np.zeros(1),
            np.zeros(3),
            *factor,
        )
        self._variant = scheme.rule(problem, gains, np.asarray)
        data = self._variant.data
        self._last = x.copy()
        self._limit = _GROWTH * (norm(x) + norm(data * np.sqrt(problem.row_operator.inverse_norms)))
        self._best = 0, self._residual_norm(x) if scheme.momentum == ADAPTIVE else 0.0, x.copy()
        self._take(self._draws.peek(0))
        if self._greedy is not None:
            operator.residual(x, data)  # compiles the product that each sweep begins with

    def advance(self, until: int) -> None:
        within, tail_from = self.steps % self.sweep, self._scheme.tail_from
        count = min(until - self.steps, self.sweep - within, self._operator.steps_a_call)
        if tail_from is not None and self.steps < tail_from:
            count = min(count, tail_from - self.steps)
        elif tail_from is not None and not len(self._state.tail_sum):
            self._state = self._state._replace(tail_sum=np.zeros_like(self._state.x))
        if self._greedy is not None:
            count = min(count, max(1, _ENTRIES_A_CALL // len(self._greedy.residual)))
            if not within and self._is_stuck():
                self.ended = StopReason.SETTLED
                return
            if not within:
                self._refresh(self._greedy)
        steps, done = self._take(self._draws.take(count))
        self.steps += steps
        if self._variant.momentum > 0 and not norm(self._state.x) <= self._limit:
            raise Diverged("the method diverges; use less momentum")
        if self._variant.momentum == ADAPTIVE and not done and not self.steps % self.sweep:
            self._watch_consistency()
        if done:
            state, variant = self._state, self._variant
            met = len(variant.truth) and norm(state.x - variant.truth) ** 2 <= variant.threshold
            self.ended = StopReason.ERROR if met else StopReason.SETTLED

    def estimate(self) -> Array:
        state, x = self._state, self._state.x.copy()
        if state.counters[IN_TAIL]:
            x = state.tail_sum / int(state.counters[IN_TAIL])
        elif state.counters[STEPS_TAKEN]:
            variant_mean_so_far(self._rows, state, x, self._operator.view(x))
        is_adaptive = self._variant.momentum == ADAPTIVE and not self.ended
        if is_adaptive and not self._residual_norm(x) <= _ASTRAY * self._best[1]:
            x = self._best[2].copy()
        return self.problem.clip(x)

    def _residual_norm(self, x: Array) -> float:
        return norm(self._operator.residual(x, self._variant.data))

    def _watch_consistency(self) -> None:
        """Once the residual has stopped falling, go on with plain restarts from its least."""
        state, sweeps = self._state, self.steps // self.sweep
        if (size := self._residual_norm(state.start)) < self._best[1]:
            self._best = sweeps, size, state.start.copy()
        elif sweeps - self._best[0] >= max(_PATIENCE, self._best[0]):
            self._variant = self._variant._replace(momentum=0.0)
            state.x[...] = state.start[...] = self._best[2]
            state.spill[...] = state.tail_sum[...] = 0
            state.counters[[STEPS_TAKEN, SPILLS, IN_TAIL]] = 0
            if self._greedy is not None:
                self._greedy.spill[...] = 0

    def _take(self, draws: Array) -> tuple[int, bool]:
        state, restarts = self._state, self._scheme.restarts
        finished, taken = (int(state.counters[name]) for name in (RESTARTS_MADE, STEPS_TAKEN))
        lengths = restarts.lengths(finished, taken + max(1, len(draws)))
        if len(state.held) and lengths.max() >= restarts.longest:
            raise ValueError(f"with the circumcenter, a varying q may be {restarts.longest}")
        relaxation = self._scheme.step_factor(self.steps // self.sweep + 1)
        return take_variant_steps(
            self._rows,
            self._columns,
            self._variant,
            state,
            self._greedy,
            draws,
            lengths,
            relaxation,
            self._operator.view(state.start),
        )

    def _prepare_greedy(self, whole: bool) -> tuple[RowOperator, Array]:
        """(the stored rows, their gains), both for a residual that is padded to whole chunks."""
        operator = self.problem.row_operator
        count, dtype, cached = operator.count, operator.dtype, operator.rows_overlap
        require_memory(
            count**2 * dtype.itemsize if cached else 0,
            f"A A' for the greedy choice among {count:,} rows",
            "use randkaczmarz or another order",
        )
        matrix, size = operator.matrix(), -(-count // GREEDY_CHUNK) * GREEDY_CHUNK
        self._matrix = matrix if whole and not sparse.issparse(matrix) else None
        self._columns = stored_operator(matrix.T, dtype).rows()
        residual, spill, gains, norms = (aligned_zeros((size,), dtype) for _ in range(4))
        gains[:count], norms[:count] = operator.inverse_norms, operator.norms
        packs = residual.reshape(-1, LANES), gains.reshape(-1, LANES), norms.reshape(-1, LANES)
        products, known = np.zeros((count if cached else 0, count), dtype), np.zeros(count, bool)
        saved_x, sums = operator.layout.zeros(dtype), np.zeros(size // GREEDY_CHUNK, dtype)
        self._greedy = GreedyState(
            residual, *packs, spill, saved_x, products, known, sums, float(operator.norms.sum())
        )
        return stored_operator(matrix, dtype), gains

    def _is_stuck(self) -> bool:
        """A row that the bounds keep from being met stays the worst, and is drawn for ever."""
        before, self._last = self._last, self._state.start.copy()
        restarted = 0 < self._scheme.restarts.longest <= min(self.steps, self.sweep)
        if not (self.problem.bounds and restarted and np.array_equal(before, self._last)):
            return False
        warnings.warn(
            "the greedy choice is stuck on rows that the bounds keep from being met; leave out "
            "the bounds, or use randkaczmarz",
            stacklevel=2,
        )
        return True

    def _refresh(self, greedy: GreedyState) -> None:
        """Once a sweep, so that rounding cannot build up in the residual."""
        if self._matrix is not None and len(greedy.products):
            single = self._matrix.astype(greedy.products.dtype, copy=False)
            np.matmul(single, single.T.copy(), out=greedy.products)
            greedy.known[:], self._matrix = True, None
        greedy.residual[: self._operator.count] = self._operator.residual(
            self._state.x, self._variant.data
        )
