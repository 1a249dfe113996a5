"""The options of `recon traveltime`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from recon._core import Notify, Progress, option, option_of
from recon._options._scans import CORRECTIONS, GEOMETRY, INPUT, METHOD, OUTPUT, Reading, Solving


@dataclass(frozen=True, kw_only=True)
class PicksRequest:
    picks: Path
    output: Path | None = option(
        None, OUTPUT, "A .npz, .csv, .vtk or .grd file; figures go beside it.", short="o"
    )
    columns: str | None = option(
        None,
        INPUT,
        "The file's columns in order, from sx,sy,sz,rx,ry,rz,t,err and -; s and r are station "
        "numbers.",
    )
    stations: str | None = option(
        None,
        INPUT,
        "The coordinates of numbered stations: one file, or the shots' and the receivers'.",
        metavar="FILE[,FILE]",
    )
    ground: Path | None = option(
        None, INPUT, "The top of the ground or water: rows of x and z.", metavar="FILE"
    )
    error: float | None = option(None, INPUT, "The error of every time. By default the file's.")
    time_unit: str | None = option(
        None, INPUT, "The unit of time, such as ns; a file's own is converted."
    )
    unit: str | None = option_of(Reading, "unit")
    vertical: str | None = option(None, GEOMETRY, "depth (grows downwards) or elevation.")
    size: int | None = option(None, GEOMETRY, "Pixels along the longer side of the image.")
    rays: str = option("auto", GEOMETRY, "straight, bent, or auto: bent where that matters.")
    bounds: str | None = option(None, GEOMETRY, "Bounds on the velocity.", metavar="LOW:HIGH")
    known: Path | None = option(
        None, INPUT, "A borehole log: rows of x, z and velocity.", metavar="FILE"
    )
    delays: bool | None = option(
        None, CORRECTIONS, "Fit the trigger's delays. By default, where found."
    )
    anisotropy: bool | None = option(
        None, CORRECTIONS, "Fit a ratio of horizontal to vertical velocity. By default, if found."
    )
    depth_to: float | None = option(
        None, OUTPUT, "List and draw the depth to this velocity.", metavar="V"
    )
    checkerboard: bool = option(False, OUTPUT, "Also draw what the survey's rays resolve.")
    strength: str = option("auto", METHOD, "Of the prior: auto, smoother, sharper or a number.")
    prior: str = option("tv", METHOD, "tv, huber, quadratic or none.")
    width: str = option("double", OUTPUT, "Of figures: single, double, or inches.")
    seed: int = option_of(Solving, "seed")
    notify: Notify | None = None
    progress: Progress | None = None
