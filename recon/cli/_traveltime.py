"""recon traveltime."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument

from recon._core import called_as
from recon._options import Reading, Solving
from recon.cli._command import Correction, How, Input, Out, Where, flag, keywords
from recon.cli._flags import Printing, Seed, Size, Width
from recon.cli._report import Report

EXAMPLES = """recon traveltime picks.csv --depth-to 1500
recon traveltime picks.txt --columns sx,sz,rx,rz,t --error 0.8 --time-unit ns --unit m"""


@dataclass(frozen=True, kw_only=True)
class _TraveltimeOptions:
    picks: Annotated[Path, Argument(help="A table of picks: .csv, .txt, .sgt, .eas, .mat or .npz.")]
    output: Annotated[
        Path | None,
        Out("--output", "-o", help="A .npz, .csv, .vtk or .grd file; figures go beside it."),
    ] = None
    columns: Annotated[
        str | None, Input(help="The file's columns in order, from sx,sy,sz,rx,ry,rz,t,err and -.")
    ] = None
    error: Annotated[float | None, Input(help="The error of every time. [default: the file's]")] = (
        None
    )
    time_unit: Annotated[
        str | None, Input(help="The unit of time, such as ns; a file's own is converted.")
    ] = None
    unit: Annotated[str | None, flag(Reading, "unit")] = None
    vertical: Annotated[str | None, Where(help="depth (grows downwards) or elevation.")] = None
    size: Size = None
    rays: Annotated[str, Where(help="straight, bent, or auto: bent where that matters.")] = "auto"
    bounds: Annotated[str | None, Where(metavar="LOW:HIGH", help="Bounds on the velocity.")] = None
    known: Annotated[
        Path | None, Input(metavar="FILE", help="A borehole log: rows of x, z and velocity.")
    ] = None
    delays: Annotated[
        bool | None,
        Correction("--delays/--no-delays", help="Fit the trigger's delays. [default: if found]"),
    ] = None
    anisotropy: Annotated[
        bool | None,
        Correction(
            "--anisotropy/--no-anisotropy",
            help="Fit a ratio of horizontal to vertical velocity. [default: if found]",
        ),
    ] = None
    depth_to: Annotated[
        float | None, Out(metavar="V", help="List and draw the depth to this velocity.")
    ] = None
    checkerboard: Annotated[
        bool, Out("--checkerboard", help="Also draw what the survey's rays resolve.")
    ] = False
    strength: Annotated[str, flag(Solving, "strength")] = "auto"
    prior: Annotated[str, How(help="tv, huber, quadratic or none.")] = "tv"
    width: Width = "double"
    seed: Seed = 0


@dataclass(frozen=True, kw_only=True)
class _TraveltimeFlags(Printing, _TraveltimeOptions):
    pass


@called_as(_TraveltimeFlags)
def traveltime(flags: _TraveltimeFlags) -> None:
    """Turn travel-time picks into a velocity section: cross-hole, surface or mixed."""
    from recon.traveltime import invert_file

    report = Report(flags, compiles=True)
    with report.progress("Inverting") as progress:
        section, files = invert_file(
            **keywords(flags, _TraveltimeOptions), notify=report.note, progress=progress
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
