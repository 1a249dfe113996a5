"""`converge`: the steps and the time that each method takes to a tolerance."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from recon._core import FileName, Seed, integer, positive, require_memory, suggesting, thread_limit
from recon.io import as_plain
from recon.study.entries import (
    Methods,
    Scores,
    Task,
    Vary,
    checked_vary,
    provenance,
    python_call,
    run_all,
    runners_for,
    seed_for,
)
from recon.study.race._convergence import Convergence, race_findings
from recon.study.race._heat import RACE_SCORES, Heat
from recon.study.race._systems import named_systems, system_maker
from recon.study.report import Folder, Look


@suggesting
def converge(
    systems: Any,
    *,
    methods: Methods = ("rs", "rrs"),
    q: int | Sequence[int] | None = None,
    vary: Vary | None = None,
    tol: float = 1e-6,
    max_steps: int = 100_000,
    trials: int = 10,
    seed: Seed = None,
    progress: Callable[[int, int], object] | None = None,
    threads: int | None = 1,
    client: Any = None,
    output: FileName | None = None,
) -> Convergence:
    """Run each method from 0 until ERR = |x - x*|^2 / |x*|^2 is at most `tol`.

    x* is the least-squares solution of least norm. Without a b, it is A times the all-ones vector.

    Parameters
    ----------
    systems : one, a list, or a dict by label. Each is a matrix, (A, b), a geometry, a file,
        "gaussian:MxN" (drawn anew for each trial) or "bibd:V,K".
    methods, q, vary : as for `compare`; only options of the methods can be varied.
    max_steps : the cap. `Method("rs", steps=5000)` gives one of our methods its own.
    threads : by default one, so that no run takes time from another.
    progress, client, output : as for `compare`.
    """
    folder = None if output is None else Folder(Path(output), "converge.npz")
    race = Race(systems, methods, q, vary, tol, max_steps, trials, seed)
    with thread_limit(threads):
        return run_race(race, folder, Look(), client, progress)[0]


@dataclass(frozen=True, eq=False)
class Race:
    systems: Any
    methods: Methods
    q: Any
    vary: Vary | None
    tol: float
    max_steps: int
    trials: int
    seed: Seed


def run_race(
    race: Race,
    folder: Folder | None,
    look: Look,
    client: Any,
    progress: Callable[[int, int], object] | None,
) -> tuple[Convergence, list[Path]]:
    """Returns the outcome and the files that were written."""
    tol, cap, trials = (
        positive(race.tol, "tol"),
        integer(race.max_steps, "max_steps"),
        integer(race.trials, "trials"),
    )
    vary, systems = checked_vary(race.vary), named_systems(race.systems)
    runners = runners_for(race.methods, race.q, vary)
    if not (count := len(systems) * len(runners) * trials):
        raise ValueError("converge needs at least one system")
    require_memory(4000 * count, f"the results of {count:,} runs", "use fewer trials")
    if folder:
        folder.check()
        look.check((2, 2), [runner.entry.name() for runner in runners])
    seed = seed_for(race.seed, folder.path if folder else None)
    makers = [system_maker(name, given, seed) for name, given in systems.items()]
    facts = [make(0).facts for make in makers]
    for name in (each.name for each in facts if not each.consistent):
        warnings.warn(
            f"{name} is inconsistent, so the target is its least-squares solution, which most "
            "row methods do not reach",
            stacklevel=4,
        )

    def tasks() -> Iterator[Task]:
        for (case, make), trial in product(enumerate(makers), range(trials)):
            run_seed = int(np.random.SeedSequence([seed, trial]).generate_state(2)[1])
            heat = Heat(make(trial), tol, cap, run_seed, trial)
            digest = heat.digest()
            for index, runner in enumerate(runners):
                yield Task((case, index, trial), runner, heat.measure, digest)

    scores = Scores.gathered(
        RACE_SCORES, run_all(tasks, count, folder.path if folder else None, client, progress)
    )
    entries = [runner.entry for runner in runners]
    settings = {
        "systems": [vars(each) for each in facts],
        "methods": [vars(entry) for entry in entries],
        "vary": vary,
        "tol": tol,
        "max_steps": cap,
        "trials": trials,
        "seed": seed,
        **provenance(python_call("converge", [], **vars(race) | {"seed": seed})),
    }
    scores.report_failures(entries, list(systems))
    outcome = Convergence(as_plain(settings), scores)
    return outcome, folder.write(race_findings(outcome, look)) if folder else []
