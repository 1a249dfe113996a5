"""`converge`: the steps and the time that each method takes to a tolerance."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from recon._core import (
    Notes,
    Notify,
    called_as,
    integer,
    keywords,
    positive,
    thread_limit,
)
from recon._options import ConvergenceDesign, ConvergeRequest, FileOptions
from recon.io import as_plain
from recon.study.cases import (
    FACTORS,
    Case,
    LinearSystem,
    Stated,
    SystemMaker,
    described_cases,
    named_sources,
    one_step_remarks,
)
from recon.study.convergence._convergence import Convergence
from recon.study.convergence._tolerance import SCORES, ToTolerance, require_convergent
from recon.study.methods import (
    checked_vary,
    count_variants,
    listed_methods,
    runners_for,
)
from recon.study.outcome import curves_table, has_curves
from recon.study.report import (
    TYPE_OPTIONS,
    Drawing,
    FigureOptions,
    Folder,
    Recipe,
    ReportContents,
    warn_unused,
)
from recon.study.runs import (
    Running,
    Scores,
    better_ends,
    listed_scores,
    provenance,
    require_room,
    run_all,
    seed_for,
)


@called_as(ConvergeRequest)
def converge(request: ConvergeRequest) -> Convergence:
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
    OPTIONS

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
    design, output = ConvergenceDesign(**keywords(request, ConvergenceDesign)), request.output
    running = Running(request.client, request.progress, request.reuse)
    place = nullcontext() if output is None else Folder.claimed(Path(output), "converge.npz")
    with thread_limit(request.threads), place as folder:
        return run_convergence(design, folder, FigureOptions(), running)[0]


def run_convergence(
    design: ConvergenceDesign,
    folder: Folder | None,
    look: FigureOptions,
    running: Running,
    notify: Notify | None = None,
) -> tuple[Convergence, list[Path]]:
    """Returns the outcome and the files that were written."""
    tol, cap = positive(design.tol, "tol"), integer(design.max_steps, "max_steps")
    trials, vary, notes = integer(design.trials, "trials"), checked_vary(design.vary), Notes(notify)
    methods, users_scores = listed_methods(design.methods), listed_scores(design.scores or {})
    names = FileOptions(dataset=design.dataset, right_side=design.right_side)
    systems = named_sources(design.systems, names, notes)
    for name in (k for k, v in systems.items() if isinstance(v, Stated) and v.target == "none"):
        raise ValueError(f"{name} is a scan, which has no solution to reach; use it in compare")
    require_room(len(systems), count_variants(methods, design.q, vary), trials)
    runners = runners_for(methods, design.q, vary)
    for runner in runners:
        require_convergent(runner)
    variants = [runner.variant for runner in runners]
    if folder:
        warn_unused(look.given(), TYPE_OPTIONS, "converge, which draws no images")
        look.check(None, [variant.name() for variant in variants])
    seed = seed_for(design.seed, folder.path if folder else None)
    makers = [SystemMaker(*item, design.solution, seed, len(systems)) for item in systems.items()]
    firsts = [make(0) for make in makers]
    remarks = [remark for first in firsts for remark in first.remarks]
    remarks += [*_unreachable(firsts, tol), *one_step_remarks(firsts, runners, tol)]
    for remark in remarks:
        warnings.warn(remark, stacklevel=4)

    def experiment_at(case: int, trial: int) -> ToTolerance:
        run_seed = int(np.random.SeedSequence([seed, trial]).generate_state(2)[1])
        return ToTolerance(makers[case](trial), tol, cap, run_seed, trial)

    shape, place = (len(systems), trials), folder.path if folder else None
    runs, said = run_all(experiment_at, shape, runners, users_scores, running, folder=place)
    scores, own = Scores.gathered(SCORES, runs, [*vary, *FACTORS, "speedup"])
    instances = (experiment_at(case, 0).instance_for(runners[0]) for case in range(len(systems)))
    settings = {
        "systems": [vars(system.facts) for system in firsts],
        **described_cases(list(map(_case_of, firsts))),
        "methods": [vars(variant) for variant in variants],
        "scores": better_ends(users_scores, instances, scores, own),
        "vary": vary,
        "tol": tol,
        "max_steps": cap,
        "trials": trials,
        "seed": seed,
        "solution": design.solution,
        "notes": notes.lines,
        "remarks": [*remarks, *said],
        **provenance("converge", vars(design) | {"seed": seed}),
    }
    scores.report_failures(variants, list(systems))
    outcome = Convergence(as_plain(settings), scores)
    if folder is None:
        return outcome, []
    fixed = replace(design, systems=systems, methods=methods, vary=vary, seed=seed)
    fixed = replace(fixed, scores=users_scores or None, dataset=None, right_side=None)
    return outcome, folder.write(_findings(outcome, look), Recipe("converge", vars(fixed), look))


def _case_of(system: LinearSystem) -> Case:
    fixed = {"target": system.target, "projection": "given" if system.has_own_b else "same"}
    return Case("system", system.facts.name, fixed=fixed, facts=vars(system.facts))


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


def _findings(outcome: Convergence, look: FigureOptions) -> ReportContents:
    width = look.width_or("double" if len(outcome.settings["systems"]) > 1 else "single")
    plot = partial(outcome.plot_error, width=width, **look.for_type())
    drawings = [
        Drawing(stem, f"ERR against {axis}", partial(plot, axis), also_png=True)
        for stem, axis in (("error", "steps"), ("error-time", "seconds"))
        if has_curves(outcome)
    ]
    texts = {
        "converge.csv": outcome.table("csv"),
        "trials.csv": outcome.table("csv", per_trial=True),
        "curves.csv": curves_table(outcome),
    }
    for stem, systems in (("table", False), ("systems", True)):
        texts[f"{stem}.md"] = outcome.table("markdown", systems=systems)
        texts[f"{stem}.tex"] = outcome.table("latex", systems=systems, math=look.math)
    tables = [outcome.table("html"), "<h2>Systems</h2>", outcome.table("html", systems=True)]
    title = f"Steps and time to ERR ≤ {outcome.settings['tol']:g}"
    return ReportContents(
        title, outcome.save, texts, tables, outcome.summary(), drawings, outcome.settings
    )
