"""Matrices that are held in memory, dense or sparse."""

from typing import Any, Generic, TypeVar

import numpy as np
from scipy import sparse

from recon._core import Array, kernel_ready
from recon._engine import LANES, Dense, Layout, Rows, Stored, aligned_zeros, multiply_lanes
from recon._engine.views import Beam
from recon.operators._operator import Acquisition
from recon.operators._rows import RowOperator

Source = TypeVar("Source", Dense, Stored)


class _StoredOperator(RowOperator, Generic[Source]):
    _source: Source
    _exact_source: Source

    def rows(self, slots: int = 1, *, stack: bool = False) -> Rows:
        return self._source

    def _convert(self) -> None:
        super()._convert()
        self._source = self._source._replace(values=self._source.values.astype(self.dtype))


class DenseOperator(_StoredOperator[Dense]):
    """It shares the array's memory where it can."""

    def __init__(self, matrix: Any) -> None:
        rows, columns = matrix.shape
        super().__init__(Layout((columns,)), (rows,))
        self._source = self._exact_source = Dense(kernel_ready(matrix, float).ravel(), columns)
        self.row_length = columns

    def matrix(self) -> Any:
        return self._exact_source.values.reshape(self.count, self.layout.size)


class SparseOperator(_StoredOperator[Stored]):
    """Of a CSR array that is known to be sound, and that acts on `image.ravel()`."""

    def __init__(
        self,
        matrix: Any,
        image_shape: tuple[int, ...],
        data_shape: tuple[int, ...],
        acquisition: Acquisition | None = None,
        beam: Beam | None = None,
    ) -> None:
        super().__init__(layout := Layout(image_shape), data_shape, acquisition, beam)
        narrow = layout.size <= 2**16  # random rows wait on memory, so fewer bytes are faster
        if layout.tiled:
            indices = layout.positions().astype(np.uint16 if narrow else np.uint32)[matrix.indices]
        elif narrow:
            indices = matrix.indices.astype(np.uint16)
        else:
            indices = kernel_ready(matrix.indices, np.int32).view(np.uint32)
        values = kernel_ready(matrix.data, float)
        self._source = self._exact_source = Stored(matrix.indptr.astype(np.int64), indices, values)
        self.row_length = max(1, len(values) // self.count)

    def forward_each(self, images: Array) -> Array:
        """One pass over the entries serves `LANES` images."""
        x = self.layout.zeros(self.dtype, (LANES,))
        y = np.empty((len(images), self.count), self.dtype)
        found = aligned_zeros((self.count, LANES), self.dtype)
        for first in range(0, len(images), LANES):
            some = images[first : first + LANES]
            x.T[: len(some)] = [self.layout.pack(image, self.dtype) for image in some]
            multiply_lanes(self._source, x, found)
            y[first : first + LANES] = found.T[: len(some)]
        return y

    def matrix(self) -> Any:
        source = self._exact_source
        parts = source.values, source.indices.astype(np.int32), source.pointers
        return sparse.csr_array(parts, (self.count, self.layout.size))


def stored_operator(matrix: Any, dtype: np.dtype[Any]) -> RowOperator:
    """On plain vectors, of a dense or sparse array that is known to be sound."""
    if sparse.issparse(matrix):
        rows, columns = matrix.shape
        return SparseOperator(sparse.csr_array(matrix), (columns,), (rows,)).astype(dtype)
    return DenseOperator(matrix).astype(dtype)
