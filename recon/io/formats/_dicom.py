"""DICOM pictures, multi-frame files and series, in the units that their rescale gives."""

import re
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from pydicom import pixels, uid
from pydicom.filereader import read_file_meta_info

from recon._core import Array
from recon.io.formats._lazy import (
    Contents,
    ReadError,
    by_frames,
    natural_order,
    needs_extra,
    readable,
    require_memory_for,
)
from recon.io.formats._pictures import grey

_AIR = -1000.0  # Hounsfield units


class _File(NamedTuple):
    path: Path
    header: Any

    @property
    def frames(self) -> int:
        return int(self.header.get("NumberOfFrames") or 1)


def open_dicom(path: Path) -> Contents:
    contents, file = Contents(path, "DICOM"), _read_header(path)
    if "Rows" not in file.header:
        raise ReadError(f"{path} is a DICOM file without a picture; name another, or their folder")
    _add(contents, "image", [file])
    return contents


def add_series(contents: Contents, place: Path, paths: list[Path]) -> None:
    """A stack for each series among these files, by position if they have one, else by number."""
    series: dict[str, list[_File]] = defaultdict(list)
    for path in sorted(paths, key=natural_order):
        with readable(path):
            file = _read_header(path)
        if "Rows" in file.header:
            series[str(file.header.get("SeriesInstanceUID"))].append(file)
    if len(series) > 2 and all(len(files) == files[0].frames == 1 for files in series.values()):
        series = {"": [files[0] for files in series.values()]}  # each file claims its own series
    contents.format, contents.files = "DICOM", contents.files + paths
    for at, files in enumerate(sorted(series.values(), key=len), 1):
        files.sort(
            key=lambda file: (_height(file.header), int(file.header.get("InstanceNumber") or 0))
        )
        words = re.sub(r"\W+", "_", str(files[0].header.get("SeriesDescription", "")))
        name = f"series{at}_{words}".rstrip("_") if len(series) > 1 else "image"
        _add(contents, (place / name).as_posix(), files)


def _read_header(path: Path) -> _File:
    with suppress(pydicom.errors.InvalidDicomError):  # some files lack the meta header
        if read_file_meta_info(path).get("TransferSyntaxUID") == uid.DeflatedExplicitVRLittleEndian:
            _require_inflatable_size(path)
    with warnings.catch_warnings(action="ignore"):
        header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
    if "TransferSyntaxUID" not in header.file_meta:
        header.file_meta.TransferSyntaxUID = (
            uid.ImplicitVRLittleEndian
            if header.original_encoding[0]
            else uid.ExplicitVRLittleEndian
        )
    return _File(path, header)


def _require_inflatable_size(path: Path) -> None:
    inflater, size = zlib.decompressobj(-zlib.MAX_WBITS), 0
    with path.open("rb") as file:
        file.seek(144 + int.from_bytes(file.read(144)[140:], "little"))
        while block := file.read(2**14):
            size += len(inflater.decompress(block))
            require_memory_for(3 * size, path)


def _height(header: Any) -> float:
    position, axes = header.get("ImagePositionPatient"), header.get("ImageOrientationPatient")
    if not position or "PositionerPrimaryAngle" in header:
        return 0.0
    normal = np.cross(*np.reshape(np.array(axes, float), (2, 3))) if axes else np.eye(3)[2]
    return round(float(normal @ np.array(position, float)), 4)


def _add(contents: Contents, name: str, files: list[_File]) -> None:
    first = files[0].header
    for path, header in files:
        if (header.Rows, header.Columns) != (first.Rows, first.Columns):
            raise ReadError(
                f"{path} differs in size from {files[0].path.name}; move it out of the folder"
            )
    ends = np.cumsum([file.frames for file in files])
    shape: tuple[int, ...] = (int(first.Rows), int(first.Columns))
    if ends[-1] > 1:
        shape = (int(ends[-1]), *shape)
    require_memory_for(64.0 * ends[-1], contents.path)

    def frames(numbers: range) -> Iterator[Array]:
        owners = np.searchsorted(ends, numbers, "right")
        for owner in np.unique(owners):
            file = files[owner]
            wanted = np.array(numbers)[owners == owner] - (ends[owner] - file.frames)
            yield from _frames(file, wanted.tolist())

    unit = "HU" if first.get("Modality") == "CT" else ""
    contents.arrays[name] = by_frames(
        contents.path, name, shape, np.float32, frames, units=unit, scale=_relationship(first, 0)[0]
    )
    contents.add_stated("angles", [angle for file in files for angle in _angles(file)], "degrees")
    distances = [first.get(f"DistanceSourceTo{end}") for end in ("Patient", "Detector")]
    spacing, at_detector = (
        _of_frame(first, 0, "PixelMeasuresSequence").get("PixelSpacing"),
        first.get("ImagerPixelSpacing"),
    )
    if at_detector and all(distances):
        contents.add_stated("source_distance", distances[0], "mm")
        contents.add_stated("detector_distance", distances[1], "mm")
        spacing = at_detector
    if spacing := spacing or at_detector:
        contents.add_stated("pixel_size", np.ravel(spacing)[-1], "mm")  # between columns


