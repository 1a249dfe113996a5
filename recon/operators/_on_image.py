"""A user's matrix or `LinearOperator` on an image, with the views that its rows show."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from recon._core import Array, real_array
from recon.operators._matrices import ProductOperator, checked_matrix, is_linear_operator
from recon.operators._operator import Acquisition, Operator
from recon.operators._stored import SparseOperator

_JUMP = 0.2  # of the image's side: between neighbours in a view, a row's centroid moves less
_SHORTEST_VIEW = 8
_LENGTH_IN_A_PIXEL = 1.1  # the usual largest weight of a row
_SAMPLED_ROWS = 24  # of an operator, at one product each


class OnImage:
    """Rows that come view by view are padded with empty ones to a (views, rays) table, so that
    whole views can be held out."""

    operator: Operator

    def __init__(self, source: Any, shape: tuple[int, ...]) -> None:
        by_products = is_linear_operator(source)
        given = source if by_products else sparse.csr_array(checked_matrix(source), dtype=float)
        if given.shape[1] != math.prod(shape):
            raise ValueError(
                f"shape {shape} has {math.prod(shape)} pixels but the matrix has "
                f"{given.shape[1]} columns; give the image's own (rows, columns)"
            )
        (self._from_products if by_products else self._from_entries)(given, shape)

    def tabled(self, values: ArrayLike, name: str) -> Array:
        """One value for each given row, in the operator's `data_shape`."""
        given = real_array(values, name, finite=False).ravel()
        if len(given) != len(self._places):
            raise ValueError(
                f"the matrix has {len(self._places)} rows but {name} have {len(given)} values; "
                "give one for each row"
            )
        table, used = np.zeros(self.operator.data_shape, given.dtype), self._places >= 0
        table.flat[self._places[used]] = given[used]
        return table

    def _from_entries(self, given: Any, shape: tuple[int, ...]) -> None:
        sizes = abs(given)
        used = _require_some(np.flatnonzero(sizes.sum(axis=1)))
        centroids = sizes[used] @ _coordinates(shape).T / sizes[used].sum(axis=1)[:, None]
        data_shape, self._places = _arranged(centroids, used, given.shape[0])
        counts = np.zeros(math.prod(data_shape) + 1, int)
        counts[self._places[used] + 1] = np.diff(given.indptr)[used]
        kept = given[used]
        parts = kept.data, kept.indices, counts.cumsum()
        table = sparse.csr_array(parts, (len(counts) - 1, given.shape[1]))
        self.operator = SparseOperator(table, shape, data_shape, _acquisition(kept, len(shape)))

    def _from_products(self, source: Any, shape: tuple[int, ...]) -> None:
        plain = ProductOperator(source)
        used = _require_some(plain.nonempty.astype(int))
        chosen = np.random.default_rng(0).permutation(used)[:_SAMPLED_ROWS]
        rows = [
            sparse.csr_array(plain.adjoint(np.eye(1, plain.count, at)[0])[None]) for at in chosen
        ]
        sample = sparse.csr_array(sparse.vstack(rows))
        acquisition = _acquisition(sample, len(shape))
        moments = np.array([plain.forward(axis)[used] for axis in _coordinates(shape)]).T
        data_shape, self._places = _arranged(moments / plain.chords[used, None], used, plain.count)
        if acquisition.is_signed:  # the moments cancel, and say nothing of the order of the rows
            data_shape, self._places = _in_one_line(used, plain.count)
        self.operator = ProductOperator(source, shape, data_shape, self._places, acquisition)
        self.operator.row_length = max(1, sample.nnz // len(rows))


def _require_some(used: Array) -> Array:
    if not len(used):
        raise ValueError("the matrix is all zero; there is nothing to solve")
    return used


def _coordinates(shape: tuple[int, ...]) -> Array:
    """`(dimensions, pixels)`, as shares of the image's sides."""
    return np.asarray(np.indices(shape).reshape(len(shape), -1) / np.array(shape)[:, None])


def _acquisition(rows: Any, dimensions: int) -> Acquisition:
    """What some non-empty rows show."""
    sizes = abs(rows)
    sums, largest = sizes.sum(axis=1), sizes.max(axis=1).toarray().ravel()
    return Acquisition(
        spacing=(float(np.median(largest)) / _LENGTH_IN_A_PIXEL,) * dimensions,
        is_signed=bool(np.abs(rows.sum(axis=1)).sum() < 0.5 * sums.sum()),
    )


def _arranged(centroids: Array, used: Array, count: int) -> tuple[tuple[int, ...], Array]:
    """(the table's shape, each row's place or -1). A view ends where the rows' centroids jump."""
    jumps = np.linalg.norm(np.diff(centroids, axis=0), axis=1) > _JUMP
    firsts = np.r_[0, np.flatnonzero(jumps) + 1]
    lengths = np.diff(firsts, append=len(used))
    usual, width = np.median(lengths), int(lengths.max())
    if len(firsts) < 2 or usual < _SHORTEST_VIEW or width > 3 * usual:
        return _in_one_line(used, count)
    starts, places = np.arange(len(firsts)) * width + (width - lengths) // 2, np.full(count, -1)
    places[used] = np.arange(len(used)) + np.repeat(starts - firsts, lengths)
    return (len(firsts), width), places


def _in_one_line(used: Array, count: int) -> tuple[tuple[int, ...], Array]:
    places = np.full(count, -1)
    places[used] = np.arange(len(used))
    return (len(used),), places
