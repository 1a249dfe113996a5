"""recon reconstruct."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument

import recon
from recon._core import called_as, skip_matplotlib_help
from recon.cli._command import How, Out, keywords
from recon.cli._flags import Output, Printing, Prior, ScanFlags, SolverFlags, Strength, Workers
from recon.cli._report import Report

EXAMPLES = """recon reconstruct scan.h5
recon reconstruct sinogram.npy --angles 0:180 --method rrs --q 5 --sweeps 20 -o plain.npz"""

_METHODS = (
    "rrs-tv, rs, rrs, kaczmarz, symkaczmarz, randkaczmarz, greedykaczmarz, extendedkaczmarz, "
    "blockkaczmarz, blockcimmino, douglasrachford, columnaction, landweber, "
    "cimmino, cav, drop, sart, ossart, cgls or fbp."
)


@dataclass(frozen=True, kw_only=True)
class _Own:
    method: Annotated[str, How(help=_METHODS)] = "rrs-tv"
    strength: Strength = None
    prior: Prior = None
    oversample: Annotated[
        str, How(help="For rrs-tv: 2 solves on a grid twice as fine, 1 is quicker, auto chooses.")
    ] = "auto"
    footprint: Annotated[
        str | None, How(help="On the finer grid, a datum is the mean over its bin, or one ray.")
    ] = None
    coupled: Annotated[
        bool,
        How("--coupled", help="For rrs-tv: solve a stack at once, with a prior across slices."),
    ] = False
    refine: Annotated[bool, How("--refine", help="End rrs-tv with a small learned step.")] = False
    preview: Annotated[
        bool,
        Out("--preview", help="Only the page, from one binned slice, and the full run's cost."),
    ] = False
    page: Annotated[bool, Out(help="Write a page with the sinogram, axis, image and residual.")] = (
        True
    )


@dataclass(frozen=True, kw_only=True)
class _Flags(Printing, Workers, SolverFlags, ScanFlags, _Own):
    file: Annotated[Path, Argument(help="A scan, a sinogram, or a folder of projections.")]
    output: Output = None


@called_as(_Flags)
def reconstruct(flags: _Flags) -> None:
    """Reconstruct an image or a volume. What is not given is found, and said.

    Writes .tif, .npy, .npz, .h5, .mat, .mrc or .png, with a picture and a page beside it. An
    interrupted volume is resumed by the same command, unless it is solved as a whole.
    """
    from recon.io import unused

    if flags.page:
        skip_matplotlib_help()
    report = Report(flags, compiles=True)
    output = flags.output or unused(Path(f"{flags.file.resolve().stem}-recon.tif"), [".png"])
    given = keywords(flags, _Own, ScanFlags, SolverFlags, Workers)
    with report.progress("Reconstructing") as progress:
        scan = recon.reconstruct_file(
            flags.file, output, **given, progress=progress, notify=report.note
        )
    report.say(str(scan))
    facts = {name: value for name, value in scan.settings.items() if name != "geometry"}
    facts |= {name: value for name, value in vars(scan.work).items() if value is not None}
    report.finish(scan.files, **facts | {"shape": scan.shape, "pixel_size": scan.pixel_size})
