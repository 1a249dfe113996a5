"""MRC stacks and volumes, to MRC2014 with IMOD's, SerialEM's and FEI's additions."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile import utils

from recon._core import Array
from recon.io.formats._lazy import Contents, Index, Lazy, ReadError, truncated
from recon.io.formats._raw import inflated, is_packed, mapped, unpacked

_IMOD = 1146047817  # the stamp at byte 152; bit 0 of the next word says that bytes are signed
_SERIALEM_SIZES = (2, 6, 4, 2, 2, 4, 2, 4, 2, 4, 2)  # of the items that its flags announce
_LONGEST_HEADER = 2**27


def open_mrc(path: Path) -> Contents:
    with unpacked(path) as file:
        raw = file.read(1024)
    if len(raw) < 1024:
        raise truncated(path)
    # Old files lack the stamp that tells their byte order.
    headers = [
        np.frombuffer(raw, mrcfile.dtypes.HEADER_DTYPE.newbyteorder(order))[0] for order in "<>"
    ]
    header = min(
        headers, key=lambda each: sum(abs(int(each[key])) for key in ("mode", "nx", "ny", "nz"))
    )
    shape, extra = tuple(int(header[key]) for key in ("nz", "ny", "nx")), int(header["nsymbt"])
    if min(shape) < 1 or not 0 <= extra < _LONGEST_HEADER:
        raise ReadError(f"{path} is damaged or no MRC file: its header claims shape {shape}")
    order = header.dtype["mode"].str[0]
    dtype = _dtype(header, raw, order)
    shape = shape[1:] if shape[0] == 1 else shape
    if is_packed(path):
        image = inflated(path, "image", partial(unpacked, path), 1024 + extra, shape, dtype)
    else:
        image = mapped(path, "image", 1024 + extra, shape, dtype)
    contents = Contents(path, "MRC", {"image": _in_zyx(image, header)})
    size = float(str(header["cella"]["x"])) / (int(header["mx"]) or math.inf)
    if not math.isclose(size, 1):  # one angstrom is what writers put when they do not know
        contents.add_stated("pixel_size", size / 10, "nm")
    with unpacked(path) as file:
        tilts = _tilts(header, raw, file.read(1024 + extra)[1024:], order)
    if tilts is not None and len(shape) == 2:
        contents.add("angle", tilts[0], units="degrees")
    elif tilts is not None and np.abs(tilts).max() <= 360:
        contents.add_stated("angles", tilts, "degrees")
    return contents


def _dtype(header: Any, raw: bytes, order: str) -> np.dtype[Any]:
    mode = int(header["mode"])
    if mode in (3, 4, 16, 101):
        raise NotImplementedError(f"MRC mode {mode}, of complex, coloured or 4-bit values")
    stamp, flags = np.frombuffer(raw, f"{order}i4", 2, 152)
    if mode == 0 and (not flags & 1 if stamp == _IMOD else header["dmax"] > 127):
        return np.dtype(np.uint8)
    return np.dtype(order + str(utils.dtype_from_mode(mode).str[1:]))


def _in_zyx(image: Lazy, header: Any) -> Lazy:
    """A volume may store its axes in another order."""
    stored = [int(header[key]) for key in ("maps", "mapr", "mapc")]
    if stored == [3, 2, 1] or sorted(stored) != [1, 2, 3] or len(image.shape) < 3:
        return image
    axes = [stored.index(axis) for axis in (3, 2, 1)]

    def fetch(index: Index) -> Any:
        return image.fetch(tuple(index[3 - axis] for axis in stored)).transpose(axes)

    return replace(image, shape=tuple(image.shape[axis] for axis in axes), fetch=fetch)


def _tilts(header: Any, raw: bytes, extended: bytes, order: str) -> Array | None:
    count, kind = int(header["nz"]), bytes(header["exttyp"])
    integers, reals = map(int, np.frombuffer(raw, f"{order}i2", 2, 128))
    announced = sum(size for bit, size in enumerate(_SERIALEM_SIZES) if reals >> bit & 1)
    if kind in (b"FEI1", b"FEI2") and len(extended) >= 4:
        stride = int.from_bytes(extended[:4], "little")
        offset, dtype, factor = (
            mrcfile.dtypes.get_ext_header_dtype(kind).fields["Alpha tilt"][1],
            "<f8",
            1.0,
        )
    elif integers and integers == announced:
        stride = integers if reals & 1 else 0  # SerialEM's first flag announces the tilt
        offset, dtype, factor = 0, f"{order}i2", 0.01
    else:  # Agard's layout, which old FEI files have too: the first real is the tilt
        stride = 4 * (integers + reals) if reals > 0 else 0
        offset, dtype, factor = 4 * integers, f"{order}f4", 1.0
    if not 0 <= offset <= stride - np.dtype(dtype).itemsize or count * stride > len(extended):
        return None
    stored: Array = np.ndarray((count,), dtype, extended, offset, (stride,))
    return np.asarray(stored.astype(float) * factor)
