"""Operators on volumes, which take a few views in each pass over the voxels."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from recon._core import Array
from recon._engine.cone import ColumnLayout
from recon.operators._acquisition import Acquisition
from recon.operators._operator import Operator


class ColumnOperator(Operator):
    """Data are `(views, rows, rays)`, the unknowns are in columns, and no entry is negative.

    A subclass gives `forward`, `add_adjoint` and `rough_norms`. Twice the last bounds the sum of a
    ray's products with all rays of its view.
    """

    has_cheap_subsets = True
    layout: ColumnLayout

    def __init__(
        self, image_shape: tuple[int, ...], data_shape: tuple[int, ...], acquisition: Acquisition
    ) -> None:
        super().__init__(image_shape, data_shape, acquisition)
        self.layout = ColumnLayout(image_shape)

    @abstractmethod
    def add_adjoint(self, y: Array, subset: Array | None, x: Array) -> None:
        """x += A' y, with no other array of the volume's size."""

    def adjoint(self, y: Array, subset: Array | None = None) -> Array:
        x = self.layout.zeros(self.dtype)
        self.add_adjoint(y, subset, x)
        return x

    def multiply(self, x: Array) -> Array:
        return self.forward(x)

    def multiply_transposed(self, y: Array) -> Array:
        return self.adjoint(y)

    @cached_property
    def nonempty(self) -> Array:
        if self.exact is not self:
            return self.exact.nonempty
        return np.asarray(np.arange(self.count, dtype=np.uint32)[self.rough_norms > 0])

    @cached_property
    def _is_nonnegative(self) -> bool:
        return True
