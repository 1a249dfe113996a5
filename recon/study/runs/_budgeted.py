"""One method on one trial, for as long as its budget lasts."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from recon.study._fingerprint import fingerprint
from recon.study.methods import Runner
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
                is_direct = trace.follow(estimates(runner, self.instance, sweeps)) is None
            else:
                budget = {} if is_direct or "steps" in runner.options else {"sweeps": sweeps}
                result = self.instance.solve(runner, trace, **budget)
                trace.finish(result.steps, result.seconds, result.x, {})
        if not trace.steps and (runner.function or self.seconds):
            limit = f"{steps:,} steps" if self.seconds is None else f"{self.seconds:g} s"
            raise Failure(f"gave no estimate within the budget of {limit}")
        run = trace.measured(direct=is_direct)
        return run if self.keeps_images else replace(run, images=np.empty(0))
