"""recon compare."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from recon._core import (
    Notes,
    called_as,
    cluster,
    fraction,
    listed,
    thread_limit,
)
from recon._options import Reading, SystemRequest
from recon.cli._command import LIST, How, Input, Out, flag, keywords
from recon.cli._flags import (
    SYSTEMS_HELP,
    MethodsFlags,
    PanelFlags,
    PixelOrder,
    Printing,
    Projection,
    SceneFlags,
    Seed,
    Solution,
    SummaryFlags,
    Workers,
)
from recon.cli._report import Report

EXAMPLES = """recon compare --geometry seismic --q 2,5,10,20 --trials 20 -o seismic
recon compare --methods rrs,rrs:tail=0.5,mine.py:mine --q 5 --vary views=30,60 -o mine"""


@dataclass(frozen=True, kw_only=True)
class _CompareOptions(SummaryFlags, MethodsFlags):
    output: Annotated[
        Path | None, Out("--output", "-o", help="Folder for the results. [default: results]")
    ] = None
    phantom: Annotated[
        str | None,
        Input(metavar=LIST, help="Names, such as shepp_logan,smooth; grains:20 is twenty draws."),
    ] = None
    image: Annotated[
        list[Path] | None,
        Input(help="Your own image, or a folder or glob of them; may be repeated."),
    ] = None
    system: Annotated[
        list[str] | None,
        Input(
            help=f"In place of phantoms, a scan's file or a system; may be repeated. {SYSTEMS_HELP}"
        ),
    ] = None
    solution: Solution = "ones"
    noise: Annotated[
        str | None, Input(metavar=LIST, help="Relative noise levels. [default: 0.01]")
    ] = None
    photons: Annotated[
        str | None, Input(metavar=LIST, help="Photon counts, for Poisson noise instead.")
    ] = None
    attenuation: Annotated[
        float | None, Input(help="With --photons, the largest line integral. [default: 2]")
    ] = None
    outliers: Annotated[
        str | None, Input(metavar=LIST, help="Shares of the data that are off by about their RMS.")
    ] = None
    matrix_noise: Annotated[
        str | None, Input(metavar=LIST, help="Relative levels of noise in the matrix.")
    ] = None
    sweeps: Annotated[int | None, How(help="The budget, in passes over the rows.")] = 100
    seconds: Annotated[float | None, How(help="A budget of time, in place of sweeps.")] = None
    trials: Annotated[int, How(help="Draws of the noise and the row order.")] = 3
    held_out: Annotated[
        float | None,
        How(help="The share of the views to hide and predict. [default: 0.2 for a scan, else 0]"),
    ] = None
    export: Annotated[
        Path | None,
        Out(help="Also write the first trial's A, b, x and estimates to a .mat or .npz."),
    ] = None


@dataclass(frozen=True, kw_only=True)
class _OfFiles:
    shape: Annotated[str | None, flag(SystemRequest, "shape")] = None
    pixel_order: PixelOrder = None
    bin: Annotated[int, flag(Reading, "bin")] = 1
    slices: Annotated[str | None, flag(Reading, "slices")] = None
    center: Annotated[float | None, flag(Reading, "center")] = None


@dataclass(frozen=True, kw_only=True)
class _CompareFlags(Printing, Workers, PanelFlags, _OfFiles, SceneFlags, _CompareOptions):
    projection: Projection = "same"
    seed: Seed = 0


@called_as(_CompareFlags)
def compare(flags: _CompareFlags) -> None:
    """Compare methods and their options on noisy data: tables, figures and index.html.

    The defaults are the paper's experiment, on 50 x 50 pixels. Lists are parted by commas. --vary
    also takes sweeps, geometry, size, views, rays, span, projection and noise. A rerun into the
    same folder reuses the runs of the built-in methods, and runs your own code again. A cone has
    32 x 32 x 32 voxels and 25 views by default.
    """
    from recon.study import Design, Running, Scene, run_study
    from recon.study.methods import parse_vary, restart_length
    from recon.study.report import FigureOptions, Folder

    report = Report(flags, compiles=True)
    images, vary = flags.image or [], parse_vary(flags.vary or [])
    scene = Scene(listed(flags.phantom, str, "phantom"), images, **keywords(flags, SceneFlags))
    if flags.system:
        scene.require_unused()
    geometries, objects = ({}, {}) if flags.system else scene.build(Notes(report.note), vary)
    if geometries:
        vary.pop("geometry", None)
    design = Design(
        flags.system or (geometries if len(geometries) > 1 else geometries.popitem()[1]),
        objects or None,
        methods=flags.methods,
        q=listed(flags.q, restart_length, "q"),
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
        held_out=flags.held_out,
        scores=flags.score,
        attenuation=flags.attenuation,
        dataset=flags.dataset,
        right_side=flags.right_side,
        **keywords(flags, _OfFiles, SummaryFlags),
    )
    inputs = [*scene.files(), *map(Path, flags.system or ())]
    look = FigureOptions(**keywords(flags, PanelFlags))
    with (
        Folder.claimed(flags.output, "study.npz", inputs) as folder,
        thread_limit(flags.threads),
        cluster(flags.scheduler) as client,
        report.progress("Solving") as progress,
    ):
        running = Running(client, progress, flags.reuse)
        study, files = run_study(design, folder, look, running, report.note, flags.export)
    about: dict[str, object] = {"systems": study.settings["systems"]}
    if not flags.system:
        about = {
            "geometry": flags.geometry,
            "shape": study.settings["cases"][0]["fixed"].get("shape"),
        }
    report.say(str(study))
    report.finish(files, **about, seed=flags.seed, results=study.rows(), summary=study.summary())
