"""Integrals over circles, as in photoacoustic tomography."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import cosdg, sindg

from recon._core import Array, integer, real_array, require_memory
from recon.geometry._base import Geometry, grid_shape

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Circles(Geometry):
    """AIR Tools II's sphericaltomo: around the point (cos t, sin t) of each angle, `circles`
    circles with radii up to 2, on a square of side sqrt(2)."""

    angles: Array
    circles: int

    def __init__(self, shape: int | tuple[int, int], angles: ArrayLike, *, circles: int) -> None:
        rows, columns = grid_shape(shape)
        if rows != columns:
            raise ValueError(f"circles need a square image, not {rows} x {columns}")
        degrees, half = np.array(real_array(angles, "angles"), float).ravel(), 0.5**0.5
        data_shape = (integer(len(degrees), "the number of angles"), integer(circles, "circles"))
        self._fix(
            "line",
            image_shape=(rows, rows),
            data_shape=data_shape,
            extent=(-half, half, -half, half),
            angles=degrees,
            circles=data_shape[1],
        )

    def matrix(self) -> sparse.csr_array:
        size, count = self.image_shape[0], math.prod(self.data_shape)
        require_memory(40 * count * size, "the matrix of the circles", "use fewer pixels or angles")
        pixel, radii = 2**0.5 / size, 2 * np.arange(1, self.circles + 1) / self.circles
        parts = np.ceil(4 * np.pi * radii / pixel).astype(int)
        circle = np.repeat(np.arange(self.circles), parts + 1)
        turns = np.concatenate([np.arange(part + 1) * (2 * np.pi / part) for part in parts])
        arcs, offsets = (
            (2 * np.pi * radii / parts)[circle],
            radii[circle] * [np.cos(turns), np.sin(turns)],
        )

        def view(angle: float) -> sparse.csr_array:
            places = (offsets + np.array([[cosdg(angle)], [sindg(angle)]])) / pixel + math.ceil(
                size / 2
            )
            column, row = np.floor(places + 0.5).astype(int)  # from 1, the row from the bottom
            inside = (np.minimum(column, row) >= 1) & (np.maximum(column, row) <= size)
            where = circle[inside], ((size - row) * size + column - 1)[inside]
            return sparse.csr_array((arcs[inside], where), (self.circles, size * size))

        return sparse.csr_array(sparse.vstack(list(map(view, self.angles)), format="csr"))

    def _plot_rays(self) -> "Figure":
        from recon.geometry._drawing import draw_circles

        return draw_circles(self.angles, self.circles, self.extent)

    def _stores_rows(self) -> bool:
        return True
