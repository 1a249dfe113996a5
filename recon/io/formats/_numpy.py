"""NumPy's .npy and .npz files. Nothing is unpickled, and sizes are checked before reading."""

import math
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from recon.io.formats._lazy import Contents, Lazy, ReadError
from recon.io.formats._raw import inflated, mapped


def open_npy(path: Path) -> Contents:
    with path.open("rb") as file:
        shape, fortran, dtype = _header(file, path.stat().st_size, path)
        if dtype.hasobject:
            raise _pickled(path)
        array = mapped(path, "array", file.tell(), shape, dtype, fortran)
    return Contents(path, "NumPy array", {"array": array})


def open_npz(path: Path) -> Contents:
    contents = Contents(path, "NumPy archive")
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                contents.arrays[member.filename[:-4]] = _member(path, archive, member)
    if not contents.arrays and archive.infolist():
        raise ReadError(
            f"{path} is a ZIP archive or a workbook; unpack it, or save the sheet as CSV"
        )
    if not contents.numbers() and any(a.dtype.hasobject for a in contents.arrays.values()):
        raise _pickled(path)
    return contents


def _member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Lazy:
    with archive.open(member) as file:
        shape, fortran, dtype = _header(file, member.file_size, path)
        name, skipped = member.filename[:-4], file.tell()
    if (
        member.compress_type == zipfile.ZIP_STORED
        and member.file_size > 2**24
        and not dtype.hasobject
    ):
        with path.open("rb") as raw:
            raw.seek(member.header_offset + 26)  # the lengths of the member's name and extra field
            start = member.header_offset + 30 + sum(struct.unpack("<HH", raw.read(4)))
        return mapped(path, name, start + skipped, shape, dtype, fortran)

    @contextmanager
    def opener() -> Iterator[IO[bytes]]:
        if dtype.hasobject:
            raise _pickled(path)
        with zipfile.ZipFile(path) as again, again.open(member.filename) as file:
            yield file

    if not fortran:
        return inflated(path, name, opener, skipped, shape, dtype)
    turned = inflated(path, name, opener, skipped, shape[::-1], dtype)
    return Lazy(path, name, shape, dtype, lambda index: turned.fetch(index[::-1]).T)


def _header(file: IO[bytes], size: int, path: Path) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    old = npy.read_magic(file) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    claimed = math.prod(shape) * dtype.itemsize
    if min(shape, default=0) < 0 or (not dtype.hasobject and claimed > size - file.tell()):
        raise ReadError(
            f"{path} is truncated or damaged: its header claims shape {shape}, {claimed:,} bytes, "
            f"but there are {size - file.tell():,}; copy or save it again"
        )
    return shape, fortran, dtype


def _pickled(path: Path) -> ReadError:
    return ReadError(f"{path} holds pickled objects, which are never loaded; save plain arrays")
