"""recon reconstruct."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import recon
from recon._options import ScanRequest
from recon.cli._command import with_options_of
from recon.cli._flags import Printing
from recon.cli._report import Report

EXAMPLES = """recon reconstruct scan.h5
recon reconstruct sinogram.npy --angles 0:180 --method rrs --q 5 --sweeps 20 -o plain.npz"""


@dataclass(frozen=True, kw_only=True)
class _ReconstructFlags(Printing):
    file: Annotated[Path, Argument(help="A scan, a sinogram, or a folder of projections.")]


@with_options_of(ScanRequest, _ReconstructFlags)
def reconstruct(flags: _ReconstructFlags, given: dict[str, Any]) -> None:
    """Reconstruct an image or a volume. What is not given is found, and said.

    Writes .tif, .npy, .npz, .h5, .mat, .mrc or .png, with a picture and a page beside it. An
    interrupted volume is resumed by the same command, unless it is solved as a whole.
    """
    from recon.io import unused

    report = Report(flags, compiles=True)
    given["output"] = given["output"] or unused(
        Path(f"{flags.file.resolve().stem}-recon.tif"), [".png"]
    )
    with report.progress("Reconstructing") as progress:
        scan = recon.reconstruct_file(flags.file, **given, progress=progress, notify=report.note)
    report.say(str(scan))
    facts = {name: value for name, value in scan.settings.items() if name != "geometry"}
    facts |= {name: value for name, value in vars(scan.work).items() if value is not None}
    report.finish(scan.files, **facts | {"shape": scan.shape, "pixel_size": scan.pixel_size})
