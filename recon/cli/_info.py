"""recon info."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument

from recon._core import called_as
from recon.cli._command import keywords
from recon.cli._flags import Printing, ScanFlags
from recon.cli._report import Report

EXAMPLES = """recon info scan.h5
recon info projections/ --angles angles.txt --json"""


@dataclass(frozen=True, kw_only=True)
class _Flags(Printing, ScanFlags):
    file: Annotated[Path, Argument(help="A scan, picks, a matrix or a saved result.")]


@called_as(_Flags)
def info(flags: _Flags) -> None:
    """Show what a file holds and how it would be read, with nothing solved.

    It takes the options with which recon reconstruct reads a scan.
    """
    from recon.scan import inspect_file

    report, found = Report(flags), inspect_file(flags.file, **keywords(flags, ScanFlags))
    first, _, rest = found.text.partition("\n")
    report.say(first)
    report.note(*found.notes)
    report.say(rest)
    report.finish([], **found.facts)
