"""A stack of slices as one volume: each entry of a view's matrix serves a column of voxels."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from recon._core import Array, available_threads, checkpoint, kernel, kernel_ready, on_threads
from recon.operators._columns import ColumnOperator
from recon.operators._linear_map import shared_with_twin
from recon.operators._operator import Acquisition, Discretisation, Operator, RayModel
from recon.operators._rows import BinnedOperator, RowOperator

_VIEWS_AT_ONCE = 10  # for each pass over the volume
_VOXELS_IN_A_BAND = 100_000  # it stays in the cache for all those views
_VOXELS_A_THREAD = 300_000
# Without the finer grid and the prior "structure", coupled slices may lose to separate ones.
_MOST_OVERSAMPLED, _SPARE_VALUES = 100**3, 19 * 200**3
_STORED_BYTES = 2**28  # of the views' matrices; the rest are built again for each block


class ViewMatrices:
    """The matrices of a slice's views, each `(pixels, rays)`.

    `plane` is the operator of a slice, and `one_view` gives that of any one of its views.
    """

    def __init__(self, plane: Operator, one_view: Callable[[int], Operator]) -> None:
        self.plane, self._one_view = plane, one_view
        self._built = lru_cache(_VIEWS_AT_ONCE)(lambda view: _matrix(one_view(view)).T.tocsr())
        self._stored: dict[int, Any] = {}
        self.overlaps, size = np.empty(plane.data_shape), 0
        for view in range(len(self.overlaps)):
            checkpoint()
            matrix = self._built(view)
            self.overlaps[view] = matrix.sum(axis=1) @ matrix
            size += matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes
            if size <= _STORED_BYTES:
                self._stored[view] = matrix

    def __getitem__(self, view: int) -> tuple[Array, Array, Array]:
        matrix = self._stored[view] if view in self._stored else self._built(view)
        return matrix.indptr, matrix.indices, matrix.data

    def regridded(self, shape: tuple[int, ...], factor: int, footprint: str) -> "ViewMatrices":
        def moved(operator: Operator) -> Any:
            return operator.acquisition.regridded(shape, factor, footprint)

        return ViewMatrices(moved(self.plane), lambda view: moved(self._one_view(view)))


class StackOperator(ColumnOperator):
    """Slices are a pixel apart, and each of the detector's `rows` is the mean of `depth` slices.

    A part of a large stack has the `voxels` of the whole, so that it tries the same models.
    """

    tolerance = 0.5  # it converges slowly on the finer grid

    def __init__(self, views: ViewMatrices, rows: int, depth: int = 1, voxels: int = 0) -> None:
        plane, self._views, self._depth = views.plane, views, depth
        shape, (count, rays) = (rows * depth, *plane.image_shape), plane.data_shape
        self._voxels = voxels or math.prod(shape)
        acquisition = Acquisition(
            spacing=(plane.spacing[0],) * 3,
            angles=plane.acquisition.angles,
            regridded=lambda shape, factor, footprint: StackOperator(
                views.regridded(shape[1:], factor, footprint), rows, shape[0] // rows
            ),
            most_oversampled=_MOST_OVERSAMPLED if self._voxels <= _MOST_OVERSAMPLED else 0,
        )
        super().__init__(shape, (count, rows, rays), acquisition)
        self.row_length = depth * plane.row_length
        self.spare_arrays = _SPARE_VALUES / self._voxels

    def slab(self, rows: slice) -> tuple[Operator, slice]:
        return StackOperator(self._views, rows.stop - rows.start, voxels=self._voxels), rows

    def models(self, given: Discretisation, *, is_dense: bool = False) -> list[RayModel]:
        return super().models(given._replace(footprint=given.footprint or "bin"))

    def forward(self, x: Array, subset: Array | None = None) -> Array:
        views = np.arange(self.data_shape[0]) if subset is None else subset
        (_, rows, rays), slices = self.data_shape, self.image_shape[0]
        volume = kernel_ready(x, self.dtype).reshape(-1, slices)
        data = np.empty((len(views), rows, rays), self.dtype)

        def project(places: Array) -> None:
            for first in range(0, len(places), _VIEWS_AT_ONCE):
                some = places[first : first + _VIEWS_AT_ONCE]
                matrices = [self._views[int(view)] for view in views[some]]
                lines = np.zeros((len(some), rays, slices), self.dtype)
                _in_bands(_project, matrices, volume, lines, range(len(volume)))
                total = sum(lines[..., part :: self._depth] for part in range(self._depth))
                data[some] = np.swapaxes(total / self._depth, 1, 2)

        on_threads(project, np.array_split(np.arange(len(views)), self._threads))
        return data.ravel()

    def add_adjoint(self, y: Array, subset: Array | None, x: Array) -> None:
        views = np.arange(self.data_shape[0]) if subset is None else subset
        data, volume = y.reshape(-1, *self.data_shape[1:]), x.reshape(-1, self.image_shape[0])
        for first in range(0, len(views), _VIEWS_AT_ONCE):
            some = slice(first, first + _VIEWS_AT_ONCE)
            lines = np.repeat(data[some].swapaxes(1, 2) / self._depth, self._depth, axis=2)
            matrices = [self._views[int(view)] for view in views[some]]
            add = partial(_in_bands, _backproject, matrices, volume, kernel_ready(lines, x.dtype))
            ends = np.linspace(0, len(volume), self._threads + 1).astype(int)
            on_threads(add, map(range, ends[:-1], ends[1:]))

    @property
    def _threads(self) -> int:
        return max(1, min(self.layout.size // _VOXELS_A_THREAD, available_threads()))

    @shared_with_twin
    def rough_norms(self) -> Array:
        """Half the sum of each ray's products with all rays of its view, in float32."""
        norms = (self._views.overlaps / (2 * self._depth)).astype("f4")
        return np.repeat(norms[:, None], self.data_shape[1], axis=1).ravel()


def _matrix(operator: Operator) -> Any:
    """On the ravelled image."""
    if isinstance(operator, BinnedOperator):
        means = np.full((1, operator.subrays), 1 / operator.subrays)
        bins = sparse.kron(sparse.eye_array(operator.count), means, format="csr")
        return bins @ _matrix(operator.rays)
    assert isinstance(operator, RowOperator)
    return operator.ravelled_matrix()


def _in_bands(
    product: Callable[..., None],
    matrices: list[tuple[Array, Array, Array]],
    volume: Array,
    lines: Array,
    pixels: range,
) -> None:
    checkpoint()
    band = max(1, _VOXELS_IN_A_BAND // volume.shape[1])
    for first in pixels[::band]:
        last = min(first + band, pixels.stop)
        for (starts, rays, values), view in zip(matrices, lines, strict=True):
            product(starts[first : last + 1], rays, values, volume[first:last], view)


@kernel
def _project(starts: Array, rays: Array, values: Array, volume: Array, view: Array) -> None:
    for pixel in range(len(volume)):
        column = volume[pixel]
        for entry in range(starts[pixel], starts[pixel + 1]):
            line, value = view[rays[entry]], view.dtype.type(values[entry])
            for k in range(len(column)):
                line[k] += value * column[k]


@kernel
def _backproject(starts: Array, rays: Array, values: Array, volume: Array, view: Array) -> None:
    for pixel in range(len(volume)):
        column = volume[pixel]
        for entry in range(starts[pixel], starts[pixel + 1]):
            line, value = view[rays[entry]], view.dtype.type(values[entry])
            for k in range(len(column)):
                column[k] += value * line[k]
