"""Travel times between sources and receivers: along straight rays, traced ones, or waves."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from recon._core import Array, integer, positive, real_array, require_memory, shaped
from recon._engine import Rays
from recon.geometry._base import Geometry, PlotAxis, grid_shape, require_lengths
from recon.operators import Acquisition

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TravelTime(Geometry):
    """One straight ray from each source to its receiver.

    A travel time is the integral of the slowness from ``sources[i]`` to ``receivers[i]``.

    Parameters
    ----------
    shape : int or (int, int)
        The image's side N, or its rows and columns.
    sources, receivers : array_like
        Arrays of shape ``(k, 2)``, with x and y for each ray. The y axis points up.
    extent : (float, float, float, float), optional
        The grid's ``(xmin, xmax, ymin, ymax)``; by default the box around the stations. Only the
        part of a ray inside it counts, its borders included.
    model : {"line", "linear"}, default "line"
        Exact lengths of intersection, or Joseph's interpolation.

    Examples
    --------
    >>> import numpy as np, recon
    >>> wells = recon.TravelTime((4, 3), sources=[[0, 0], [0, -4]], receivers=[[3, -4], [3, -4]])
    >>> wells.project(np.full((4, 3), 0.5)).round(6).tolist()  # at a velocity of 2
    [2.5, 1.5]
    """

    sources: Array
    receivers: Array

    def __init__(
        self,
        shape: int | tuple[int, int],
        sources: ArrayLike,
        receivers: ArrayLike,
        *,
        extent: tuple[float, float, float, float] | None = None,
        model: str = "line",
    ) -> None:
        rows, columns = grid_shape(shape)
        starts = np.array(real_array(sources, "sources"), float)
        ends = np.array(real_array(receivers, "receivers"), float)
        if starts.shape != ends.shape or starts.shape[1:] != (2,) or not len(starts):
            raise ValueError(
                "sources and receivers must both have shape (k, 2), one row for each ray, but "
                f"have {starts.shape} and {ends.shape}; repeat a station for each of its rays"
            )
        stations = np.vstack([starts, ends])
        box = np.column_stack([stations.min(axis=0), stations.max(axis=0)]).ravel()
        given = box if extent is None else shaped(extent, (4,), "extent")
        xmin, xmax, ymin, ymax = map(float, given)
        if not (xmin < xmax and ymin < ymax):
            raise ValueError(
                f"the extent {(xmin, xmax, ymin, ymax)} has no area; "
                "give extent=(xmin, xmax, ymin, ymax) with xmin < xmax and ymin < ymax"
            )
        require_lengths("a pixel's sides", (xmax - xmin) / columns, (ymax - ymin) / rows)
        require_lengths("the coordinates", max(1.0, float(np.abs(stations).max())))
        self._fix(
            model,
            image_shape=(rows, columns),
            data_shape=(len(starts),),
            extent=(xmin, xmax, ymin, ymax),
            sources=starts,
            receivers=ends,
        )

    @property
    def _acquisition(self) -> Acquisition:
        ends = np.sort(np.array([self.sources, self.receivers]) @ [1, 1j], axis=0)
        rays = np.unique(np.vstack([ends.real, ends.imag]), axis=1, return_inverse=True)[1]
        return replace(super()._acquisition, ray_numbers=rays.ravel(), has_background=True)

    def _tabled(self, data: Array) -> tuple[Array, PlotAxis, PlotAxis]:
        """A pair of stations without a ray is NaN."""
        sources, receivers = station_numbers(self.sources), station_numbers(self.receivers)
        table = np.full((sources.max() + 1, receivers.max() + 1), np.nan)
        table[sources, receivers] = data
        rows, columns = (np.arange(count) + 1 for count in table.shape)
        return table, PlotAxis("source", rows), PlotAxis("receiver", columns)

    @cached_property
    def _rays(self) -> Rays:
        (xmin, xmax, ymin, ymax), (rows, columns) = self.extent, self.image_shape
        offsets = self.receivers - self.sources
        lengths = np.hypot(*offsets.T)
        offsets[lengths == 0] = 1, 0
        directions = offsets / np.hypot(*offsets.T)[:, None]
        starts = self.sources - (xmin, ymin) - ((xmax - xmin) / 2, (ymax - ymin) / 2)
        segments = np.column_stack([starts, directions, np.zeros_like(lengths), lengths])
        scales = columns / (xmax - xmin), rows / (ymax - ymin)
        turns, linear = np.array([[1.0, 0.0]]), self.model == "linear"
        return Rays(turns, np.ascontiguousarray(segments), rows, columns, *scales, linear, True)


def station_numbers(places: Array) -> Array:
    """Each ray's station, counted from 0 in the order in which they first appear."""
    _, first, which = np.unique(places, axis=0, return_index=True, return_inverse=True)
    return np.asarray(first.argsort().argsort()[which.ravel()])


