"""recon compare."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from recon._core import Notes, cluster, fraction, keywords, listed, thread_limit
from recon._options import LIST, CompareRequest, Design
from recon.cli._command import Input, Out, with_options_of
from recon.cli._flags import (
    SYSTEMS_HELP,
    MethodsFlags,
    PanelFlags,
    Printing,
    SceneFlags,
    SummaryFlags,
)
from recon.cli._report import Report

EXAMPLES = """recon compare --geometry seismic --q 2,5,10,20 --trials 20 -o seismic
recon compare --methods rrs,rrs:tail=0.5,mine.py:mine --q 5 --vary views=30,60 -o mine"""


@dataclass(frozen=True, kw_only=True)
class _CompareFlags(Printing, PanelFlags, SceneFlags, SummaryFlags, MethodsFlags):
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
    export: Annotated[
        Path | None,
        Out(help="Also write the first trial's A, b, x and estimates to a .mat or .npz."),
    ] = None


@with_options_of(CompareRequest, _CompareFlags)
def compare(flags: _CompareFlags, given: dict[str, Any]) -> None:
    """Compare methods and their options on noisy data: tables, figures and index.html.

    The defaults are the paper's experiment, on 50 x 50 pixels. Lists are parted by commas. --vary
    also takes sweeps, geometry, size, views, rays, span, projection and noise. A rerun into the
    same folder reuses the runs of the built-in methods, and runs your own code again. A cone has
    32 x 32 x 32 voxels and 25 views by default.
    """
    from recon.study import Running, Scene, run_study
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
    threads, reuse = given.pop("threads"), given.pop("reuse")
    for name, kind in {"q": restart_length, "photons": float}.items():
        given[name] = listed(given[name], kind, name)
    for name in ("noise", "outliers", "matrix_noise"):
        given[name] = listed(given[name], fraction, name)
    design = Design(
        flags.system or (geometries if len(geometries) > 1 else geometries.popitem()[1]),
        objects or None,
        methods=flags.methods,
        vary=vary,
        seed=flags.seed,
        scores=flags.score,
        **given | keywords(flags, SummaryFlags),
    )
    inputs = [*scene.files(), *map(Path, flags.system or ())]
    look = FigureOptions(**keywords(flags, PanelFlags))
    with (
        Folder.claimed(flags.output, "study.npz", inputs) as folder,
        thread_limit(threads),
        cluster(flags.scheduler) as client,
        report.progress("Solving") as progress,
    ):
        running = Running(client, progress, reuse)
        study, files = run_study(design, folder, look, running, report.note, flags.export)
    about: dict[str, object] = {"systems": study.settings["systems"]}
    if not flags.system:
        about = {
            "geometry": flags.geometry,
            "shape": study.settings["cases"][0]["fixed"].get("shape"),
        }
    report.say(str(study))
    report.finish(files, **about, seed=flags.seed, results=study.rows(), summary=study.summary())
