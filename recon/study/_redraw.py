"""A figure from saved results."""

from pathlib import Path
from typing import TYPE_CHECKING

from recon._core import choice, low_and_high
from recon.geometry import from_description
from recon.io import FIGURE_SUFFIXES, check_output, checked_suffix, unused, write_figure
from recon.metrics import compare_images
from recon.study._gather import gather
from recon.study._look import Look
from recon.study._study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTS = ("images", "snr", "error", "error-time", "geometry")


def redraw(
    files: list[Path],
    output: Path | None,
    *,
    plot: str,
    case: int,
    label: list[str] | None,
    truth: Path | None,
    limits: str | None,
    look: Look,
) -> tuple["Figure", Path]:
    """What `recon panel` does. `case` counts from 1."""
    path = output or unused(Path("panel.pdf"))
    files = [file / "study.npz" if (file / "study.npz").is_file() else file for file in files]
    checked_suffix(path, FIGURE_SUFFIXES)
    check_output(path, [*files, *filter(None, [truth])])
    if choice(plot, _PLOTS, "plot") == "images":
        found = gather(files, case - 1, label, truth)
        if look.sinogram and found.data is None:
            raise ValueError("--sinogram needs a study or a simulated file among the files")
        figure = compare_images(
            found.images,
            truth=found.truth,
            sinogram=found.data if look.sinogram else None,
            limits=low_and_high(limits, "--limits"),
            **look.for_panel(),
        )
    elif len(files) > 1:
        raise ValueError(f"--plot {plot} draws one study; give one file")
    elif plot == "geometry":
        figure = from_description(Study.load(files[0]).settings["geometry"]).plot()
    elif plot == "snr":
        figure = Study.load(files[0]).plot_snr(width=look.inches)
    else:
        against = "steps" if plot == "error" else "seconds"
        figure = Study.load(files[0]).plot_error(against, width=look.inches)
    write_figure(path, figure)
    return figure, path
