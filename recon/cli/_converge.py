"""recon converge."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument

from recon._core import called_as, cluster, listed, thread_limit
from recon.cli._command import How, Out, Runs, keywords
from recon.cli._flags import (
    SYSTEMS_HELP,
    MethodsFlags,
    Printing,
    Seed,
    Solution,
    TypeFlags,
    Workers,
)
from recon.cli._report import Report

EXAMPLES = """recon converge gaussian:2000x100 gaussian:100x2000 bibd:13,6 -o steps
recon converge cari.mtx --methods rrs,mine.py:mine --q 5,10 --trials 40 -o cari"""


@dataclass(frozen=True, kw_only=True)
class _ConvergeOptions(MethodsFlags):
    systems: Annotated[list[str], Argument(help=SYSTEMS_HELP)]
    output: Annotated[
        Path | None, Out("--output", "-o", help="Folder for the results. [default: results]")
    ] = None
    solution: Solution = "ones"
    tol: Annotated[float, How(help="The squared relative error to reach.")] = 1e-6
    max_steps: Annotated[int, How(help="The cap on the rows used.")] = 100_000
    trials: Annotated[int, How(help="Draws of the row order, and of random systems.")] = 10
    seed: Seed = 0


@dataclass(frozen=True, kw_only=True)
class _ConvergeFlags(Printing, Workers, TypeFlags, _ConvergeOptions):
    threads: Annotated[
        int | None, Runs(min=1, help="Runs at a time; more than one blurs the times.")
    ] = 1


@called_as(_ConvergeFlags)
def converge(flags: _ConvergeFlags) -> None:
    """Measure the steps and the time that methods take to solve linear systems.

    Each starts from 0 and ends when |x - x*|^2 / |x*|^2 reaches the tolerance, x* being the
    system's own x, or else the least-squares solution of least norm. A rerun into the same folder
    reuses the runs of the built-in methods, and runs your own code again.
    """
    from recon import study
    from recon.study.convergence import ConvergenceDesign, run_convergence
    from recon.study.methods import parse_vary, restart_length
    from recon.study.report import FigureOptions, Folder

    report = Report(flags, compiles=True)
    q, vary = listed(flags.q, restart_length, "q"), parse_vary(flags.vary or [])
    names = ("tol", "max_steps", "trials", "seed", "solution", "dataset", "right_side")
    given = {name: getattr(flags, name) for name in names}
    design = ConvergenceDesign(flags.systems, flags.methods, q, vary, scores=flags.score, **given)
    with (
        Folder.claimed(flags.output, "converge.npz", list(map(Path, flags.systems))) as folder,
        thread_limit(flags.threads),
        cluster(flags.scheduler) as client,
        report.progress("Solving") as progress,
    ):
        look, running = (
            FigureOptions(**keywords(flags, TypeFlags)),
            study.Running(client, progress, flags.reuse),
        )
        outcome, files = run_convergence(design, folder, look, running, report.note)
    report.say(str(outcome))
    report.finish(
        files, seed=flags.seed, results=outcome.rows(), systems=outcome.settings["systems"]
    )
