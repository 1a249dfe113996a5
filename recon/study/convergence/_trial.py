"""One method on one system, until the tolerance or the cap."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from recon._core import integer, norm
from recon.solvers import Error, StopReason, needs_geometry, uses
from recon.study.methods import Runner
from recon.study.runs import Estimate, Instance, Measured, Trace, estimates
from recon.study.systems import LinearSystem
from recon.study.usercode import fingerprint

SCORES = ("steps", "seconds", "converged", "error", "capped")
_TRIALS_WITH_CURVES = 10


@dataclass(frozen=True, eq=False)
class ConvergenceTrial:
    system: LinearSystem
    tol: float
    max_steps: int
    seed: int
    number: int

    def digest(self) -> str:
        system = self.system
        given = system.a, system.b, system.truth, system.geometry is None
        return fingerprint(given, self.tol, self.max_steps, self.seed)

    def instance_for(self, runner: Runner) -> Instance:
        if self.system.geometry and not runner.function and needs_geometry(runner.variant.method):
            return self._instance(self.system.geometry)
        return self._on_matrix

    def measure(self, runner: Runner) -> Measured:
        cap = self.max_steps if runner.function else runner.options.get("steps", self.max_steps)
        instance, cap = self.instance_for(runner), integer(cap, "steps")
        trace = Trace(instance, cap, min(self.system.a.shape) // 4, cap)
        run = self._theirs if runner.function else self._ours
        steps, seconds, error, at_cap = run(runner, instance, trace, cap)
        met = error**2 <= self.tol * (1 + 1e-9)
        found = trace.measured([steps, seconds, met, error**2, at_cap and not met])
        if self.number < _TRIALS_WITH_CURVES:
            return found
        return Measured(found.scores, found.curves[:, :0], found.own)

    @cached_property
    def _on_matrix(self) -> Instance:
        return self._instance(self.system.a)

    def _instance(self, source: Any) -> Instance:
        a, b, truth = self.system.a, self.system.b, self.system.truth
        return Instance(source, b, truth, norm(b - a @ truth.ravel()), self.seed)

    def _ours(
        self, runner: Runner, instance: Instance, trace: Trace, cap: int
    ) -> tuple[int, float, float, bool]:
        options: dict[str, object] = {"stop": Error(instance.truth.ravel(), self.tol)}
        if "sweeps" not in runner.options and uses(runner.variant.method, "steps"):
            options["steps"] = cap
        elif "sweeps" not in runner.options:
            options["sweeps"] = max(1, cap // len(instance.rows))
        result = instance.solve(runner, None, **options)
        if self.number < _TRIALS_WITH_CURVES:  # again, since pausing so often would cost time
            instance.solve(runner, trace, **options)
            trace.rescale_time(result.seconds)
        error = trace.error(result.steps, result.x)
        return result.steps, result.seconds, error, result.stop_reason == StopReason.BUDGET

    def _theirs(
        self, runner: Runner, instance: Instance, trace: Trace, cap: int
    ) -> tuple[int, float, float, bool]:
        x = np.zeros(instance.truth.shape)
        last, error, due = Estimate(0, 0.0, x, {}), 1.0, trace.look(0, 0.0, x)
        for estimate in estimates(runner, instance):
            if estimate.steps > cap:
                last = last._replace(steps=cap, seconds=estimate.seconds)
                break
            x[...], last = estimate.x, estimate._replace(x=x)
            error = trace.error(last.steps, x)
            if error**2 <= self.tol or last.steps == cap:
                break
            if last.steps >= due or trace.lacks(last.numbers):
                due = trace.look(*last)
        trace.look(*last)
        return last.steps, last.seconds, error, last.steps == cap


def require_convergent(runner: Runner) -> None:
    if runner.function:
        return
    for option in runner.options.keys() & {"stop", "tail", "x0"}:
        raise ValueError(f"converge runs from 0 to its tolerance, so it takes no {option}")
    if not uses(runner.variant.method, "stop"):
        method = runner.variant.method
        raise ValueError(f"{method} does not converge to the solution; use it in compare")
