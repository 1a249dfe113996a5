"""recon run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument

from recon._core import called_as, cluster
from recon._options import CompareRequest
from recon.cli._command import Out, flag
from recon.cli._flags import Printing, Scheduler
from recon.cli._report import Report

EXAMPLES = """recon run results/study.toml
recon run results/study.toml -o again"""


@dataclass(frozen=True, kw_only=True)
class _RunFlags(Printing):
    study: Annotated[Path, Argument(help="The study.toml that compare or converge wrote.")]
    output: Annotated[
        Path | None, Out("--output", "-o", help="Folder for the results. [default: the file's]")
    ] = None
    threads: Annotated[int | None, flag(CompareRequest, "threads")] = None
    scheduler: Scheduler = None
    reuse: Annotated[bool, flag(CompareRequest, "reuse")] = False


@called_as(_RunFlags)
def run(flags: _RunFlags) -> None:
    """Repeat a study from its folder alone, with the same scores unless its budget is a time.

    This runs the Python code that the folder holds, so trust its source. Runs of the built-in
    methods that the output folder has kept are not made again.
    """
    from recon.study import Running, rerun

    report = Report(flags, compiles=True)
    with cluster(flags.scheduler) as client, report.progress("Solving") as progress:
        outcome, files = rerun(
            flags.study, flags.output, flags.threads, Running(client, progress, flags.reuse)
        )
    report.say(str(outcome))
    report.finish(
        files, seed=outcome.settings["seed"], results=outcome.rows(), summary=outcome.summary()
    )
