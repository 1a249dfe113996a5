"""recon simulate."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from recon._core import called_as, fraction, keywords, listed
from recon.cli._command import Input, Out
from recon.cli._flags import PixelOrder, Printing, Projection, SceneFlags, Seed
from recon.cli._report import Report

EXAMPLES = """recon simulate --size 256 --views 60 --model linear --projection exact -o few.npz
recon simulate --geometry fan --photons 1e4 --export system.mat"""


@dataclass(frozen=True, kw_only=True)
class _SimulateFlags(Printing, SceneFlags):
    output: Annotated[
        Path | None, Out("--output", "-o", help="A .npz file. [default: simulation.npz]")
    ] = None
    phantom: Annotated[str | None, Input(help="A name, such as shepp_logan or grains.")] = None
    image: Annotated[Path | None, Input(help="An image of your own.")] = None
    noise: Annotated[str | None, Input(help="The relative noise level. [default: 0.01]")] = None
    photons: Annotated[float | None, Input(help="A photon count, for Poisson noise instead.")] = (
        None
    )
    projection: Projection = "same"
    export: Annotated[
        Path | None, Out(help="Also write A, b and x to this .npz, .mat or .mtx file.")
    ] = None
    pixel_order: PixelOrder = None
    seed: Seed = 0


@called_as(_SimulateFlags)
def simulate(flags: _SimulateFlags) -> None:
    """Make noisy data, saved with their geometry and truth."""
    from recon.study import Scene, write_simulation

    report, images = Report(flags, compiles=True), [flags.image] if flags.image else []
    scene = Scene(listed(flags.phantom, str, "phantom"), images, **keywords(flags, SceneFlags))
    noise = listed(flags.noise, fraction, "noise")
    made, files = write_simulation(
        scene,
        flags.output,
        flags.export,
        noise=noise,
        photons=flags.photons,
        projection=flags.projection,
        seed=flags.seed,
        pixel_order=flags.pixel_order,
        notify=report.note,
    )
    cells = "voxels" if len(made.image_shape) == 3 else "pixels"
    report.say(
        f"Simulated {made.phantom} on {made.image_shape} {cells}; "
        f"the data have shape {made.data_shape}."
    )
    report.finish(files, **{name: value for name, value in vars(made).items() if value is not None})
