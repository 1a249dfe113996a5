"""recon solve."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument

from recon._core import called_as
from recon.cli._command import How, keywords
from recon.cli._flags import Dataset, Output, Printing, SolverFlags
from recon.cli._report import Report

EXAMPLES = """recon solve crew1.mat -o x.npy
recon solve A.mtx b.txt --q 5 --sweeps 200 --tail 0.5 -o x.txt"""


@dataclass(frozen=True, kw_only=True)
class _Own:
    matrix: Annotated[Path, Argument(help="A .mtx, .mat, .npz, .npy or text file.")]
    rhs: Annotated[
        Path | None, Argument(help="The right-hand side. [default: b in MATRIX, else A times ones]")
    ] = None
    dataset: Dataset = None
    method: Annotated[str, How(help="As for recon reconstruct, but not rrs-tv or fbp.")] = "rrs"


@dataclass(frozen=True, kw_only=True)
class _Flags(Printing, SolverFlags, _Own):
    output: Output = None


@called_as(_Flags)
def solve(flags: _Flags) -> None:
    """Solve a linear system A x = b from a file.

    Without a budget or a rule it runs until |b - Ax| <= 1e-6 |b|, for at most 1,000 sweeps or
    200,000 steps, whichever is more. Writes .npy, .npz, .mat, .h5, .mtx, .txt or .csv.
    """
    from recon.io import unused
    from recon.scan import solve_file

    report, output = Report(flags, compiles=True), flags.output or unused(Path("solution.npz"))
    given = keywords(flags, _Own, SolverFlags)
    with report.progress("Solving") as progress:
        solved = solve_file(**given, output=output, progress=progress, notify=report.note)
    report.say(str(solved))
    names = ("steps", "sweeps", "stop_reason", "seconds", "settings")
    outcome = {name: getattr(solved.result, name) for name in names}
    report.finish([output], shape=solved.shape, residual=solved.residual, **outcome)
