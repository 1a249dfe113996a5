"""Bins that have a width: each datum is the mean of several rays across its bin."""

from functools import cached_property

import numpy as np

from recon._core import Array
from recon.operators._operator import Operator
from recon.operators._rows import RowOperator

_MEAN_WEIGHT = 0.75  # of an interpolated ray, in pixels


class BinnedOperator(Operator):
    """`rays` has `subrays` neighbouring rays, about a pixel apart, for each bin."""

    has_cheap_subsets = True

    def __init__(self, rays: RowOperator, subrays: int) -> None:
        views, count = rays.data_shape
        super().__init__(rays.image_shape, (views, count // subrays), rays.acquisition)
        self.rays, self.subrays, self.layout = rays, subrays, rays.layout
        self.row_length = subrays * rays.row_length

    def multiply(self, x: Array) -> Array:
        return self.forward(x)

    def multiply_transposed(self, y: Array) -> Array:
        return self.adjoint(y)

    def forward(self, x: Array, subset: Array | None = None) -> Array:
        return self.binned(self.rays.forward(x, subset))

    def adjoint(self, y: Array, subset: Array | None = None) -> Array:
        return self.rays.adjoint(np.repeat(y / self.subrays, self.subrays), subset)

    def binned(self, values: Array) -> Array:
        """The mean in each bin of flat values for the rays."""
        total = sum(values[first :: self.subrays] for first in range(self.subrays))
        return np.asarray(total / self.subrays)

    def _convert(self) -> None:
        self.rays = self.rays.astype(self.dtype)

    @cached_property
    def chords(self) -> Array:
        return self.binned(self.rays.chords)

    @cached_property
    def rough_norms(self) -> Array:
        pixel = (self.acquisition.spacing or (1.0,))[0]
        return self.chords * (pixel * min(_MEAN_WEIGHT, 2 * _MEAN_WEIGHT / (self.subrays + 0.5)))
