"""One draw of the noise, and a method's scores on it."""

import math
from dataclasses import dataclass

import numpy as np

from recon import metrics
from recon._core import Array, norm
from recon.geometry import Geometry, description
from recon.io import to_json
from recon.solvers import Options, run_named, uses
from recon.study._simulate import noisy_data
from recon.study.entries import Failure, Measured, Runner, Trace, estimates, fingerprint, rule_for

SCORES = ("snr", "psnr", "ssim", "relative_error", "seconds", "best_snr", "best_sweep")
_FIRST_LOOK = 20  # parts of a sweep


@dataclass(frozen=True, eq=False)
class Subject:
    """A case, before its noise."""

    geometry: Geometry
    clean: Array
    truth: Array
    level: dict[str, float]
    sweeps: int
    seed: int

    def trial(self, number: int) -> "Trial":
        noise_seed, run_seed = np.random.SeedSequence([self.seed, number]).generate_state(2)
        data = noisy_data(self.geometry, self.clean, self.level, int(noise_seed))
        return Trial(self, data, int(run_seed), keeps_image=not number)


@dataclass(frozen=True, eq=False)
class Trial:
    subject: Subject
    data: Array
    seed: int
    keeps_image: bool

    def digest(self) -> str:
        geometry, truth, sweeps = self.subject.geometry, self.subject.truth, self.subject.sweeps
        return fingerprint(to_json(description(geometry)), truth, sweeps, self.data, self.seed)

    def measure(self, runner: Runner) -> Measured:
        truth, sweep = self.subject.truth, len(self.subject.geometry.to_engine().nonempty)
        trace = Trace(truth, self.subject.sweeps * sweep, sweep // _FIRST_LOOK, sweep)
        x, seconds = (self._theirs if runner.function else self._ours)(runner, trace)
        scores = [getattr(metrics, name)(truth, x) for name in SCORES[:4]]
        steps, error = trace.best()
        best = max(scores[0], -20 * math.log10(error)) if error else math.inf
        direct = not runner.function and not uses(runner.entry.method, "sweeps")
        curve = trace.curve()[:, -1:] if direct else trace.curve()
        image = x if self.keeps_image else np.empty(0)
        return Measured(np.array([*scores, seconds, best, steps / sweep]), curve, image)

    def _ours(self, runner: Runner, trace: Trace) -> tuple[Array, float]:
        method = runner.entry.method
        budgeted = uses(method, "sweeps") and "steps" not in runner.options
        stop = rule_for(runner.options, norm(self.data - self.subject.clean))
        common = Options(
            method=method,
            sweeps=self.subject.sweeps if budgeted else None,
            seed=self.seed,
            probe=trace,
        )
        result = run_named(
            self.subject.geometry,
            self.data,
            common.updated(Options.of({**runner.options, "stop": stop})),
        )
        return result.x, result.seconds

    def _theirs(self, runner: Runner, trace: Trace) -> tuple[Array, float]:
        """The last estimate within the budget counts."""
        geometry, used = self.subject.geometry, self.subject.geometry.to_engine().nonempty
        a, b, budget = (
            geometry.matrix()[used],
            self.data.ravel()[used],
            self.subject.sweeps * len(used),
        )
        x = np.zeros(geometry.image_shape)
        due, last = trace.look(0, 0.0, x), None
        for steps, seconds, estimate in estimates(runner, a, b, self.seed, x.shape):
            if steps > budget:
                break
            x[...], last = estimate, (steps, seconds)  # the function may go on to change its own
            if steps == budget:
                break
            if steps >= due:
                due = trace.look(steps, seconds, x)
        if last is None or not last[0]:
            raise Failure(f"gave no estimate within the budget of {budget:,} steps")
        trace.look(*last, x)
        return x, last[1]
