"""The table of commands."""

from typing import Annotated

import typer

from recon import __version__
from recon._core import defer_numpy_tools, exempt_imports_from_collection
from recon.cli import (
    _compare,
    _converge,
    _info,
    _panel,
    _reconstruct,
    _run,
    _simulate,
    _solve,
    _table,
    _traveltime,
)
from recon.cli._command import Grouped
from recon.cli._report import guarded

app = typer.Typer(
    name="recon",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_STUDIES = (_compare, _converge, _table, _panel, _run)
for _module in (*_STUDIES, _simulate, _reconstruct, _traveltime, _solve, _info):
    _command = getattr(_module, _module.__name__.rpartition("_")[2])
    app.command(cls=Grouped, epilog=_module.EXAMPLES)(guarded(_command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rrs-recon {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Tomography with restarted randomized surrounding methods.

    \b
    Examples:
      recon compare                  the paper's experiment: an SNR table and a panel
      recon reconstruct scan.h5      a scan to an image, with nothing to tune
      recon traveltime picks.csv     picks to a velocity section
    """


def main() -> None:
    exempt_imports_from_collection()
    defer_numpy_tools()
    app(prog_name="recon")