def _angles(file: _File) -> Array:
    start, steps = (file.header.get(f"PositionerPrimaryAngle{end}") for end in ("", "Increment"))
    if start is None or (file.frames > 1 and steps is None):
        return np.full(1, np.nan)
    steps = np.ravel(np.array(steps if file.frames > 1 else 0, float))
    if len(steps) == 1:  # the mean change from frame to frame
        return np.asarray(float(start) + steps * np.arange(file.frames))
    # The standard has offsets from the first angle, but many devices write each frame's own step.
    are_steps = np.ptp(steps[1:]) < abs(steps[1:].mean())
    return np.asarray(float(start) + (np.cumsum(steps) - steps[0] if are_steps else steps))


def _of_frame(header: Any, index: int, sequence: str) -> Any:
    """A frame's attributes: from an enhanced file's functional groups, or else the header."""
    for kind, at in (("PerFrame", index), ("Shared", 0)):
        groups = header.get(f"{kind}FunctionalGroupsSequence") or []
        if at < len(groups) and groups[at].get(sequence):
            return groups[at].get(sequence)[0]
    return header


def _relationship(header: Any, index: int) -> tuple[str, int]:
    """How stored values follow the beam: LIN or LOG, and a sign. Blank or 0 if not stated."""
    stated = _of_frame(header, index, "FramePixelDataPropertiesSequence")
    return (
        str(stated.get("PixelIntensityRelationship") or ""),
        int(stated.get("PixelIntensityRelationshipSign") or 0),
    )


def _frames(file: _File, indices: list[int]) -> Iterator[Array]:
    syntax = file.header.file_meta.TransferSyntaxUID
    if not pixels.get_decoder(syntax).is_available:
        raise needs_extra(file.path, f"a decoder of {syntax.name}")
    with readable(file.path), warnings.catch_warnings(action="ignore"):
        source: Any = file.path
        if syntax.is_deflated or not file.header.preamble:
            source = pydicom.dcmread(file.path, force=True)
            source.file_meta = file.header.file_meta
        for index in indices:
            yield _values(file.header, index, pixels.pixel_array(source, index=index))


def _values(header: Any, index: int, stored: Array) -> Array:
    kind = header.get("PhotometricInterpretation")
    if kind == "PALETTE COLOR":
        stored = pixels.apply_color_lut(stored, header)
    if stored.ndim == 3:
        return grey(stored[..., :3], 1)
    shown = stored.astype(float)
    rescale = _of_frame(header, index, "PixelValueTransformationSequence")
    # MONOCHROME1 only tells a viewer how to draw. Whether values fall as the beam rises is
    # stated apart (PS3.3 C.8.11.3.1.2), and a negative slope already turns them round.
    if _relationship(header, index) == ("LIN", -1) and float(rescale.get("RescaleSlope") or 1) > 0:
        shown = (-1 if header.PixelRepresentation else 2**header.BitsStored - 1) - shown
    if "ModalityLUTSequence" in rescale:
        shown = pixels.apply_modality_lut(shown.astype(int), rescale).astype(float)
    else:
        shown = shown * float(rescale.get("RescaleSlope") or 1) + float(
            rescale.get("RescaleIntercept") or 0
        )
    if (padding := header.get("PixelPaddingValue")) is not None:
        ends = np.array([padding, header.get("PixelPaddingRangeLimit", padding)])
        low, high = np.sort(ends.astype(stored.dtype))  # writers mix up signed and unsigned
        shown[(stored >= low) & (stored <= high)] = (
            _AIR if header.get("Modality") == "CT" else np.nan
        )
    return np.asarray(shown, np.float32)
