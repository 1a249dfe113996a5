"""recon info."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from recon.cli import _options as opt
from recon.cli import _scan_options as scan
from recon.cli._report import Report


def info(
    file: Annotated[Path, Argument(help="A scan, picks, a matrix or a saved result.")],
    angles: scan.Angles = None,
    center: scan.Center = None,
    data: scan.Data = None,
    slices: scan.Slices = None,
    stripes: scan.Stripes = False,
    binning: scan.Binning = 1,
    views: scan.Views = None,
    dataset: opt.Dataset = None,
    flats: scan.Flats = None,
    darks: scan.Darks = None,
    axes: scan.Axes = None,
    angle_unit: scan.AngleUnit = None,
    angle_entries: scan.AngleEntries = None,
    size: opt.Size = None,
    pixel_size: scan.PixelSize = None,
    spacing: scan.Spacing = None,
    unit: opt.Unit = None,
    source_distance: scan.SourceDistance = None,
    detector_distance: scan.DetectorDistance = None,
    detector: scan.Detector = None,
    mirror: scan.Mirror = None,
    model: opt.Model = None,
    as_json: opt.Json = False,
    quiet: opt.Quiet = False,
) -> None:
    """Show what a file holds and how it would be read, with nothing solved.

    It takes the options with which recon reconstruct reads a scan.

    \b
    Examples:
      recon info scan.h5
      recon info projections/ --angles angles.txt --json
    """
    given = dict(locals())
    from recon.io._formats import open_file
    from recon.io._lazy import listing
    from recon.io._saved import as_saved
    from recon.io._systems import is_matrix_market, read_system

    report = Report(as_json, quiet)
    contents = None if is_matrix_market(file) or file.suffix.lower() == ".sgt" else open_file(file)
    facts: dict[str, Any] = {}
    if contents:
        arrays = {array.name: array.shape for array in contents.numbers()}
        facts = {"format": contents.format, "arrays": arrays}
        held = ", ".join([*contents.matrices, listing(contents.numbers())])
        report.say(f"{file}: {contents.format}, with {held}")
    if contents and (saved := as_saved(contents)) and not dataset:
        shown = {k: v["kind"] if k == "geometry" else v for k, v in saved.settings.items()}
        report.say(f"A saved {saved.kind}:" + "".join(f"\n  {k}: {v}" for k, v in shown.items()))
        facts |= {"kind": saved.kind, "settings": saved.settings}
    elif is_matrix_market(file) or (contents and (contents.matrices or "indptr" in arrays)):
        matrix, b = read_system(file, dataset)
        facts |= {"kind": "matrix", "shape": matrix.shape, "right_hand_side": b is not None}
        report.say(f"A matrix of shape {matrix.shape} and type {matrix.dtype}, for recon solve.")
    else:
        facts |= _picks(file, contents is None, report) or _scan(file, given, report)
    report.finish([], **facts)


def _picks(file: Path, certain: bool, report: Report) -> dict[str, Any] | None:
    from recon.traveltime import read_picks
    from recon.traveltime._invert import arrange

    try:
        picks = read_picks(file)
    except ValueError:
        if certain:
            raise
        return None
    report.say(f"{len(picks.times)} picks, for recon traveltime.")
    survey = arrange(picks, None, None, None)
    report.note(*survey.notes)
    report.say("The section would have {} x {} cells.".format(*survey.geometry.image_shape))
    return {"kind": "picks", "picks": len(survey.times), "image_shape": survey.geometry.image_shape}


def _scan(file: Path, given: dict[str, Any], report: Report) -> dict[str, Any]:
    from recon.prepare._source import open_source

    source = open_source(file, *scan.reading(given))
    views, rays = source.geometry.data_shape
    side = len(range(source.geometry.image_shape[0])[source.crop[0]])
    report.note(*source.notes)
    report.say(f"recon reconstruct would make {source.count} x {side} x {side} pixels of it.")
    shapes = {"shape": (views, source.count, rays), "image_shape": (side, side)}
    return {"kind": "scan", **shapes, **source.settings, "geometry": source.geometry._describe()}
