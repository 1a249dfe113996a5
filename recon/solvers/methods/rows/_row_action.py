"""Runs of the row kernel, shared by RS, RRS and the Kaczmarz methods."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count, cycle
from typing import Any

import numpy as np

from recon._core import Array, integer, kernel_ready, real_array
from recon._engine import aligned_zeros
from recon.operators import RowOperator
from recon.solvers._driver import Run, packed_target
from recon.solvers._order import Draws, row_stream
from recon.solvers._problem import Problem
from recon.solvers._result import StopReason
from recon.solvers._settings import Relaxation, relaxation_schedule
from recon.solvers._stopping import StoppingRule
from recon.solvers.methods.rows._row_kernel import (
    AVERAGED,
    FIRST_SLOT,
    RESTARTS,
    TAKEN,
    Rule,
    State,
    mean_so_far,
    take_steps,
)

_VARYING_SLOTS = 64


class Restarts:
    """Hands out the lengths, q - 1 steps each, of the restarts that a block of steps meets."""

    def __init__(self, q: Any) -> None:
        self.fixed = None if callable(q) or np.ndim(q) else integer(q, "q", 2)
        self.longest = self.fixed or _VARYING_SLOTS
        self._coming: deque[int] = deque()
        self._finished = 0
        if callable(q):
            self._values = (integer(q(index), f"q({index})", 2) for index in count())
        elif self.fixed is None:
            listed = [integer(value, "each q", 2) for value in q]
            if not listed:
                raise ValueError("q must not be an empty sequence; give at least one value")
            self._values = (value for value in cycle(listed))
            self.longest = max(listed)

    def lengths(self, finished: int, steps: int) -> Array:
        """For `steps` steps, counted from the end of the first `finished` restarts."""
        if self.fixed:
            return np.array([self.fixed - 1], np.int64)
        for _ in range(finished - self._finished):
            self._coming.popleft()
        self._finished, covered = finished, sum(self._coming)
        while covered < steps:
            self._coming.append(next(self._values) - 1)
            covered += self._coming[-1]
        return np.array(self._coming, np.int64)

    def checked_weights(self, point_weights: Any) -> Array:
        weights = np.array(real_array(point_weights, "point_weights"), float)
        if weights.shape != (self.fixed,):
            raise ValueError(
                "point_weights needs a fixed q and one weight for each of its points, the start "
                f"first, but q is {self.fixed or 'varying'} and their shape is {weights.shape}"
            )
        if weights.min() <= 0 or abs(weights.sum() - 1) > 1e-6:
            raise ValueError("point_weights must be positive and sum to 1; divide by their sum")
        return weights


@dataclass(frozen=True)
class Scheme:
    """Steps of `reflection_factor` times the distance to a hyperplane, averaged at each restart.

    The defaults are those of RRS. Only a `VariantRun` takes the circumcenter and momentum.
    """

    order: Any
    restarts: Restarts
    relaxation: Relaxation | None
    stop: StoppingRule | None = None
    reflection_factor: float = 2.0
    relaxation_limit: float = 2.0
    start_weight: float = 1.0
    point_weights: Array = field(default_factory=lambda: np.empty(0))
    open_weight: float = 0.0  # is added to that of the last point of a restart that is cut short
    tail_from: int | None = None
    circumcenter: bool = False
    momentum: float = 0.0

    def step_factor(self, sweep: int) -> float:
        schedule = relaxation_schedule(self.relaxation, self.relaxation_limit)
        return self.reflection_factor * schedule(sweep)

    def rule(self, problem: Problem, gains: Array, view: Callable[[Array], Array]) -> Rule:
        """`view` gives the packed bounds the shape in which the kernel clips x."""
        dtype, weights = problem.operator.dtype, self.point_weights
        lower, upper = map(view, problem.bounds or (np.empty(0, dtype),) * 2)
        data = kernel_ready(problem.data.reshape(-1, *problem.lanes), dtype)
        start_weight = float(weights[0]) if len(weights) else self.start_weight
        target = packed_target(problem, self.stop)
        return Rule(data, gains, start_weight, weights, self.momentum, lower, upper, *target)


def _new_state(operator: RowOperator, x: Array, slots: int, spills: bool) -> State:
    """The kernel's state around the packed `x`, which it will change in place."""
    view = np.asarray if x.shape[1:] else operator.view  # lanes are packs already
    return State(
        x=view(x),
        flat_x=x.reshape(-1),
        spill=view(aligned_zeros(x.shape, x.dtype) if spills else x[:0]),
        spans=np.zeros((slots, 2), np.int64),
        moves=np.zeros((slots, *x.shape[1:]), x.dtype),
        counters=np.zeros(FIRST_SLOT + 1, np.int64),
        weight=np.zeros(1),
        tail_sum=view(x[:0]),
        tail_stamps=np.zeros(0, np.int64),
    )


class RowAction(Run):
    def __init__(self, problem: Problem, scheme: Scheme, damping: float = 0.0) -> None:
        super().__init__(problem)
        operator, lanes, restarts = problem.row_operator, problem.lanes, scheme.restarts
        self._scheme, self._x = scheme, problem.start()
        self._draws = Draws(row_stream(operator, scheme.order, problem.seed))

        # Holding more entries than the image has would cost more than one pass over it.
        most_slots = max(64, operator.layout.size // operator.row_length)
        slots = restarts.longest - 2 if restarts.longest - 2 <= most_slots else 0
        spills = slots < restarts.longest - 2 or not restarts.fixed
        self._rows = operator.rows(slots + 2, stack=bool(lanes))
        self._state = _new_state(operator, self._x, slots, spills)

        view = np.asarray if lanes else operator.view
        self._rule = scheme.rule(problem, operator.gains(damping), view)
        take_steps(
            self._rows, self._rule, self._state, self._draws.peek(0), np.ones(1, np.int64), 1.0
        )

    def advance(self, until: int) -> None:
        state, scheme = self._state, self._scheme
        count = min(
            until - self.steps, self.problem.row_operator.steps_a_call // self._x[0].size or 1
        )
        if callable(scheme.relaxation):
            count = min(count, self.sweep - self.steps % self.sweep)
        if scheme.tail_from is not None and self.steps < scheme.tail_from:
            count = min(count, scheme.tail_from - self.steps)
        elif scheme.tail_from is not None and not len(state.tail_sum):
            sums, stamps = aligned_zeros(state.x.shape, state.x.dtype), np.zeros(len(state.x), int)
            state = self._state = state._replace(tail_sum=sums, tail_stamps=stamps)
        order = self._draws.take(count)
        finished, taken = int(state.counters[RESTARTS]), int(state.counters[TAKEN])
        lengths = scheme.restarts.lengths(finished, taken + len(order))
        relaxation = scheme.step_factor(self.steps // self.sweep + 1)
        done = take_steps(self._rows, self._rule, state, order, lengths, relaxation)
        self.steps += abs(done)
        if done < 0:
            self.ended = StopReason.ERROR

    def estimate(self) -> Array:
        state, x = self._state, self._x.copy()
        viewed = x.reshape(state.x.shape)
        if averaged := int(state.counters[AVERAGED]):
            viewed.T[...] *= averaged - state.tail_stamps
            viewed += state.tail_sum
            x /= averaged
        elif state.counters[TAKEN]:
            mean_so_far(self._rows, state, self._scheme.open_weight, viewed)
        return self.problem.clip(x)
