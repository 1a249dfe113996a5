"""recon converge."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from recon._core import cluster, keywords, listed, thread_limit
from recon._options import ConvergenceDesign, ConvergeRequest
from recon.cli._command import with_options_of
from recon.cli._flags import SYSTEMS_HELP, MethodsFlags, Printing, TypeFlags
from recon.cli._report import Report

EXAMPLES = """recon converge gaussian:2000x100 gaussian:100x2000 bibd:13,6 -o steps
recon converge cari.mtx --methods rrs,mine.py:mine --q 5,10 --trials 40 -o cari"""


@dataclass(frozen=True, kw_only=True)
class _ConvergeFlags(Printing, TypeFlags, MethodsFlags):
    systems: Annotated[list[str], Argument(help=SYSTEMS_HELP)]


@with_options_of(ConvergeRequest, _ConvergeFlags)
def converge(flags: _ConvergeFlags, given: dict[str, Any]) -> None:
    """Measure the steps and the time that methods take to solve linear systems.

    Each starts from 0 and ends when |x - x*|^2 / |x*|^2 reaches the tolerance, x* being the
    system's own x, or else the least-squares solution of least norm. A rerun into the same folder
    reuses the runs of the built-in methods, and runs your own code again.
    """
    from recon import study
    from recon.study.convergence import run_convergence
    from recon.study.methods import parse_vary, restart_length
    from recon.study.report import FigureOptions, Folder

    report = Report(flags, compiles=True)
    threads, reuse = given.pop("threads"), given.pop("reuse")
    given |= {"q": listed(given["q"], restart_length, "q"), "vary": parse_vary(flags.vary or [])}
    design = ConvergenceDesign(
        flags.systems, methods=flags.methods, seed=flags.seed, scores=flags.score, **given
    )
    with (
        Folder.claimed(flags.output, "converge.npz", list(map(Path, flags.systems))) as folder,
        thread_limit(threads),
        cluster(flags.scheduler) as client,
        report.progress("Solving") as progress,
    ):
        look = FigureOptions(**keywords(flags, TypeFlags))
        running = study.Running(client, progress, reuse)
        outcome, files = run_convergence(design, folder, look, running, report.note)
    report.say(str(outcome))
    report.finish(
        files, seed=flags.seed, results=outcome.rows(), systems=outcome.settings["systems"]
    )
