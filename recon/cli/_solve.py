"""recon solve."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from recon._options import SystemRequest
from recon.cli._command import How, only_if_given, with_options_of
from recon.cli._flags import Dataset, Output, Printing
from recon.cli._report import Report

EXAMPLES = """recon solve crew1.mat -o x.npy
recon solve A.mtx b.txt --shape 64,64 -o image.tif"""


@dataclass(frozen=True, kw_only=True)
class _SolveFlags(Printing):
    matrix: Annotated[Path, Argument(help="A .mtx, .mat, .npz, .npy or text file.")]
    rhs: Annotated[
        Path | None,
        Argument(help="The right-hand side. [default: the one in MATRIX, else A times ones]"),
    ] = None
    dataset: Dataset = None
    method: Annotated[
        str,
        How(
            callback=only_if_given,
            help="As for recon reconstruct; with --shape the default is rrs-tv.",
        ),
    ] = "rrs"
    output: Output = None


@with_options_of(
    SystemRequest, _SolveFlags, without=("method", "refine", "oversample", "footprint", "blur")
)
def solve(flags: _SolveFlags, given: dict[str, Any]) -> None:
    """Solve a linear system A x = b from a file.

    Without a budget or a rule it runs until |b - Ax| <= 1e-6 |b|, for at most 1,000 sweeps or
    200,000 steps, whichever is more. Writes .npy, .npz, .mat, .h5, .mtx, .txt or .csv.
    With --shape it gives the regularised image, also as .tif or .png.
    """
    from recon.io import unused
    from recon.scan import solve_file

    report, output = Report(flags, compiles=True), flags.output or unused(Path("solution.npz"))
    given["method"] = flags.method or ("rrs-tv" if given["shape"] else "rrs")
    files = flags.matrix, flags.rhs, output, flags.dataset
    with report.progress("Solving") as progress:
        solved = solve_file(*files, **given, progress=progress, notify=report.note)
    report.say(str(solved))
    names = ("steps", "sweeps", "stop_reason", "seconds", "settings")
    outcome = {name: getattr(solved.result, name) for name in names}
    report.finish([output], shape=solved.shape, residual=solved.residual, **outcome)
