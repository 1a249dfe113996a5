"""A user's matrix on an image, with the views that its rows show."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from recon._core import Array, real_array
from recon._engine import checked_matrix
from recon.geometry._base import Geometry, grid_shape

_JUMP = 0.2  # of the image's side: between neighbours in a view, a row's middle moves less
_SHORTEST_VIEW = 8
_INTERPOLATED = 0.76  # a row's mean weight over its largest: 2/3 if interpolated, 0.86 if exact
_LENGTH_IN_A_PIXEL = 1.1  # the usual largest weight of a row


class GivenMatrix(Geometry):
    """Rows that come view by view are padded with empty ones to a (views, rays) table, so that
    whole views can be held out. `places` says where each given row lies in it."""

    places: Array
    signed: bool
    _matrix: sparse.csr_array

    def __init__(self, matrix: Any, shape: Any) -> None:
        rows, columns = grid_shape(shape)
        given = sparse.csr_array(checked_matrix(matrix), dtype=float)
        if given.shape[1] != rows * columns:
            raise ValueError(
                f"shape {(rows, columns)} has {rows * columns} pixels but the matrix has "
                f"{given.shape[1]} columns; give the image's own (rows, columns)"
            )
        sizes = abs(given)
        sums, tops = sizes.sum(axis=1), sizes.max(axis=1).toarray().ravel()
        if not len(used := np.flatnonzero(sums)):
            raise ValueError("the matrix is all zero; there is nothing to solve")
        data_shape, places = _arranged(sizes[used], used, given.shape[0], (rows, columns))
        counts = np.zeros(math.prod(data_shape) + 1, int)
        counts[places[used] + 1] = np.diff(given.indptr)[used]
        kept = given[used]
        table = sparse.csr_array(
            (kept.data, kept.indices, counts.cumsum()), (len(counts) - 1, rows * columns)
        )
        evenness = np.median((sizes * sizes).sum(axis=1)[used] / sums[used] / tops[used])
        pixel = float(np.median(tops[used])) / _LENGTH_IN_A_PIXEL
        x, y = columns * pixel / 2, rows * pixel / 2
        model = "linear" if evenness < _INTERPOLATED else "line"
        signed = bool(np.abs(given.sum(axis=1)).sum() < 0.5 * sums.sum())
        self._fix(
            model,
            image_shape=(rows, columns),
            data_shape=data_shape,
            extent=(-x, x, -y, y),
            places=places,
            signed=signed,
            _matrix=table,
        )

    def matrix(self) -> sparse.csr_array:
        return self._matrix

    def tabled(self, values: ArrayLike, name: str) -> Array:
        """One value for each given row, in `data_shape`."""
        given = real_array(values, name, finite=False).ravel()
        if len(given) != len(self.places):
            raise ValueError(
                f"the matrix has {len(self.places)} rows but {name} have {len(given)} values; "
                "give one for each row"
            )
        table, used = np.zeros(self.data_shape, given.dtype), self.places >= 0
        table.flat[self.places[used]] = given[used]
        return table

    def _stores_rows(self) -> bool:
        return True


def _arranged(
    sizes: Any, used: Array, count: int, shape: tuple[int, int]
) -> tuple[tuple[int, ...], Array]:
    """(the table's shape, each row's place or -1). A view ends where the rows' middles jump."""
    middles = sizes @ np.indices(shape).reshape(2, -1).T / sizes.sum(axis=1)[:, None]
    jumps = np.linalg.norm(np.diff(middles / shape, axis=0), axis=1) > _JUMP
    firsts = np.r_[0, np.flatnonzero(jumps) + 1]
    lengths, places = np.diff(firsts, append=len(used)), np.full(count, -1)
    if (
        len(firsts) < 2
        or np.median(lengths) < _SHORTEST_VIEW
        or lengths.max() > 3 * np.median(lengths)
    ):
        places[used] = np.arange(len(used))
        return (len(used),), places
    width = int(lengths.max())
    starts = np.arange(len(firsts)) * width + (width - lengths) // 2
    places[used] = np.arange(len(used)) + np.repeat(starts - firsts, lengths)
    return (len(firsts), width), places
