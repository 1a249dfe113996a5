"""recon compare."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from recon._core import (
    Notes,
    called_as,
    cluster,
    fraction,
    listed,
    skip_matplotlib_help,
    thread_limit,
)
from recon.cli._command import LIST, How, Input, Out, keywords
from recon.cli._flags import (
    SYSTEMS_HELP,
    MethodsFlags,
    PanelFlags,
    Printing,
    Projection,
    SceneFlags,
    Seed,
    Solution,
    Sweeps,
    Workers,
)
from recon.cli._report import Report

EXAMPLES = """recon compare --geometry seismic --q 2,5,10,20 --trials 20 -o seismic
recon compare --methods rrs,rrs:tail=0.5,mine.py:mine --q 5 --vary views=30,60 -o mine"""


@dataclass(frozen=True, kw_only=True)
class _Own(MethodsFlags):
    output: Annotated[
        Path | None, Out("--output", "-o", help="Folder for the results. [default: results]")
    ] = None
    phantom: Annotated[
        str | None, Input(metavar=LIST, help="Names, such as shepp_logan,smooth,grains.")
    ] = None
    image: Annotated[list[Path] | None, Input(help="An image of your own; may be repeated.")] = None
    system: Annotated[
        list[str] | None, Input(help=f"In place of phantoms; may be repeated. {SYSTEMS_HELP}")
    ] = None
    solution: Solution = "ones"
    noise: Annotated[
        str | None, Input(metavar=LIST, help="Relative noise levels. [default: 0.01]")
    ] = None
    photons: Annotated[
        str | None, Input(metavar=LIST, help="Photon counts, for Poisson noise instead.")
    ] = None
    outliers: Annotated[
        str | None, Input(metavar=LIST, help="Shares of the data that are off by about their RMS.")
    ] = None
    matrix_noise: Annotated[
        str | None, Input(metavar=LIST, help="Relative levels of noise in the matrix.")
    ] = None
    sweeps: Sweeps = 100
    seconds: Annotated[float | None, How(help="A budget of time, in place of sweeps.")] = None
    trials: Annotated[int, How(help="Draws of the noise and the row order.")] = 3


@dataclass(frozen=True, kw_only=True)
class _Flags(Printing, Workers, PanelFlags, SceneFlags, _Own):
    projection: Projection = "same"
    seed: Seed = 0


@called_as(_Flags)
def compare(flags: _Flags) -> None:
    """Compare methods and their options on noisy data: tables, figures and index.html.

    The defaults are the paper's experiment, on 50 x 50 pixels. Lists are parted by commas. --vary
    also takes views, rays, size and noise. A rerun into the same folder computes only what is new.
    A cone has 32 x 32 x 32 voxels and 25 views by default.
    """
    from recon.study import Design, Scene, nonempty_rays, run_study
    from recon.study.methods import parse_vary
    from recon.study.report import Folder, Look

    skip_matplotlib_help()
    report = Report(flags, compiles=True)
    images, vary = flags.image or [], parse_vary(flags.vary or [])
    scene = Scene(listed(flags.phantom, str, "phantom"), images, **keywords(flags, SceneFlags))
    if flags.system:
        scene.require_unused()
    geometry, objects = (None, None) if flags.system else scene.build(Notes(report.note), vary)
    design = Design(
        geometry or flags.system,
        objects or None,
        methods=flags.methods,
        q=listed(flags.q, int, "q"),
        vary=vary,
        noise=listed(flags.noise, fraction, "noise"),
        photons=listed(flags.photons, float, "photons"),
        outliers=listed(flags.outliers, fraction, "outliers"),
        matrix_noise=listed(flags.matrix_noise, fraction, "matrix_noise"),
        solution=flags.solution,
        seconds=flags.seconds,
        projection=flags.projection,
        sweeps=flags.sweeps or 0,
        trials=flags.trials,
        seed=flags.seed,
    )
    folder = Folder.at(flags.output, "study.npz", [*images, *map(Path, flags.system or ())])
    look = Look(**keywords(flags, PanelFlags))
    with (
        thread_limit(flags.threads),
        cluster(flags.scheduler) as client,
        report.progress("Solving") as progress,
    ):
        study, files = run_study(design, folder, look, client, progress)
    heading: list[str] = []
    about: dict[str, object] = {"systems": study.settings.get("systems")}
    if geometry:
        rows, pixels = len(nonempty_rays(geometry)), math.prod(geometry.image_shape)
        shape = "" if study.settings["scenes"] else f", {rows:,} x {pixels:,}"
        heading.append(f"The {flags.geometry} problem{shape}")
        about = {"geometry": flags.geometry, "shape": [rows, pixels]}
    if len(study.cases) == 1:
        heading.append(study.cases[0])
    heading.append(f"{flags.sweeps} sweeps" if flags.seconds is None else f"{flags.seconds:g} s")
    heading.append("1 trial" if flags.trials == 1 else f"{flags.trials} trials")
    report.say(f"{'; '.join(heading)}\n\n{study}")
    report.finish(files, **about, seed=flags.seed, results=study.rows(), summary=study.summary())
