"""One method on one system, until the tolerance or the cap."""

from dataclasses import dataclass, replace

import numpy as np

from recon._core import Array, integer
from recon.solvers import Error, Options, needs_geometry, run_named, uses
from recon.study.entries import Measured, Runner, Trace, estimates, fingerprint
from recon.study.race._systems import LinearSystem

RACE_SCORES = ("steps", "seconds", "converged", "error")
_TRIALS_WITH_CURVES = 10


@dataclass(frozen=True, eq=False)
class Heat:
    system: LinearSystem
    tol: float
    max_steps: int
    seed: int
    trial: int

    def digest(self) -> str:
        given = self.system.a, self.system.b, self.system.geometry is None
        return fingerprint(given, self.tol, self.max_steps, self.seed)

    def measure(self, runner: Runner) -> Measured:
        used = np.flatnonzero(abs(self.system.a).sum(axis=1))
        cap = self.max_steps if runner.function else runner.options.get("steps", self.max_steps)
        trace = Trace(self.system.truth, integer(cap, "steps"), min(self.system.a.shape) // 4, cap)
        run = self._theirs if runner.function else self._ours
        steps, seconds, error = run(runner, trace, used, cap)
        curve = trace.curve() if self.trial < _TRIALS_WITH_CURVES else np.empty((3, 0))
        met = error**2 <= self.tol * (1 + 1e-9)
        return Measured(np.array([steps, seconds, met, error**2], float), curve)

    def _ours(
        self, runner: Runner, trace: Trace, used: Array, cap: int
    ) -> tuple[int, float, float]:
        method, system = runner.entry.method, self.system
        for option in runner.options.keys() & {"stop", "tail", "x0"}:
            raise ValueError(f"converge runs from 0 to its tolerance, so it takes no {option}")
        if not uses(method, "stop"):
            raise ValueError(f"{method} does not converge to the solution; use it in compare")
        options = Options.of(
            {
                **runner.options,
                "method": method,
                "seed": self.seed,
                "stop": Error(system.truth, self.tol),
            }
        )
        if options.sweeps is None:
            by_steps = uses(method, "steps")
            options = (
                replace(options, steps=cap)
                if by_steps
                else replace(options, sweeps=max(1, cap // len(used)))
            )
        source = system.geometry if system.geometry and needs_geometry(method) else system.a
        result = run_named(source, system.b, options)
        if self.trial < _TRIALS_WITH_CURVES:  # again, since pausing so often would cost time
            run_named(source, system.b, replace(options, probe=trace))
            trace.rescale_time(result.seconds)
        return result.steps, result.seconds, trace.error(result.steps, result.x)

    def _theirs(
        self, runner: Runner, trace: Trace, used: Array, cap: int
    ) -> tuple[int, float, float]:
        a, b, x = self.system.a[used], self.system.b[used], np.zeros(len(self.system.truth))
        due, last = trace.look(0, 0.0, x), (0, 0.0, 1.0)
        for steps, seconds, estimate in estimates(runner, a, b, self.seed, x.shape):
            if steps > cap:
                last = cap, seconds, last[2]
                break
            x[:], last = estimate, (steps, seconds, trace.error(steps, estimate))
            if last[2] ** 2 <= self.tol or steps == cap:
                break
            if steps >= due:
                due = trace.look(steps, seconds, x)
        trace.look(*last[:2], x)
        return last
