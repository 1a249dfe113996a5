"""Voxels that hold the means of a real object, whose edges do not lie on their faces.

A mean is the object blurred by a voxel, and projecting it as a uniform block blurs it once more. So
the volume that predicts real data best rings, unless that blur is taken out of the prediction.
Projection commutes with the Laplacian, so this is done on the views, where it costs little.
"""

from functools import cached_property

import numpy as np

from recon._core import Array
from recon.operators._columns import ColumnOperator


class SharpenedOperator(ColumnOperator):
    """A (x - blur times the Laplacian of x). `bins_a_pixel` is at the axis, down and across."""

    def __init__(
        self, inner: ColumnOperator, blur: float, bins_a_pixel: tuple[float, float]
    ) -> None:
        super().__init__(inner.image_shape, inner.data_shape, inner.acquisition)
        self._inner, self.row_length = inner.exact, inner.row_length
        self.well_seen = inner.well_seen
        self._taps = [
            (gap := max(1, round(bins)), blur * (bins / gap) ** 2) for bins in bins_a_pixel
        ]

    def forward(self, x: Array, subset: Array | None = None) -> Array:
        return self._sharpened(self._inner.forward(x, subset))

    def add_adjoint(self, y: Array, subset: Array | None, x: Array) -> None:
        assert isinstance(self._inner, ColumnOperator)
        self._inner.add_adjoint(self._sharpened(y), subset, x)

    def _convert(self) -> None:
        self._inner = self._inner.astype(self.dtype)

    @cached_property
    def rough_norms(self) -> Array:
        return self._inner.rough_norms  # the filter only undoes the voxels' blur, so these hold

    @cached_property
    def nonempty(self) -> Array:
        return self._inner.nonempty

    def _sharpened(self, data: Array) -> Array:
        """This map is its own transpose."""
        views = data.reshape(-1, *self.data_shape[1:])
        result = views.copy()
        for axis, (gap, weight) in enumerate(self._taps, 1):
            source, target = np.moveaxis(views, axis, 0), np.moveaxis(result, axis, 0)
            flow = weight * (source[gap:] - source[:-gap])
            target[:-gap] -= flow
            target[gap:] += flow
        return result.ravel()
