"""The table of commands."""

import logging
import os
from importlib import import_module
from typing import Annotated

import typer

from recon import __version__
from recon.cli._command import Grouped
from recon.cli._report import guarded

_STUDIES = ("compare", "converge", "table", "panel", "run")
_COMMANDS = (*_STUDIES, "simulate", "reconstruct", "traveltime", "solve", "info")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rrs-recon {__version__}")
        raise typer.Exit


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


def _application() -> typer.Typer:
    """Each command is the function of its name in the module of its name."""
    app = typer.Typer(
        name="recon",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name in _COMMANDS:
        module = import_module(f"recon.cli._{name}")
        app.command(cls=Grouped, epilog=module.EXAMPLES)(guarded(getattr(module, name)))
    return app


app = _application()


def main() -> None:
    # Dask logs tracebacks when it loses its scheduler; the command names the cause itself.
    # The first line sets the level for all of its loggers but the client's, which has its own.
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
    logging.getLogger("distributed.client").disabled = True
    app(prog_name="recon")
