"""What each maker's settings say of a scan: a function a maker, and a line in `MAKERS`.

Public readers disagree on the sense of rotation and on the signs of offsets, so those and the
axis are left to the data.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import NoReturn

from recon.io._units import symbol
from recon.io.scans._instrument import Instrument
from recon.io.scans.makers._settings import SettingsFile

_LEVEL_AXIS = 0.2  # degrees towards the source; less than this is misalignment, not laminography
_TIFF = r"\.tiff?"
# SkyScan's reconstruction copies the scan's log to PREFIX_rec.log, and names its slices alike.
RESULT_ENDING = re.compile(r"_rec\d*(_.*)?$", re.IGNORECASE)


@dataclass(frozen=True)
class Setup:
    """None where the settings do not say. Angles are in degrees."""

    maker: str
    prefixes: tuple[str, ...]  # that the images' names may start with, the likeliest first
    digits: tuple[int, int]  # the fewest and the most in an image's number
    first: int  # the first image's number
    count: int | None
    columns: int | None
    instrument: Instrument
    step: float | None
    step_key: str
    white: float | None
    white_key: str
    start: float = 0.0
    angle_file: Path | None = None
    subfolder: str = ""
    suffixes: tuple[str, ...] = (_TIFF,)  # patterns for those of the images, the preferred first
    counts_a_preview: bool = False  # whether `count` may be one too many


def nikon(file: SettingsFile) -> Setup | None:
    is_helical = file.path.suffix.lower() == ".xtekhelixct"
    if not (scan := file.within("XTekCT", "XTekHelixCT")).entries and not is_helical:
        return None
    path = _lean(scan, "ObjectTilt") + _helix(file, "its name" * is_helical)
    names = (*filter(None, map(scan.text, ("InputName", "Name"))), file.path.stem)
    separators = (separator,) if (separator := scan.text("InputSeparator")) else ("_", "")
    across, down = scan.positive("DetectorPixelSizeX"), scan.positive("DetectorPixelSizeY")
    cone = _cone(scan, "SrcToObject", "SrcToDetector", "DetectorPixelSizeX", down)
    rows, offset = scan.count("DetectorPixelsY"), scan.number("DetectorOffsetY")
    if rows and offset and (pitch := down or across):
        cone = replace(cone, row_center=(rows - 1) / 2 + offset / pitch)
    return Setup(
        "Nikon",
        prefixes=tuple(name + separator for name in names for separator in separators),
        digits=(4, 6),
        first=1,
        count=scan.count("Projections"),
        columns=scan.count("DetectorPixelsX"),
        instrument=replace(_along(cone, path), unit=symbol(scan.text("Units") or "mm")),
        step=scan.number("AngularStep"),
        step_key="AngularStep",
        white=scan.positive("WhiteLevel"),
        white_key="WhiteLevel",
        start=scan.number("InitialAngle") or 0.0,
        angle_file=_nikon_angle_file(file.path, names),
        subfolder=PureWindowsPath(scan.text("InputFolderName") or "").name,
    )


def bruker(file: SettingsFile) -> Setup | None:
    """Each part of a connected scan is a circular scan with its own log."""
    scan = file.within("Acquisition", "System")
    source, pixel, step = "Object to Source (mm)", "Image Pixel Size (um)", "Rotation Step (deg)"
    if not (scan.text(source) or (scan.text(pixel) and scan.text(step))):
        return None
    trajectory = scan.text("Scanning Trajectory") or "round"
    is_open = trajectory.lower() not in ("round", "circular")
    path = _helix(file, f"Scanning Trajectory={trajectory[:40]}" * is_open)
    if (parts := scan.count(key := "Number Of Horizontal Offset Positions") or 1) > 1:
        _refuse(file, "a tiled scan with a shifted detector", f"{key}={parts}")
    cone = _from_voxels(_cone(scan, source, "Camera to Source (mm)", pixel), 1e-3)
    line = scan.positive("Optical Axis (line)")
    digits = scan.count("Filename Index Length")
    # Beside a scan that was saved as TIFF, BMP files are previews or reconstructed slices.
    is_tiff = "tif" in (scan.text("Image Format") or "").lower()
    stem = RESULT_ENDING.sub("", file.path.stem)
    return Setup(
        "Bruker SkyScan",
        prefixes=(*filter(None, [scan.text("Filename Prefix")]), stem),
        digits=(digits, digits) if digits else (4, 8),
        first=0,
        count=scan.count("Number Of Files"),
        columns=scan.count("Number Of Columns"),
        instrument=replace(_along(cone, path), row_center=line and line - 0.5),
        step=scan.number(step),
        step_key=step,
        white=scan.positive("Reference Intensity"),
        white_key="Reference Intensity",
        suffixes=(_TIFF,) if is_tiff else (_TIFF, r"\.bmp"),
        counts_a_preview=True,
    )


def phoenix(file: SettingsFile) -> Setup | None:
    geometry, turn, image = map(file.within, ("Geometry", "CT", "Image"))
    if not (geometry.entries or turn.entries):
        return None
    keys = filter(file.within("Helixscan").is_on, ("Active", "Enable"))
    path = _lean(geometry, "Tilt") + _helix(
        file, next((f"{key} under [Helixscan]" for key in keys), "")
    )
    # [DetectorShift] is a dither against rings, which the scanner undoes before it saves a view.
    for key in filter(file.within("Multiscan").is_on, ("Active", "Enable")):
        _refuse(file, "a tiled scan (multi-scan)", f"{key} under [Multiscan]")
    count, sector = turn.count("NumberImages"), turn.number("RotationSector")
    cone = _cone(geometry, "FOD", "FDD", "VoxelSizeX", geometry.positive("VoxelSizeY"))
    return Setup(
        "Waygate phoenix",
        prefixes=(file.path.stem, f"{file.path.stem}_"),
        digits=(5, 5),
        first=1,
        count=count,
        columns=image.count("DimX"),
        instrument=replace(
            _along(_from_voxels(cone, 1.0), path), row_center=geometry.positive("cy")
        ),
        step=sector / count if sector and count else None,
        step_key="NumberImages under [CT]" if sector else "RotationSector",
        white=image.positive("FreeRay"),
        white_key="FreeRay",
    )


# By the suffix of the settings file. Each gives None for a file that is not its maker's.
MAKERS: dict[str, Callable[[SettingsFile], Setup | None]] = {
    ".xtekct": nikon,
    ".xtekhelixct": nikon,
    ".log": bruker,
    ".pca": phoenix,
}


def _cone(
    file: SettingsFile, source: str, detector: str, pitch: str, row_pitch: float | None = None
) -> Instrument:
    keys = {"source_distance": source, "detector_distance": detector, "spacing": pitch}
    to_axis, to_detector, spacing = map(file.positive, keys.values())
    if to_axis and to_detector and to_detector < to_axis:
        raise ValueError(
            f"{detector} in {file.path} is less than {source}, which puts the detector before "
            "the object; correct them"
        )
    return Instrument(
        spacing,
        "mm",
        to_axis,
        to_detector,
        beam="cone",
        row_spacing=row_pitch if spacing and row_pitch != spacing else None,
        missing=tuple(
            (name, f"{file.path.name} does not state {key}")
            for name, key in keys.items()
            if not file.positive(key)
        )
        or None,
    )


def _from_voxels(cone: Instrument, to_mm: float) -> Instrument:
    """Magnify a pitch at the axis to the detector, whose own stated pitch ignores binning."""
    if cone.spacing is None:
        return cone
    if not (cone.source_distance and cone.detector_distance):
        return replace(cone, spacing=None, row_spacing=None, spacing_at_axis=cone.spacing * to_mm)
    scale = to_mm * cone.detector_distance / cone.source_distance
    return replace(
        cone,
        spacing=cone.spacing * scale,
        row_spacing=cone.row_spacing and cone.row_spacing * scale,
    )


def _nikon_angle_file(path: Path, names: tuple[str, ...]) -> Path | None:
    files = {file.name.lower(): file for file in sorted(path.parent.iterdir()) if file.is_file()}
    wanted = [f"{name.lower()}{end}" for end in ("_ctdata.txt", ".ang") for name in (*names, "")]
    if sum(name.endswith(".xtekct") for name in files) == 1:  # no other scan could own a list
        wanted += [n for n in files if n.endswith(("_ctdata.txt", ".ang")) and n[0] != "."]
    return next((files[name] for name in wanted if name in files), None)


def _helix(file: SettingsFile, evidence: str) -> list[tuple[str, str]]:
    """No maker documents the sign of a feed or an inclination, so the user must give them."""
    return [("feed", f"{file.path} describes a helical scan ({evidence})")] * bool(evidence)


def _lean(file: SettingsFile, key: str) -> list[tuple[str, str]]:
    tilt = file.number(key) or 0
    why = f"{file.path} describes laminography, with a tilted axis ({key}={tilt:g})"
    return [("inclination", why)] * (abs(tilt) > _LEVEL_AXIS)


def _along(cone: Instrument, path: list[tuple[str, str]]) -> Instrument:
    return replace(cone, missing=(*path, *(cone.missing or ())) or None)


def _refuse(file: SettingsFile, kind: str, evidence: str) -> NoReturn:
    raise ValueError(
        f"{file.path} describes {kind} ({evidence}), which is not read; use the scanner's own "
        "software, or give the images with `vectors`"
    )
