"""NumPy's .npy and .npz files. Nothing is unpickled, and sizes are checked before reading."""

import math
import struct
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from recon._core import Array
from recon.io.formats._lazy import Contents, Index, Lazy, Refusal, require_room


def open_npy(path: Path) -> Contents:
    with path.open("rb") as file:
        shape, fortran, dtype = _header(file, path.stat().st_size, path)
        array = mapped(path, "array", file.tell(), shape, dtype, fortran)
    if dtype.hasobject:
        raise _pickled(path)
    return Contents(path, "NumPy array", {"array": array})


def open_npz(path: Path) -> Contents:
    contents = Contents(path, "NumPy archive")
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                contents.arrays[member.filename[:-4]] = _member(path, archive, member)
    if not contents.numbers() and any(a.dtype.hasobject for a in contents.arrays.values()):
        raise _pickled(path)
    return contents


def mapped(
    path: Path, name: str, offset: int, shape: tuple[int, ...], dtype: Any, fortran: bool = False
) -> Lazy:
    """Raw numbers in a file. The map is dropped often, so that read pages do not pile up."""

    def part(index: Index) -> Array:
        whole = np.memmap(path, dtype, "r", offset, shape or (1,), "F" if fortran else "C")
        return np.array(whole[index] if shape else whole[0])

    def fetch(index: Index) -> Array:
        if not all(shape):
            return np.empty(shape, dtype)
        if len(shape) < 3:
            return part(index)
        axis = len(shape) - 1 if fortran else 0
        chosen = range(shape[axis])[index[axis]]
        step = max(1, 2**24 * shape[axis] // (math.prod(shape) * dtype.itemsize * chosen.step))
        runs = (chosen[first : first + step] for first in range(0, len(chosen), step))
        cuts = (slice(run.start, run.stop, run.step) for run in runs)
        return np.concatenate([part((*index[:axis], c, *index[axis + 1 :])) for c in cuts], axis)

    return Lazy(path, name, shape, dtype, fetch)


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
    held: list[Array] = []

    def fetch(index: Index) -> Any:
        if dtype.hasobject:
            raise _pickled(path)
        if not held:
            require_room(math.prod(shape) * dtype.itemsize, path)
            with zipfile.ZipFile(path) as again, again.open(member.filename) as file:
                held.append(npy.read_array(file, allow_pickle=False))
        return held[0][index]

    return Lazy(path, name, shape, dtype, fetch)


def _header(file: IO[bytes], size: int, path: Path) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    old = npy.read_magic(file) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    claimed = math.prod(shape) * dtype.itemsize
    if min(shape, default=0) < 0 or (not dtype.hasobject and claimed > size - file.tell()):
        raise Refusal(
            f"{path} is truncated or damaged: its header claims shape {shape}, {claimed:,} bytes, "
            f"but there are {size - file.tell():,}; copy or save it again"
        )
    return shape, fortran, dtype


def _pickled(path: Path) -> Refusal:
    return Refusal(f"{path} holds pickled objects, which are never loaded; save plain arrays")
