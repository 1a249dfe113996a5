"""How kernels hold the unknowns: a plain vector, an image in tiles, or a volume in columns.

A tile is one cache line in float32, so a ray in any direction meets few lines of memory.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from recon._core import Array
from recon._engine._lanes import LANES, TILE

_CACHE_LINE = 64


def whole_packs(count: int) -> int:
    return -(-count // LANES) * LANES


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros that begin on a cache line, so that no pack straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)


class Layout:
    """Converts `shape` to a flat vector of `size` numbers and back, padding with zeros."""

    def __init__(self, shape: tuple[int, ...], *, tiled: bool = True) -> None:
        """Only an image of two dimensions can be tiled."""
        self.shape = shape
        self.tiled = tiled and len(shape) == 2
        if self.tiled:
            # A spare row and column let stencils read past the edge. An odd pitch keeps
            # a column of tiles out of a single cache set.
            self.tile_rows = -(-shape[0] // TILE) + 1
            self.pitch = (-(-shape[1] // TILE) + 1) | 1
        self.size = self.tile_rows * self.pitch * LANES if self.tiled else math.prod(shape)

    def zeros(self, dtype: DTypeLike, lanes: tuple[int, ...] = ()) -> Array:
        return aligned_zeros((self.size, *lanes), dtype)

    def pack(self, image: Any, dtype: DTypeLike) -> Array:
        """An image, or one number for all of it, as a kernel's vector."""
        packed = self.zeros(dtype)
        if not self.tiled:
            packed.reshape(self.shape)[...] = image
            return packed
        padded = np.zeros((self.tile_rows * TILE, self.pitch * TILE), dtype)
        padded[: self.shape[0], : self.shape[1]] = image
        tiles = padded.reshape(self.tile_rows, TILE, self.pitch, TILE).swapaxes(1, 2)
        packed.reshape(tiles.shape)[...] = tiles
        return packed

    def constant(self, value: Array, dtype: DTypeLike) -> Array:
        """`pack` of one number, which is only to be read."""
        return self.pack(value, dtype)

    def unpack(self, packed: Array) -> Array:
        """A new image from `(size,)`, or a new volume from `(size, lanes)`."""
        if packed.ndim == 2:
            return np.stack([self.unpack(lane) for lane in np.ascontiguousarray(packed.T)])
        if not self.tiled:
            return packed.reshape(self.shape).copy()
        tiles = packed.reshape(self.tile_rows, self.pitch, TILE, TILE).swapaxes(1, 2)
        return tiles.reshape(-1, self.pitch * TILE)[: self.shape[0], : self.shape[1]].copy()

    def positions(self) -> Array:
        """Where each pixel of the ravelled image lies in the packed vector."""
        return self.unpack(np.arange(self.size, dtype=np.uint32)).ravel()


class ColumnLayout(Layout):
    """A `(slices, rows, columns)` volume, packed as `(rows, columns, slices)`."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__(shape, tiled=False)

    def columns(self, packed: Array) -> Array:
        return packed.reshape(*self.shape[1:], self.shape[0])

    def image_in(self, packed: Array) -> Array:
        """A view of it as a volume."""
        return np.moveaxis(self.columns(packed), -1, 0)

    def pack(self, image: Any, dtype: DTypeLike) -> Array:
        packed = self.zeros(dtype)
        _copy(np.broadcast_to(image, self.shape), self.image_in(packed))
        return packed

    def constant(self, value: Array, dtype: DTypeLike) -> Array:
        """A volume leaves no room to repeat one number for each voxel."""
        return np.broadcast_to(value.astype(dtype), self.size)

    def unpack(self, packed: Array) -> Array:
        volume = np.empty(self.shape, packed.dtype)
        _copy(self.image_in(packed), volume)
        return volume


def _copy(source: Array, target: Array) -> None:
    """Row by row, since a transposition of the whole would miss the cache."""
    for row in range(source.shape[1]):
        target[:, row] = source[:, row]
