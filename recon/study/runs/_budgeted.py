"""One method on one trial, for as long as its budget lasts."""

from contextlib import closing, suppress
from dataclasses import dataclass, replace

import numpy as np

from recon.study.methods import Runner, fingerprint
from recon.study.runs._function import Failure, estimates
from recon.study.runs._instance import Instance
from recon.study.runs._scorer import UserScores
from recon.study.runs._scores import Measured
from recon.study.runs._trace import OutOfTime, Trace

_FIRST_LOOK = 20  # parts of a sweep
_ENDLESS = 2**60  # steps


@dataclass(frozen=True, eq=False)
class Budgeted:
    """The experiment of `compare`: the last estimate within the budget is scored."""

    instance: Instance
    sweeps: int
    seconds: float | None
    keeps_images: bool

    def digest(self) -> str:
        given = [value for name, value in vars(self.instance).items() if name != "rows"]
        return fingerprint(given, self.sweeps, self.seconds, self.keeps_images)

    def instance_for(self, runner: Runner) -> Instance:
        return self.instance

    def measure(self, runner: Runner, scores: UserScores) -> Measured:
        sweep, sweeps = self.instance.sweep(runner), runner.options.get("sweeps", self.sweeps)
        steps = int(sweeps * sweep)
        if self.seconds is not None and "sweeps" not in runner.options:
            steps, sweeps, runner = _ENDLESS, _ENDLESS // sweep, runner.keeping_its_sweeps()
        trace = Trace(
            self.instance,
            scores,
            sweep=sweep,
            budget=steps,
            first=sweep // _FIRST_LOOK,
            longest=sweep if self.seconds is None else _ENDLESS,
            seconds=self.seconds or np.inf,
        )
        is_direct = runner.variant.direct
        with suppress(OutOfTime):
            if runner.function:
                is_direct = self._follow(runner, trace, sweeps, steps)
            else:
                budget = {} if is_direct or "steps" in runner.options else {"sweeps": sweeps}
                result = self.instance.solve(runner, trace, **budget)
                trace.finish(result.steps, result.seconds, result.x, {})
        if not trace.steps and (runner.function or self.seconds):
            limit = f"{steps:,} steps" if self.seconds is None else f"{self.seconds:g} s"
            raise Failure(f"gave no estimate within the budget of {limit}")
        run = trace.measured(direct=is_direct)
        return run if self.keeps_images else replace(run, images=np.empty(0))

    def _follow(self, runner: Runner, trace: Trace, sweeps: float, most: int) -> bool:
        """Show a user's estimates to the trace. Returns whether the function returned its one."""
        x = np.zeros(self.instance.shape)
        due, last = trace.look(0, 0.0, x), None
        with closing(estimates(runner, self.instance, sweeps)) as stream:
            for estimate in stream:
                if (estimate.steps or 0) > most or estimate.seconds > (self.seconds or np.inf):
                    break
                x[...], last = estimate.x, estimate._replace(x=x)
                if last.steps is None or last.steps == most:
                    break
                if last.steps >= due or trace.lacks(last.numbers):
                    due = trace.look(*last)
        if last:
            trace.finish(*last)
        return last is not None and last.steps is None
