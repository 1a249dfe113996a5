"""Numbers that lie in a file as they do in memory, plain or inside a compressed stream."""

import bz2
import gzip
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from recon._core import Array
from recon.io.formats._lazy import Index, Lazy, by_frames, require_memory_for, truncated

_LARGEST_CACHED = 2**28  # bytes of a compressed array that are unpacked only once


def mapped(
    path: Path, name: str, offset: int, shape: tuple[int, ...], dtype: Any, fortran: bool = False
) -> Lazy:
    """Raw numbers in a file. It is mapped anew for each piece, so read pages leave memory."""
    if offset + math.prod(shape) * dtype.itemsize > path.stat().st_size:
        raise truncated(path)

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


def unpacked(path: Path) -> IO[bytes]:
    """The file's bytes, after any gzip or bzip2."""
    with path.open("rb") as file:
        head = file.read(10)
    packed = head.startswith(b"BZh") and head[4:] == b"1AY&SY"
    opener: Any = gzip.open if head.startswith(b"\x1f\x8b") else bz2.open if packed else open
    return cast(IO[bytes], opener(path, "rb"))


def is_packed(path: Path) -> bool:
    with unpacked(path) as file:
        return isinstance(file, gzip.GzipFile | bz2.BZ2File)


def inflated(
    path: Path,
    name: str,
    opener: Callable[[], AbstractContextManager[IO[bytes]]],
    offset: int,
    shape: tuple[int, ...],
    dtype: Any,
) -> Lazy:
    """A large stack is unpacked anew for each read, and only the wanted rows are kept."""
    large = len(shape) == 3 and math.prod(shape) * dtype.itemsize > _LARGEST_CACHED
    block = shape[1:] if large else shape
    size = math.prod(block) * dtype.itemsize

    def blocks(numbers: range) -> Iterator[Array]:
        require_memory_for(size, path)
        with opener() as file:
            for at in numbers:
                file.seek(offset + at * size)
                if len(raw := file.read(size)) < size:
                    raise truncated(path)
                yield np.frombuffer(raw, dtype).reshape(block)

    if large:
        return by_frames(path, name, shape, dtype, blocks)
    whole = cache(lambda: list(blocks(range(1))).pop())
    return Lazy(path, name, shape, dtype, lambda index: whole()[index])
