"""recon info."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from recon._options import Reading
from recon.cli._command import with_options_of
from recon.cli._flags import Printing
from recon.cli._report import Report

EXAMPLES = """recon info scan.h5
recon info projections/ --angles angles.txt --json"""


@dataclass(frozen=True, kw_only=True)
class _InfoFlags(Printing):
    file: Annotated[Path, Argument(help="A scan, picks, a matrix or a saved result.")]


@with_options_of(Reading, _InfoFlags)
def info(flags: _InfoFlags, given: dict[str, Any]) -> None:
    """Show what a file holds and how it would be read, with nothing solved.

    It takes the options with which recon reconstruct reads a scan.
    """
    from recon.scan import inspect_file

    report, found = Report(flags), inspect_file(flags.file, **given)
    first, _, rest = found.text.partition("\n")
    report.say(first)
    report.note(*found.notes)
    report.say(rest)
    report.finish([], **found.facts)
