"""recon table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument

from recon._core import called_as, listed
from recon._options import LIST
from recon.cli._command import Out
from recon.cli._flags import ChoiceFlags, Output, Printing
from recon.cli._report import Report

EXAMPLES = """recon table results --scores snr --across noise -o table.tex
recon table results --methods 'RRS(5),mine' --rename mine=Ours --baseline 'RRS(5)'"""


@dataclass(frozen=True, kw_only=True)
class _TableFlags(Printing, ChoiceFlags):
    study: Annotated[Path, Argument(help="The folder of compare or converge, or its .npz file.")]
    output: Output = None
    scores: Annotated[str | None, Out(metavar=LIST, help="Such as snr,ssim or steps,seconds.")] = (
        None
    )
    across: Annotated[
        str | None, Out(help="For the columns: case, method, noise, q or a varied factor.")
    ] = None
    baseline: Annotated[
        str | None, Out(metavar="LABEL", help="List the paired differences from this method.")
    ] = None
    spread: Annotated[bool, Out(help="Show ± the standard deviation.")] = True
    math: Annotated[bool, Out("--math", help="Set $...$ in labels as formulas.")] = False


@called_as(_TableFlags)
def table(flags: _TableFlags) -> None:
    """Make a table from a finished study, with nothing solved again.

    The best method of each case is bold, with all that tie with it.
    Writes .tex, .md, .csv, .html or .txt.
    """
    from recon.study import Subset, tabulate

    report = Report(flags)
    text = tabulate(
        flags.study,
        flags.output,
        Subset(flags.methods, flags.rename, flags.pool, flags.tuned),
        cases=listed(flags.cases, int, "cases"),
        scores=listed(flags.scores, str, "scores"),
        across=flags.across,
        baseline=flags.baseline,
        math=flags.math,
        spread=flags.spread,
    )
    report.say(text)
    report.finish([flags.output] if flags.output else [], table=text)
