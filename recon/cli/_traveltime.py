"""recon traveltime."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from recon.cli import _options as opt
from recon.cli import _parse as parse
from recon.cli._report import Report


def traveltime(
    picks: Annotated[
        Path, Argument(help="A table of picks: .csv, .txt, .sgt, .eas, .mat or .npz.")
    ],
    output: Annotated[
        Path | None, Option("--output", "-o", help="A .npz file; the figure goes beside it.")
    ] = None,
    columns: Annotated[
        str | None, Option(help="The file's columns in order, from sx,sy,sz,rx,ry,rz,t,err and -.")
    ] = None,
    error: Annotated[
        float | None, Option(help="The error of every time. [default: the file's]")
    ] = None,
    vertical: Annotated[str | None, Option(help="depth (grows downwards) or elevation.")] = None,
    time_unit: Annotated[
        str | None, Option(help="The unit of time, such as ns; a file's own is converted.")
    ] = None,
    unit: opt.Unit = None,
    size: opt.Size = None,
    strength: opt.Strength = "auto",
    prior: opt.Prior = "tv",
    width: opt.Width = "double",
    seed: opt.Seed = 0,
    as_json: opt.Json = False,
    quiet: opt.Quiet = False,
) -> None:
    """Turn travel-time picks into a velocity section, along straight rays.

    \b
    Examples:
      recon traveltime picks.csv
      recon traveltime picks.txt --columns sx,sz,rx,rz,t --error 0.8 --time-unit ns --unit m
    """
    import numpy as np

    from recon._figure import inches
    from recon.io._atomic import check_output, checked_suffix, unused
    from recon.io._images import write_figure
    from recon.io._picks import in_units
    from recon.traveltime import invert, read_picks

    report = Report(as_json, quiet)
    report.announce_compiling()
    path = output or unused(Path(f"{picks.stem}-section.npz"), [".png", ".pdf"])
    checked_suffix(path, [".npz"])
    figures = [path.with_suffix(suffix) for suffix in (".png", ".pdf")]
    figures = figures if path.exists() else [unused(file) for file in figures]
    for file in (path, *figures):
        check_output(file, [picks])
    figure_width = inches(parse.number_or_word(width))
    read = in_units(read_picks(picks, parse.listed(columns, str, "--columns")), time_unit, unit)
    solver = {"prior": prior, "strength": parse.number_or_word(strength), "seed": seed}
    with report.progress("Inverting"):
        section = invert(read, size=size, error=error, vertical=vertical, **solver)
    settings = dict(section.settings)
    report.note(*settings.pop("notes"))
    if not (read.time_unit and read.length_unit):
        report.note("Velocity is in the file's units; --unit and --time-unit name them.")
    if section.misfit < 0.5:
        report.note(
            "The picks predict each other better than their errors say; "
            "for a plainer section use --strength smoother."
        )
    section.save(path)
    figure = section.plot(width=figure_width)
    for file in figures:
        write_figure(file, figure)
    rms = float(np.sqrt(np.mean(section.residuals**2)))
    report.say(f"{section}; RMS residual {rms:.3g} {read.time_unit}".strip() + ".")
    facts = {"picks": len(section.times), "shape": section.velocity.shape, "extent": section.extent}
    facts |= {"mean_velocity": np.average(section.velocity, weights=section.coverage)}
    facts |= {"unit": section.unit, "misfit": section.misfit, "rms_residual": rms}
    report.finish([path, *figures], **facts, **settings)
