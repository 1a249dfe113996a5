"""recon compare."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from recon._core import called_as, cluster, fraction, listed
from recon.cli._command import How, Input, Out, keywords
from recon.cli._flags import PanelFlags, Printing, Projection, SceneFlags, Seed, Sweeps, Workers
from recon.cli._report import Report

EXAMPLES = """recon compare --geometry seismic --q 2,5,10,20 --trials 20 -o seismic
recon compare --image photo.png --methods fbp,sart,rrs,rrs-tv --q 10 --errors"""


@dataclass(frozen=True, kw_only=True)
class _Own:
    output: Annotated[
        Path | None, Out("--output", "-o", help="Folder for the results. [default: results]")
    ] = None
    phantom: Annotated[str | None, Input(help="Names, such as shepp_logan,smooth,grains.")] = None
    image: Annotated[list[Path] | None, Input(help="An image of your own; may be repeated.")] = None
    noise: Annotated[str | None, Input(help="Relative noise levels. [default: 0.01]")] = None
    photons: Annotated[str | None, Input(help="Photon counts, for Poisson noise instead.")] = None
    methods: Annotated[str, How(help="Any of those that recon reconstruct has.")] = "rs,rrs"
    q: Annotated[str | None, How("--q", help="Values of q for rrs. [default: 5,10,20]")] = None
    sweeps: Sweeps = 100
    trials: Annotated[int, How(help="Draws of the noise and the row order.")] = 3


@dataclass(frozen=True, kw_only=True)
class _Flags(Printing, Workers, PanelFlags, SceneFlags, _Own):
    projection: Projection = "same"
    seed: Seed = 0


@called_as(_Flags)
def compare(flags: _Flags) -> None:
    """Compare methods and values of q on noisy data: tables and figures.

    The defaults are the paper's experiment, on 50 x 50 pixels. Lists are parted by commas.
    """
    from recon.study import Look, Scene, compare_into

    report = Report(flags, compiles=True)
    scene = Scene(
        listed(flags.phantom, str, "--phantom"), flags.image or [], **keywords(flags, SceneFlags)
    )
    with cluster(flags.scheduler) as client, report.progress("Solving") as progress:
        study, (rows, pixels), files = compare_into(
            flags.output,
            scene,
            Look(**keywords(flags, PanelFlags)),
            report.note,
            methods=listed(flags.methods, str, "--methods"),
            q=listed(flags.q, int, "--q"),
            noise=listed(flags.noise, fraction, "--noise"),
            photons=listed(flags.photons, float, "--photons"),
            projection=flags.projection,
            sweeps=flags.sweeps,
            trials=flags.trials,
            seed=flags.seed,
            progress=progress,
            threads=flags.threads,
            client=client,
        )
    case = f"{study.cases[0]}; " * (len(study.cases) == 1)
    budget = f"{flags.sweeps} sweeps; {flags.trials} trial{'s' * (flags.trials > 1)}"
    report.say(f"The {flags.geometry} problem, {rows:,} x {pixels:,}; {case}{budget}\n\n{study}")
    report.finish(
        files,
        geometry=flags.geometry,
        shape=[rows, pixels],
        seed=flags.seed,
        results=study.rows(),
        summary=study.summary(),
    )
