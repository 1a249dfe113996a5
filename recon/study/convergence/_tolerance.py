"""One method on one system, until the tolerance or the cap."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from recon._core import integer, norm
from recon.solvers import Error, StopReason, needs_geometry, uses
from recon.study._fingerprint import fingerprint
from recon.study.cases import LinearSystem
from recon.study.methods import Runner
from recon.study.runs import Instance, Measured, Trace, UserScores, estimates

SCORES = ("steps", "seconds", "converged", "error", "capped")
_TRIALS_WITH_CURVES = 10


@dataclass(frozen=True, eq=False)
class ToTolerance:
    """The experiment of `converge`."""

    system: LinearSystem
    tol: float
    max_steps: int
    seed: int
    number: int

    def digest(self) -> str:
        system = self.system
        given = system.a, system.b, system.truth, system.geometry is None
        return fingerprint(given, self.tol, self.max_steps, self.seed, self.number)

    def instance_for(self, runner: Runner) -> Instance:
        wants_geometry = (
            runner.takes_trial if runner.function else needs_geometry(runner.variant.method)
        )
        if self.system.geometry and wants_geometry:
            return self._instance(self.system.geometry)
        return self._on_matrix

    def measure(self, runner: Runner, scores: UserScores) -> Measured:
        instance, cap = self.instance_for(runner), self.max_steps
        if "sweeps" in runner.options:
            cap = math.ceil(runner.options["sweeps"] * len(instance.rows))
        elif not runner.function:
            cap = integer(runner.options.get("steps", cap), "steps")
        first, sweep = min(self.system.a.shape) // 4, len(instance.rows)
        trace = Trace(instance, scores, sweep=sweep, budget=cap, first=first, longest=cap)
        if runner.function:
            steps = trace.follow(estimates(runner, instance, max(1, cap // sweep)), self.tol)
            at_cap, is_direct = steps == cap, steps is None
        else:
            at_cap, is_direct = self._ours(runner, instance, trace, cap), False
        run = trace.measured(direct=is_direct)
        error = run.scores["error"] ** 2
        met = error <= self.tol * (1 + 1e-9)
        found = {"converged": float(met), "error": error, "capped": float(at_cap and not met)}
        curves = run.curves if self.number < _TRIALS_WITH_CURVES else {}
        return replace(run, scores={**run.scores, **found}, curves=curves, images=np.empty(0))

    @cached_property
    def _on_matrix(self) -> Instance:
        return self._instance(self.system.a)

    def _instance(self, source: Any) -> Instance:
        a, b, truth = self.system.a, self.system.b, self.system.truth
        data = b if source is a else b.reshape(source.data_shape)
        return Instance(source, data, truth.shape, truth, norm(b - a @ truth.ravel()), self.seed)

    def _ours(self, runner: Runner, instance: Instance, trace: Trace, cap: int) -> bool:
        """Returns whether the run ended at its cap."""
        options: dict[str, object] = {"stop": Error(self.system.truth.ravel(), self.tol)}
        if "sweeps" not in runner.options and uses(runner.variant.method, "steps"):
            options["steps"] = cap
        elif "sweeps" not in runner.options:
            options["sweeps"] = max(1, cap // len(instance.rows))
        result = instance.solve(runner, None, **options)
        if self.number < _TRIALS_WITH_CURVES:  # a second run, since the probe slows a timed one
            instance.solve(runner, trace, **options)
            trace.rescale_time(result.seconds)
        trace.finish(result.steps, result.seconds, result.x, {})
        return result.stop_reason == StopReason.BUDGET


def require_convergent(runner: Runner) -> None:
    if runner.function:
        return
    for option in runner.options.keys() & {"stop", "tail", "x0"}:
        raise ValueError(f"converge runs from 0 to its tolerance, so it takes no {option}")
    if not uses(runner.variant.method, "stop"):
        method = runner.variant.method
        raise ValueError(f"{method} does not converge to the solution; use it in compare")
