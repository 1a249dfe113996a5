"""A figure from saved results."""

from pathlib import Path
from typing import TYPE_CHECKING

from recon._core import choice, low_and_high
from recon.geometry import from_description
from recon.io import FIGURE_SUFFIXES, as_saved, check_output, checked_suffix, unused, write_figure
from recon.io.formats import open_file
from recon.metrics import compare_images
from recon.study._cases import cases_of
from recon.study._gather import gather
from recon.study._study import Study
from recon.study.entries import checked_case
from recon.study.race import Convergence
from recon.study.report import Look

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTS = ("images", "grid", "error", "error-time", "geometry", "snr")
_RECORDS = ("study.npz", "converge.npz")


def redraw(
    files: list[Path],
    output: Path | None,
    *,
    plot: str,
    case: int | None,
    label: list[str] | None,
    truth: Path | None,
    limits: str | None,
    look: Look,
) -> tuple["Figure", Path]:
    """What `recon panel` does. `case` counts from 1."""
    path = output or unused(Path("panel.pdf"))
    files = [
        next((file / name for name in _RECORDS if (file / name).is_file()), file) for file in files
    ]
    checked_suffix(path, FIGURE_SUFFIXES)
    check_output(path, [*files, *filter(None, [truth])])
    varied = plot.removeprefix("snr-") if plot.startswith("snr-") else None
    plot, index = (
        choice("snr" if varied else plot, _PLOTS, "plot"),
        None if case is None else case - 1,
    )
    saved = as_saved(open_file(files[0]))
    is_race = saved is not None and saved.kind == "convergence"
    if plot == "images" and not is_race:
        found = gather(files, index or 0, label, truth)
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
    elif plot.startswith("error") or is_race:
        if plot not in ("images", "error", "error-time"):
            raise ValueError(f"{files[0]} has only the plots error and error-time")
        outcome = Convergence.load(files[0]) if is_race else Study.load(files[0])
        against = "seconds" if plot == "error-time" else "steps"
        figure = outcome.plot_error(against, width=look.inches, case=index, **look.for_type())
    elif plot == "geometry":
        study = Study.load(files[0])
        described = cases_of(study.settings)[checked_case(index or 0, study.cases)].geometry
        figure = from_description(described).plot()
    elif plot == "grid":
        figure = Study.load(files[0]).plot_grid(
            width=look.inches, cmap=look.cmap, **look.for_type()
        )
    else:
        figure = Study.load(files[0]).plot_snr(
            varied, width=look.inches, case=index, **look.for_type()
        )
    write_figure(path, figure)
    return figure, path
