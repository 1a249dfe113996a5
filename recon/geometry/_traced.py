"""Travel times along paths that were traced elsewhere, such as bent rays."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from recon._core import Array
from recon._engine import Rays
from recon.geometry._base import grid_shape
from recon.geometry._traveltime import TravelTime

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
