"""`converge`: the steps and the time that each method takes to a tolerance."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from recon._core import FileName, Seed, integer, positive, require_memory, suggesting, thread_limit
from recon.io import as_plain
from recon.study.convergence._convergence import Convergence
from recon.study.convergence._trial import SCORES, ConvergenceTrial, require_convergent
from recon.study.methods import Methods, Vary, checked_vary, listed_methods, runners_for
from recon.study.report import Drawing, Findings, Folder, Look, Recipe
from recon.study.runs import Scores, provenance, python_call, run_all, seed_for
from recon.study.systems import LinearSystem, named_systems, one_step_remarks, system_makers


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
    solution: str = "ones",
) -> Convergence:
    """Run each method from 0 until ``ERR = |x - x*|^2 / |x*|^2`` is at most `tol`.

    The target ``x*`` is the system's own x if it has one, else the least-squares solution of least
    norm.

    Parameters
    ----------
    systems : system, list or dict
        One, several, or several by label. Each is a matrix, ``(A, b)``, ``(A, b, x)``, a function
        from a NumPy generator to one of these, a geometry, a file, or a family: "gaussian:MxN",
        "uniform:MxN,C" (entries from C to 1), "conditioned:MxN,KAPPA", "sparse:MxN,DENSITY" or
        "bibd:V,K". Functions and random families are drawn anew for each trial.
    methods : list or dict
        As for `compare`.
    q : int or list of int, optional
        As for `compare`.
    vary : dict, optional
        As for `compare`; only options of the methods can be varied.
    tol : float
        The ERR to reach.
    max_steps : int
        The cap. ``Method("rs", steps=5000)`` gives one of our methods its own.
    trials : int
        As for `compare`.
    seed : int or numpy.random.Generator, optional
        As for `compare`.
    progress : callable, optional
        As for `compare`.
    threads : int
        By default one, so that no run takes time from another.
    client : dask.distributed.Client, optional
        As for `compare`.
    output : str or path, optional
        As for `compare`.
    solution : {"ones", "random", "sparse:K"}
        The x that makes ``b = A x`` for a system without a b: all ones, standard normal, or K
        standard normal entries among zeros. A sparse one is itself the target.

    Returns
    -------
    Convergence

    Examples
    --------
    >>> from recon.study import converge
    >>> found = converge("gaussian:200x20", methods=["rrs"], q=5, trials=2, seed=0)
    >>> found.rows()[0]["converged"]
    1.0
    """
    folder = None if output is None else Folder(Path(output), "converge.npz")
    design = ConvergenceDesign(systems, methods, q, vary, tol, max_steps, trials, seed, solution)
    with thread_limit(threads):
        return run_convergence(design, folder, Look(), client, progress)[0]


@dataclass(frozen=True, eq=False)
class ConvergenceDesign:
    systems: Any
    methods: Methods
    q: Any = None
    vary: Vary | None = None
    tol: float = 1e-6
    max_steps: int = 100_000
    trials: int = 10
    seed: Seed = None
    solution: str = "ones"


def run_convergence(
    design: ConvergenceDesign,
    folder: Folder | None,
    look: Look,
    client: Any,
    progress: Callable[[int, int], object] | None,
) -> tuple[Convergence, list[Path]]:
    """Returns the outcome and the files that were written."""
    tol, cap = positive(design.tol, "tol"), integer(design.max_steps, "max_steps")
    trials, vary = integer(design.trials, "trials"), checked_vary(design.vary)
    systems, methods = named_systems(design.systems), listed_methods(design.methods)
    runners = runners_for(methods, design.q, vary)
    for runner in runners:
        require_convergent(runner)
    if not (count := len(systems) * len(runners) * trials):
        raise ValueError("converge needs at least one system")
    require_memory(4000 * count, f"the results of {count:,} runs", "use fewer trials")
    variants = [runner.variant for runner in runners]
    if folder:
        folder.check()
        look.check((2, 2), [variant.name() for variant in variants])
    seed = seed_for(design.seed, folder.path if folder else None)
    makers = system_makers(systems, design.solution, seed)
    firsts = [make(0) for make in makers]
    remarks = [*_unreachable(firsts, tol), *one_step_remarks(firsts, runners, tol)]
    for remark in remarks:
        warnings.warn(remark, stacklevel=4)

    def trial_at(case: int, number: int) -> ConvergenceTrial:
        run_seed = int(np.random.SeedSequence([seed, number]).generate_state(2)[1])
        return ConvergenceTrial(makers[case](number), tol, cap, run_seed, number)

    shape, place = (len(systems), trials), folder.path if folder else None
    runs = run_all(trial_at, shape, runners, folder=place, client=client, progress=progress)
    scores = Scores.gathered(SCORES, runs, [*vary, "speedup"])
    settings = {
        "systems": [vars(system.facts) for system in firsts],
        "methods": [vars(variant) for variant in variants],
        "vary": vary,
        "tol": tol,
        "max_steps": cap,
        "trials": trials,
        "seed": seed,
        "solution": design.solution,
        "remarks": remarks,
        **provenance(python_call("converge", [], **vars(design) | {"seed": seed})),
    }
    scores.report_failures(variants, list(systems))
    outcome = Convergence(as_plain(settings), scores)
    if folder is None:
        return outcome, []
    fixed = replace(design, systems=systems, methods=methods, vary=vary, seed=seed)
    return outcome, folder.write(_findings(outcome, look), Recipe("converge", vars(fixed), look))


def _unreachable(systems: Sequence[LinearSystem], tol: float) -> Iterator[str]:
    for system in systems:
        name = system.facts.name
        if system.limit is not None and system.error_of(system.limit) > tol:
            yield (
                f"the target of {name} is not its least-squares solution of least norm, so most "
                "methods do not reach it"
            )
        elif not system.facts.consistent:
            yield (
                f"the system {name} is inconsistent, so the target is its least-squares solution, "
                "which most row methods do not reach"
            )


def _findings(outcome: Convergence, look: Look) -> Findings:
    width = look.width_or("double" if len(outcome.settings["systems"]) > 1 else "single")
    plot = partial(outcome.plot_error, width=width, **look.for_type())
    drawings = [
        Drawing(stem, f"ERR against {axis}", partial(plot, axis), also_png=True)
        for stem, axis in (("error", "steps"), ("error-time", "seconds"))
    ]
    texts = {
        "converge.csv": outcome.table("csv"),
        "trials.csv": outcome.table("csv", per_trial=True),
    }
    for stem, systems in (("table", False), ("systems", True)):
        texts[f"{stem}.md"] = outcome.table("markdown", systems=systems)
        texts[f"{stem}.tex"] = outcome.table("latex", systems=systems, math=look.math)
    tables = [outcome.table("html"), "<h2>Systems</h2>", outcome.table("html", systems=True)]
    title = f"Steps and time to ERR ≤ {outcome.settings['tol']:g}"
    return Findings(
        title, outcome.save, texts, tables, outcome.summary(), drawings, outcome.settings
    )
