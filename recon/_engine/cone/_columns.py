"""A volume with z last, so that a column of voxels is contiguous."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from recon._core import Array
from recon._engine._layout import Layout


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
