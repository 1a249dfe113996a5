"""Gatan's DM3 and DM4 files."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from ncempy.io.dm import fileDM

from recon.io._units import METRES, symbol
from recon.io.formats._lazy import Contents, truncated
from recon.io.formats._raw import mapped

# By the tag DataType. The others are complex, or coloured thumbnails.
_TYPES = {1: "<i2", 2: "<f4", 6: "u1", 7: "<i4", 9: "i1", 10: "<u2", 11: "<u4", 12: "<f8", 14: "u1"}


def open_gatan(path: Path) -> Contents:
    with path.open("rb") as file:
        head = file.read(12)
    if int.from_bytes(head[4 : 8 if head[3] == 3 else 12], "big") > path.stat().st_size:
        raise truncated(path)
    # ncempy numbers unnamed tags in 8 bits, which overflows in long lists that are not needed here.
    with np.errstate(over="ignore"), fileDM(path, on_memory=False) as file:
        tags = dict(file.allTags)
    roots = [
        key.removesuffix("ImageData.DataType")
        for key, value in tags.items()
        if key.endswith(".ImageData.DataType") and int(value) in _TYPES
    ]
    if not roots:
        raise NotImplementedError("no picture of real numbers")
    contents = Contents(path, "DigitalMicrograph")
    for at, root in enumerate(roots, 1):
        own = {key.removeprefix(root): value for key, value in tags.items() if key.startswith(root)}
        _add(contents, "image" if len(roots) == 1 else f"image{at}", own)
    return contents


def _add(contents: Contents, name: str, tags: Mapping[str, Any]) -> None:
    sides = (tags.get(f"ImageData.Dimensions.{axis}") for axis in (4, 3, 2, 1))
    shape = tuple(int(side) for side in sides if side is not None)
    dtype = np.dtype(_TYPES[int(tags["ImageData.DataType"])])
    if math.prod(shape) * dtype.itemsize > tags["ImageData.Data.arraySize"]:
        raise truncated(contents.path)
    offset = int(tags["ImageData.Data.arrayOffset"])
    contents.arrays[name] = mapped(contents.path, name, offset, shape, dtype)

    def calibration(axis: int) -> tuple[float, float, str]:
        scale, origin, unit = (
            tags.get(f"ImageData.Calibrations.Dimension.{axis}.{key}")
            for key in ("Scale", "Origin", "Units")
        )
        return float(str(scale or 0)), float(origin or 0), symbol(str(unit or ""))

    scale, _, unit = calibration(1)
    if unit in METRES:
        contents.add_stated("pixel_size", scale, unit)
    step, origin, unit = calibration(3)
    if len(shape) == 3 and re.match("deg|°|rad", unit.lower()):
        contents.add_stated("angles", (np.arange(shape[0]) - origin) * step, unit)
    tilt = tags.get("ImageTags.Microscope Info.Stage Position.Stage Alpha")
    if len(shape) == 2 and tilt is not None:
        contents.add("angle", float(tilt), units="degrees")
