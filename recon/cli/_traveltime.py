"""recon traveltime."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument

from recon._options import PicksRequest
from recon.cli._command import with_options_of
from recon.cli._flags import Printing
from recon.cli._report import Report

EXAMPLES = """recon traveltime picks.csv --depth-to 1500
recon traveltime picks.txt --columns sx,sz,rx,rz,t --error 0.8 --time-unit ns --unit m"""


@dataclass(frozen=True, kw_only=True)
class _TraveltimeFlags(Printing):
    picks: Annotated[
        Path, Argument(help="Picks: a text table, .sgt, .vs, .eas, .mat, .npz or .h5.")
    ]


@with_options_of(PicksRequest, _TraveltimeFlags)
def traveltime(flags: _TraveltimeFlags, given: dict[str, Any]) -> None:
    """Turn travel-time picks into a velocity section: cross-hole, surface or mixed."""
    from recon.traveltime import invert_file

    report = Report(flags, compiles=True)
    with report.progress("Inverting") as progress:
        section, files = invert_file(
            picks=flags.picks, **given, notify=report.note, progress=progress
        )
    settings = {
        name: value for name, value in section.settings.items() if name not in ("notes", "ground")
    }
    rms = float(np.sqrt(np.mean(section.residuals**2)))
    report.say(f"{section}; RMS residual {rms:.3g} {settings['time_unit']}".strip() + ".")
    report.finish(
        files,
        picks=len(section.times),
        shape=section.velocity.shape,
        extent=section.extent,
        mean_velocity=np.average(section.velocity, weights=section.coverage),
        unit=section.unit,
        misfit=section.misfit,
        rms_residual=rms,
        **settings,
    )
