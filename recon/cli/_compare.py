"""recon compare."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from recon.cli import _options as opt
from recon.cli import _parse as parse
from recon.cli._report import Report

_TABLES = {"snr.csv": "csv", "trials.csv": "csv", "table.md": "markdown", "table.tex": "latex"}


def compare(
    output: Annotated[
        Path | None, Option("--output", "-o", help="Folder for the results. [default: results]")
    ] = None,
    geometry: opt.GeometryKind = "parallel",
    size: opt.Size = None,
    phantom: Annotated[str | None, Option(help="Names, such as shepp_logan,smooth,grains.")] = None,
    image: Annotated[
        list[Path] | None, Option(help="An image of your own; may be repeated.")
    ] = None,
    noise: Annotated[str | None, Option(help="Relative noise levels. [default: 0.01]")] = None,
    photons: Annotated[str | None, Option(help="Photon counts, for Poisson noise instead.")] = None,
    q: Annotated[str | None, Option("--q", help="Values of q for rrs. [default: 5,10,20]")] = None,
    methods: Annotated[str, Option(help="Any of those that recon reconstruct has.")] = "rs,rrs",
    sweeps: opt.Sweeps = 100,
    trials: Annotated[int, Option(help="Draws of the noise and the row order.")] = 3,
    views: opt.ViewCount = None,
    rays: opt.RayCount = None,
    span: opt.Span = None,
    model: opt.Model = "line",
    projection: opt.Projection = "same",
    width: opt.Width = "double",
    columns: opt.Columns = None,
    errors: opt.Errors = False,
    zoom: opt.Zoom = None,
    profile: opt.Profile = None,
    sinogram: opt.Sinogram = False,
    seed: opt.Seed = 0,
    threads: opt.Threads = None,
    scheduler: opt.Scheduler = None,
    as_json: opt.Json = False,
    quiet: opt.Quiet = False,
) -> None:
    """Compare methods and values of q on noisy data: tables and figures.

    The defaults are the paper's experiment, on 50 x 50 pixels. Lists are parted by commas.

    \b
    Examples:
      recon compare
      recon compare --geometry seismic --q 2,5,10,20 --trials 20 -o seismic
      recon compare --image photo.png --methods fbp,sart,rrs,rrs-tv --q 10 --errors
    """
    import numpy as np

    from recon import compare_images, study
    from recon.io._atomic import check_output, unused
    from recon.study._simulate import phantom_name

    report, folder = Report(as_json, quiet), output or unused(Path("results"))
    report.announce_compiling()
    objects, shape = parse.objects(phantom, image or [], size, report.note)
    scan = study.standard_geometry(
        geometry, shape, views=views, rays=rays, span=span, model=model or "line"
    )
    grid = {
        "methods": parse.listed(methods, str, "--methods"),
        "q": parse.listed(q, int, "--q"),
        "noise": parse.listed(noise, parse.fraction, "--noise"),
        "photons": parse.listed(photons, float, "--photons"),
    }
    objects = {
        phantom_name(scan, item) if isinstance(item, str) else label: item
        for label, item in objects.items()
    }
    drawing = parse.panel_options(width, zoom, columns=columns, errors=errors, profile=profile)
    blank = np.ones(scan.image_shape)
    compare_images({"": blank}, truth=blank, **drawing)  # bad options fail before the work
    for name in ("study.npz", "panel.png", "panel.pdf", *_TABLES):
        check_output(folder / name, image or [])
    with parse.cluster(scheduler) as client, report.progress("Solving") as progress:
        outcome = study.compare(
            scan,
            objects or None,
            **grid,
            projection=projection,
            sweeps=sweeps or 0,
            trials=trials,
            seed=seed,
            progress=progress,
            threads=threads,
            client=client,
        )
    rows, pixels = len(scan._system(np.dtype(float)).nonempty), blank.size
    case = f"{outcome.cases[0]}; " * (len(outcome.cases) == 1)
    budget = f"{sweeps} sweeps; {trials} trial{'s' * (trials > 1)}"
    report.say(f"The {geometry} problem, {rows:,} x {pixels:,}; {case}{budget}\n\n{outcome}")
    files = _write(outcome, scan, folder, image or [], {**drawing, "sinogram": sinogram})
    results = {"results": outcome.rows(), "summary": outcome.summary()}
    report.finish(files, geometry=geometry, shape=[rows, pixels], seed=seed, **results)


def _write(
    study: Any, geometry: Any, folder: Path, inputs: list[Path], drawing: dict[str, Any]
) -> list[Path]:
    from recon.io._atomic import check_output, write_text
    from recon.io._images import write_figure

    study.save(folder / "study.npz")
    for name, style in _TABLES.items():
        write_text(folder / name, study.table(style, per_trial=name == "trials.csv"))
    cases = len(study.cases)
    panels = {f"panel-{case + 1}" if case else "panel": case for case in range(cases)}
    figures = {
        f"{name}{suffix}": figure
        for name, case in panels.items()
        for figure in [study.panel(case, **drawing)]
        for suffix in (".png", ".pdf")
    }
    width = drawing["width"] if cases > 1 else "single"
    if any(entry["q"] for entry in study.settings["methods"]):
        figures["snr.pdf"] = study.plot_snr(width=width)
    figures |= {"error.pdf": study.plot_error(width=width), "geometry.pdf": geometry.plot()}
    for name, figure in figures.items():
        check_output(folder / name, inputs)
        write_figure(folder / name, figure)
    return [folder / name for name in (*figures, *_TABLES, "study.npz")]
