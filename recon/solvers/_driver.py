"""The loop around every method: budget, stopping rule, history, snapshots and callback."""

import math
import time
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cache
from typing import ClassVar, cast

import numpy as np

from recon._core import Array, checkpoint, integer, norm, shaped
from recon.solvers._problem import Problem
from recon.solvers._result import History, Result, StopReason
from recon.solvers._settings import Observers, Settings
from recon.solvers._stopping import Error, StoppingRule, check_of, error_target


class Diverged(ValueError):
    """A run left the range of sensible numbers; a study notes it and goes on."""


class Run(ABC):
    """A method at work. Making one compiles its kernels, so that `advance` can be timed."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.sweep = len(problem.operator.nonempty)
        self.steps = 0
        self.ended: StopReason | None = None
        self.filled_in: dict[str, object] = {}  # the keywords that were left to the method

    @abstractmethod
    def advance(self, until: int) -> None:
        """Do a short piece of work towards step `until`."""

    @abstractmethod
    def estimate(self) -> Array:
        """The packed solution if the run ended now. Asking changes nothing."""

    def residual(self) -> Array:
        return self.problem.operator.residual(self.estimate(), self.problem.data.ravel())


def packed_target(problem: Problem, stop: StoppingRule | None) -> tuple[Array, float]:
    """For kernels that check the Error rule themselves; an empty truth stands for none."""
    operator = problem.operator
    if not isinstance(stop, Error):
        return np.empty(0, operator.dtype), 0.0
    truth, threshold = error_target(stop, problem.x0)
    return operator.layout.pack(truth, operator.dtype), threshold * threshold


def checked_observers(problem: Problem, observers: Observers, settings: Settings) -> Observers:
    """With the truth in the image's shape, and the history as the steps between records, or 0."""
    truth, stop, shape = observers.truth, settings.get("stop"), problem.operator.layout.shape
    history = truth is not None if observers.history is None else observers.history
    history = len(problem.operator.nonempty) if history is True else history
    if truth is None and isinstance(stop, Error):
        truth = stop.truth
    return replace(
        observers,
        history=integer(history, "history") if history else 0,
        truth=None if truth is None else shaped(truth, shape, "truth"),
    )


def drive(
    run: Run, budget: int, watch: Observers, settings: Settings, seconds: float = 0.0
) -> Result:
    """Advance `run` by at most `budget` steps. `watch` is checked; `seconds` were spent before."""
    problem, stop = run.problem, settings.get("stop")
    check, met = check_of(stop, problem.data, problem.x0) if stop else (None, None)
    period, truth = watch.history or 0, cast("Array | None", watch.truth)
    records: list[tuple[float, ...]] = []
    snapshots: dict[int, Array] = {}
    keywords = settings.keywords() | run.filled_in
    every_sweep = bool(check or watch.callback or watch.snapshots)
    intervals = [step for step in (run.sweep if every_sweep else 0, period) if step]

    due = 0 if watch.probe else budget

    def result(x: Array, reason: StopReason) -> Result:
        history = History(*map(np.array, zip(*records, strict=True)))
        sweeps = run.steps / run.sweep
        return Result(x, run.steps, sweeps, reason, seconds, keywords, history, dict(snapshots))

    before = -1  # the steps at the last look
    while True:
        x = cache(lambda: _finite(problem.operator.layout.unpack(run.estimate())))
        residual = cache(lambda: run.residual().reshape(problem.data.shape))
        sweeps = run.steps // run.sweep
        swept = sweeps > before // run.sweep
        reason = run.ended
        last = reason is not None or run.steps >= budget
        if check and not reason and (last or swept) and check(x, residual):
            reason = met
        if swept and sweeps in (watch.snapshots or ()):
            snapshots[sweeps] = x().copy()
        if watch.callback and run.steps and (last or swept):
            answer = watch.callback(result(x().copy(), StopReason.RUNNING))
            if isinstance(answer, bool | np.bool_) and answer:
                reason = reason or StopReason.CALLBACK
        if period and (last or reason or run.steps // period > before // period):
            error = math.nan if truth is None else norm(x() - truth) / (norm(truth) or 1)
            misfit = norm(residual()) / (norm(problem.data) or 1)
            records.append((run.steps, run.steps / run.sweep, seconds, misfit, error))
        if watch.probe and (last or reason or run.steps >= due):
            due = watch.probe.look(run.steps, seconds, x())
        if last or reason:
            return result(x(), reason or StopReason.BUDGET)
        until = min([budget, due, *((run.steps // step + 1) * step for step in intervals)])
        before, started = run.steps, time.perf_counter()
        with np.errstate(over="ignore", invalid="ignore"):  # divergence is reported by _finite
            while run.steps < until and run.ended is None:
                checkpoint()
                run.advance(until)
        seconds += time.perf_counter() - started


def _finite(x: Array) -> Array:
    if not np.isfinite(x).all():
        raise Diverged("the solution overflowed; use a smaller relaxation, or rescale the data")
    return x


class MethodSettings(Settings, ABC):
    needs_rows: ClassVar[bool] = True  # False if the products with A and A' are enough

    @abstractmethod
    def start(self, problem: Problem, budget: int) -> Run:
        """A run that will be asked for at most `budget` steps."""

    def takes_rows(self) -> bool:
        return self.needs_rows