def border_stations(
    size: int, sources: int | None = None, receivers: int | None = None
) -> tuple[Array, Array, tuple[float, float, float, float]]:
    """Sources, receivers and extent of the seismic problems of AIR Tools II, on unit pixels."""
    half = integer(size, "N") / 2
    sources = integer(size if sources is None else sources, "the number of sources")
    receivers = integer(2 * size if receivers is None else receivers, "the number of receivers")
    require_memory(200 * sources * receivers, f"{sources * receivers:,} rays", "use fewer stations")

    def side(count: int, across: float) -> Array:
        along = (np.arange(count) + 0.5) * size / max(count, 1) - half
        return np.column_stack([np.full(count, across), along])

    left, top = side(receivers // 2, -half), side(receivers - receivers // 2, half)[:, ::-1]
    starts = np.repeat(side(sources, half), receivers, axis=0)
    return starts, np.tile(np.vstack([left, top]), (sources, 1)), (-half, half, -half, half)


class Fresnel(TravelTime):
    """The kernels of AIR Tools II's seismicwavetomo; `omega` is waves per width of the grid."""

    omega: float

    def __init__(
        self,
        shape: int | tuple[int, int],
        sources: ArrayLike,
        receivers: ArrayLike,
        *,
        extent: tuple[float, float, float, float] | None = None,
        model: str = "line",
        omega: float = 10.0,
    ) -> None:
        super().__init__(shape, sources, receivers, extent=extent, model=model)
        self.__dict__.update(omega=positive(omega, "omega"))

    def matrix(self) -> sparse.csr_array:
        (xmin, xmax, ymin, ymax), (rows, columns) = self.extent, self.image_shape
        x, y = np.meshgrid(
            xmin + (np.arange(columns) + 0.5) * (xmax - xmin) / columns,
            ymax - (np.arange(rows) + 0.5) * (ymax - ymin) / rows,
        )
        centres, pixel = (x + 1j * y).ravel(), (xmax - xmin) / columns
        sources, receivers = self.sources @ [1, 1j], self.receivers @ [1, 1j]

        def kernels(chosen: slice) -> sparse.csr_array:
            start, end = sources[chosen, None], receivers[chosen, None]
            direct = np.abs(end - start)
            detour = np.abs(centres - start) + np.abs(centres - end) - direct
            waves = detour * self.omega / (xmax - xmin)
            values = np.cos(2 * np.pi * waves) * np.exp(-100 * waves**2)
            sums = values.sum(axis=1, keepdims=True)
            values *= np.divide(direct, sums, out=np.zeros_like(sums), where=sums != 0)
            return sparse.csr_array(np.where(values < 1e-6 * pixel, 0, values))

        count, block = len(sources), max(1, 2**20 // centres.size)
        sample = kernels(slice(None, None, -(-count // block)))
        size = 24 * count * sample.nnz / sample.shape[0]
        require_memory(size, "the Fresnel matrix", "use fewer pixels or stations")
        blocks = [kernels(slice(first, first + block)) for first in range(0, count, block)]
        return sparse.csr_array(sparse.vstack(blocks, format="csr"))

    def _stores_rows(self) -> bool:
        return True


class TracedRays(TravelTime):
    """Rays that are given by their matrix, on the grid of the shape `traced_on`.

    `lengths`, `cells` and `starts` are its compressed sparse rows.
    """

    traced_on: tuple[int, int]
    lengths: Array
    cells: Array
    starts: Array

    def __init__(
        self,
        shape: int | tuple[int, int],
        sources: ArrayLike,
        receivers: ArrayLike,
        *,
        extent: tuple[float, float, float, float],
        traced_on: tuple[int, int],
        lengths: ArrayLike,
        cells: ArrayLike,
        starts: ArrayLike,
    ) -> None:
        super().__init__(shape, sources, receivers, extent=extent)
        rows, columns = grid_shape(traced_on)
        if self.image_shape != (rows, columns):
            raise ValueError(
                f"these rays were traced on {rows} x {columns} cells, and fit no other grid; "
                'use `projection="same"`, or invert the picks again with another size'
            )
        self._fix(
            "line",
            traced_on=(rows, columns),
            lengths=np.array(lengths, float),
            cells=np.array(cells, int),
            starts=np.array(starts, int),
        )
        self.matrix().check_format()

    def matrix(self) -> sparse.csr_array:
        shape = len(self.sources), self.traced_on[0] * self.traced_on[1]
        return sparse.csr_array((self.lengths, self.cells, self.starts), shape, copy=True)

    def _plot_rays(self) -> "Figure":
        return self._plot_coverage(np.unique(np.vstack([self.sources, self.receivers]), axis=0))

    @property
    def _rays(self) -> Rays:
        raise ValueError("traced rays are not straight lines; use their matrix")

    def _stores_rows(self) -> bool:
        return True
