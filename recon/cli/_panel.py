"""recon panel."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from recon.cli import _options as opt
from recon.cli import _parse as parse
from recon.cli._report import Report

_PLOTS = ("images", "snr", "error", "error-time", "geometry")


def panel(
    files: Annotated[list[Path], Argument(help="A study or its folder, or saved images.")],
    output: opt.Output = None,
    plot: Annotated[
        str,
        Option(help="images; for a study also snr, error, error-time or geometry."),
    ] = "images",
    case: Annotated[int, Option(min=1, help="Which phantom and noise level of a study.")] = 1,
    label: Annotated[
        list[str] | None, Option(help="Plain text for each image; repeat the option.")
    ] = None,
    truth: Annotated[Path | None, Option(help="The true image, or a simulated file.")] = None,
    limits: Annotated[str | None, Option(metavar="LOW:HIGH", help="Black and white.")] = None,
    width: opt.Width = "double",
    columns: opt.Columns = None,
    errors: opt.Errors = False,
    zoom: opt.Zoom = None,
    profile: opt.Profile = None,
    sinogram: opt.Sinogram = False,
    as_json: opt.Json = False,
    quiet: opt.Quiet = False,
) -> None:
    """Draw a figure from saved results, with nothing solved again.

    Of a volume it shows the middle slice. Writes .pdf, .svg, .eps or .png.

    \b
    Examples:
      recon panel results -o figure.pdf --width single --errors
      recon panel results --plot snr -o snr.svg
      recon panel sart.npz best.npz --label SART --label RRS-TV --zoom 10:30,15:35 -o two.png
    """
    from recon import compare_images
    from recon._checks import choice
    from recon._figure import PAGE_HEIGHT
    from recon.geometry import _from_description
    from recon.io._atomic import check_output, checked_suffix, unused
    from recon.io._images import write_figure
    from recon.study import Study
    from recon.study._gather import gather

    report, path = Report(as_json, quiet), output or unused(Path("panel.pdf"))
    files = [file / "study.npz" if (file / "study.npz").is_file() else file for file in files]
    checked_suffix(path, parse.FIGURE_SUFFIXES)
    check_output(path, [*files, *filter(None, [truth])])
    drawing: dict[str, Any] = parse.panel_options(
        width, zoom, columns=columns, errors=errors, profile=profile
    )
    if choice(plot, _PLOTS, "plot") == "images":
        found = gather(files, case - 1, label, truth)
        if sinogram and found.data is None:
            raise ValueError("--sinogram needs a study or a simulated file among the files")
        drawing |= {
            "sinogram": found.data if sinogram else None,
            "limits": parse.bounds(limits, "--limits"),
        }
        figure = compare_images(found.images, truth=found.truth, **drawing)
    elif len(files) > 1:
        raise ValueError(f"--plot {plot} draws one study; give one file")
    elif plot == "geometry":
        figure = _from_description(Study.load(files[0]).settings["geometry"]).plot()
    elif plot == "snr":
        figure = Study.load(files[0]).plot_snr(width=drawing["width"])
    else:
        against = "steps" if plot == "error" else "seconds"
        figure = Study.load(files[0]).plot_error(against, width=drawing["width"])
    if (height := figure.get_figheight()) > PAGE_HEIGHT:
        report.note(f"The figure is {height:.1f} inches tall; make it wider, or show less.")
    write_figure(path, figure)
    report.finish([path], plot=plot, inches=figure.get_size_inches())
