"""A volume in a cone or parallel beam along any path, with no stored matrix."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from recon._core import Array, checkpoint, kernel_ready, on_threads, require_memory
from recon._engine.cone import ConeProjector, Panel, crowding, oriented, stretch, warp, warp_matrix
from recon.operators._columns import ColumnOperator
from recon.operators._linear_map import shared_with_twin
from recon.operators._operator import Acquisition, Discretisation, Operator, RayModel, Related
from recon.operators._sharpened import SharpenedOperator
from recon.operators._stored import SparseOperator
from recon.operators._trajectory import Trajectory
from recon.operators._upright import ORDERS, upright_views

_VIEWS_AT_ONCE = 16  # for each pass over the volume, or memory would set the pace
_LEAST_WORK = 25_000_000  # entries that would take as long as the calls of a sweep themselves
_NEGLIGIBLE = 1e-9  # of a voxel's side: smaller entries are rounding errors
# The blur of a real object's voxels: 1/12 if a datum is the mean over its bin, 1/8 for a thin ray.
_REAL_OBJECT = 0.11
# The volume that best predicts a real object's data rings, and the voxels' true means do not. This
# factor on its strength gains up to 1.5 dB, loses up to 0.4, and halves the sweeps.
_FOR_MEANS = 2.0
_RAYS_A_THREAD = 100_000
_LEVEL = 0.2  # of half the volume's height; a row that moves less than this keeps to its slices
_IN_SHADOW = 0.5  # the mean of rays that meet the object, over the noise in one


class ConeOperator(ColumnOperator):
    """`inverse` makes the direct inverse from the path, the name of a filter and a precision."""

    spare_arrays = 3  # the prior "structure" gains too little here for its memory

    def __init__(self, path: Trajectory, inverse: Callable[..., Callable[[Array], Array]]) -> None:
        acquisition = Acquisition(
            spacing=(path.pixel_size,) * 3,
            angles=path.angles,
            direct_inverse=partial(inverse, path),
            regridded=lambda shape, factor, footprint: ConeOperator(
                replace(path, shape=shape, pixel_size=path.pixel_size / factor), inverse
            ),
        )
        super().__init__(path.shape, (len(path.angles), *path.detector_shape), acquisition)
        self.path, self._inverse, self._upright = path, inverse, upright_views(path)
        if not path.is_fan:  # few rays meet the ends and the corners, which converge last
            self.well_seen = tuple(slice(side // 6, side - side // 6) for side in path.shape)
        self.row_length = max(2 * max(path.shape[1:]), _LEAST_WORK // self.count)

    def models(self, given: Discretisation, *, is_dense: bool = False) -> list[RayModel]:
        """A finer grid costs too much here. The voxels hold either the means of a real object, or
        uniform blocks as in simulated data."""
        if given.footprint == "line":
            raise ValueError("a cone beam has no model of exact lengths; leave out `footprint`")
        if given.oversample == 2:
            return super().models(given._replace(footprint="bin"))
        blocks = RayModel(Discretisation(), lambda: self)
        if not (blur := _REAL_OBJECT if given.blur is None else given.blur):
            return [blocks]
        across, down = self.path.pixel_size / np.median(self.path.pitches, axis=0)
        build = partial(SharpenedOperator, self, blur, (0.0 if self.path.is_fan else down, across))
        means = RayModel(Discretisation(blur=blur), build, strength_factor=_FOR_MEANS)
        return [means] if given.blur else [means, blocks.tried(0.0, 0.0)]

    def smaller(self, data: Array, weights: Array) -> Related:
        """Only if each row keeps to its own slices, as on a circle."""
        middle = self.data_shape[1] // 2
        heights = self.path.heights_seen(np.array([middle, middle + 1]))
        is_level = np.ptp(heights.mean(axis=1)) < _LEVEL * self.path.half_sides[2]
        return super().smaller(data, weights) if is_level and self.path.is_flat else Related(self)

    def slab(self, rows: slice) -> tuple[Operator, slice]:
        slices = self.path.slices_seen(rows)
        return ConeOperator(self.path.part(slices, rows), self._inverse), slices

    def extended(self, data: Array) -> Related:
        """With more slices at both ends, if the rows that just miss the volume, or else the last
        rows, still see the object."""
        path, count = self.path, data.shape[1]
        meets: Any = self.rough_norms.reshape(data.shape).any(axis=2)
        if (
            path.is_fan
            or not self.path.is_flat
            or not len(views := np.flatnonzero(meets.any(axis=1)))
        ):
            return Related(self)
        first, last = meets.argmax(axis=1) - 1, count - meets[:, ::-1].argmax(axis=1)
        seen = np.column_stack([first, last]).clip(0, count - 1)
        # On a helix the last rows of most views end inside the volume, and show nothing.
        heights, top = path.heights_seen(np.add(seen, (0, 1)))[views], path.half_sides[2]
        leaves = np.column_stack([heights.min(axis=1) < -top, heights.max(axis=1) > top])
        is_rising = path.frames[views, 3, 2:] > 0
        lines = data[views[:, None], np.where(is_rising, seen[views], seen[views, ::-1])].astype(
            float
        )
        noise = np.median(np.abs(np.diff(lines, 2))) / 1.5 if data.shape[2] > 2 else 0.0
        level = np.abs((lines.mean(axis=2) * leaves).sum(axis=0) / leaves.sum(axis=0).clip(1)).max()
        margin = path.margin(np.add(seen, (0, 1)), views)
        if not margin or not (path.is_part or level > _IN_SHADOW * noise):
            return Related(self)
        rows = np.arange(count)
        mask = (seen[:, :1] <= rows) & (rows <= seen[:, 1:]) & meets.any(axis=1, keepdims=True)
        longer = replace(path, shape=(path.shape[0] + 2 * margin, *path.shape[1:]))
        padded = partial(np.pad, pad_width=((margin, margin), (0, 0), (0, 0)), mode="edge")
        operator = ConeOperator(longer, self._inverse)
        return Related(operator, padded, lambda x: x[margin:-margin], (), mask[..., None])

    def forward(self, x: Array, subset: Array | None = None) -> Array:
        views = np.arange(self.data_shape[0]) if subset is None else subset
        volume = self.layout.columns(kernel_ready(x, self.dtype))
        data = np.empty((len(views), *self.data_shape[1:]), self.dtype)
        for order, places in self._by_axis(views):
            columns = np.ascontiguousarray(volume.transpose(order))
            for some, projector in self._passes(views, places):
                upright = projector.forward(columns, self._upright.optics[views[some]])
                self._each(self._sample, views[some], upright, [data[at] for at in some])
        return data.ravel()

    def add_adjoint(self, y: Array, subset: Array | None, x: Array) -> None:
        views = np.arange(self.data_shape[0]) if subset is None else subset
        data = kernel_ready(y, self.dtype).reshape(len(views), *self.data_shape[1:])
        for order, places in self._by_axis(views):
            volume = self.layout.columns(x).transpose(order)
            columns = volume if volume.flags.c_contiguous else np.zeros(volume.shape, x.dtype)
            for some, projector in self._passes(views, places):
                upright = np.zeros((len(some), *projector.panel[:2]), self.dtype)
                self._each(self._spread, views[some], upright, [data[at] for at in some])
                projector.add_adjoint(upright, self._upright.optics[views[some]], columns)
            if columns is not volume:
                volume += columns

    def _by_axis(self, views: Array) -> Iterator[tuple[tuple[int, ...], Array]]:
        for axis in np.unique(axes := self._upright.axes[views]):
            yield ORDERS[axis], np.flatnonzero(axes == axis)

    def _passes(self, views: Array, places: Array) -> Iterator[tuple[Array, ConeProjector]]:
        """Some of the places, and the kernels for their views."""
        for first in range(0, len(places), _VIEWS_AT_ONCE):
            some = places[first : first + _VIEWS_AT_ONCE]
            bins, rows = self._upright.sizes[views[some]].max(axis=0).tolist()
            yield some, ConeProjector(Panel(bins, rows))

    def _each(
        self, step: Callable[..., None], views: Array, upright: Array, real: list[Array]
    ) -> None:
        parts = min(1 + len(views) * real[0].size // _RAYS_A_THREAD, len(views))
        on_threads(
            lambda places: [step(views[at], upright[at], real[at]) for at in places],  # type: ignore[func-returns-value]
            np.array_split(np.arange(len(views)), parts),
        )

    def _sample(self, view: int, upright: Array, real: Array) -> None:
        maps = self._upright.maps[view]
        if self._upright.is_resampled[view]:
            warp(maps, np.ascontiguousarray(upright), real, False)
        else:
            real[...] = oriented(maps, upright, real.shape)
        stretch(maps, self.path.pixel_size, real)

    def _spread(self, view: int, upright: Array, real: Array) -> None:
        maps = self._upright.maps[view]
        stretch(maps, self.path.pixel_size, real := real.copy())
        if self._upright.is_resampled[view]:
            warp(maps, upright, real, True)
        else:
            oriented(maps, upright, real.shape)[...] = real

    def view_matrix(self, view: int) -> Any:
        """From the ravelled volume to the ravelled view."""
        checkpoint()
        upright, voxels = self._upright, np.arange(self.layout.size).reshape(self.image_shape)
        voxels = np.moveaxis(
            np.moveaxis(voxels, 0, -1).transpose(ORDERS[upright.axes[view]]), -1, 0
        )
        bins, rows = upright.sizes[view].tolist()
        matrix = ConeProjector(Panel(bins, rows)).matrix(upright.optics[view], voxels.shape)
        sampling, slopes = warp_matrix(upright.maps[view], (bins, rows), self.data_shape[1:])
        matrix = sampling @ matrix
        places = voxels.ravel().astype(matrix.indices.dtype)[matrix.indices]
        matrix = sparse.csr_array((matrix.data, places, matrix.indptr), matrix.shape)
        matrix.data[matrix.data < _NEGLIGIBLE] = 0
        matrix.eliminate_zeros()
        return sparse.diags_array(slopes * self.path.pixel_size) @ matrix

    def matrix(self) -> Any:
        views, middle = self.data_shape[0], self.view_matrix(self.data_shape[0] // 2)
        what = f"the rows of a cone beam of {self.image_shape} voxels and {views} views"
        remedy = "choose fbp, ossart, sart, cgls or the default, which store none"
        require_memory(28 * middle.nnz * views, what, remedy)
        matrix = sparse.vstack(list(map(self.view_matrix, range(views))), format="csr")
        matrix.sort_indices()
        return matrix

    def with_rows(self, method: str) -> SparseOperator:
        return self.exact.stored.astype(self.dtype)

    @cached_property
    def stored(self) -> SparseOperator:
        return SparseOperator(self.matrix(), self.image_shape, self.data_shape, self.acquisition)

    def power_sums(self, power: int, x: Array | None, columns: bool) -> tuple[Array, Array]:
        if power == 1:
            return super().power_sums(power, x, columns)
        factors = np.ones(self.layout.size) if x is None else self.layout.unpack(x).ravel()
        by_row, by_column = [], np.zeros(self.layout.size)
        for view in range(self.data_shape[0]):
            matrix = self.view_matrix(view)
            matrix.data **= power
            by_row.append(matrix @ factors)
            by_column += matrix.sum(axis=0)
        return np.concatenate(by_row), self.layout.pack(by_column.reshape(self.image_shape), float)

    @shared_with_twin
    def rough_norms(self) -> Array:
        """Half the sum of each ray's products with all rays of its view, in float32.

        That sum is the integral along the ray of the number of bins that a voxel covers.
        """
        path, norms = self.path, np.empty(self.data_shape, "f4")
        # A bin has a width, so the volume is taken as half a voxel or half a bin larger. Resampling
        # adds a bin. Lengths are in voxels, so that no unit can leave the range of float32.
        sides = np.array([1, 1, path.voxel_height / path.pixel_size])
        widths = np.maximum(path.pitches[:, [0, 0, 1]] / path.pixel_size, sides)
        spare = widths * np.where(self._upright.is_resampled, 1.5, 0.5)[:, None]
        halves, rays = path.half_sides / path.pixel_size + spare, path.rays / path.pixel_size
        on_threads(
            lambda view: crowding(rays[view], halves[view], path.is_parallel, norms[view]),
            range(len(norms)),
        )
        height = path.pitches[:, 1, None, None] / path.pixel_size if path.is_fan else 1.0
        norms *= np.float32(height * path.pixel_size**2 / 2)
        return norms.ravel()
