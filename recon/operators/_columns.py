"""Operators on volumes, which take a few views in each pass over the voxels."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from recon._core import Array
from recon._engine.cone import ColumnLayout
from recon.operators._linear_map import shared_with_twin
from recon.operators._operator import Acquisition, Operator, Related, SubsetOperator
from recon.operators.sweeps import (
    BlockSweeper,
    SartByProducts,
    SartStart,
    SartSteps,
    Start,
    Sweeper,
)

_WORK_IN_A_SLAB, _FEWEST_IN_A_SLAB = 1.2e7, 10  # voxels times views; rows of the detector
_LEAST_CONTRAST = 0.5  # of a slab's rows, over that of the fullest, for it to stand for the volume
_FEWEST_VIEWS = 120


class ColumnOperator(SubsetOperator):
    """Data are `(views, rows, rays)`, the unknowns are in columns, and no entry is negative.

    A subclass gives `forward`, `add_adjoint`, `slab` and `rough_norms`. Twice the last bounds the
    sum of a ray's products with all rays of its view.
    """

    tolerance = 3.0  # its sweeps are costly, and the last ones gain under 0.1 dB
    layout: ColumnLayout

    def __init__(
        self, image_shape: tuple[int, ...], data_shape: tuple[int, ...], acquisition: Acquisition
    ) -> None:
        super().__init__(image_shape, data_shape, acquisition)
        self.layout = ColumnLayout(image_shape)

    @abstractmethod
    def add_adjoint(self, y: Array, subset: Array | None, x: Array) -> None:
        """x += A' y, with no other array of the volume's size."""

    def slab(self, rows: slice) -> tuple[Operator, slice]:
        """The operator of these rows of the detector and the slices that they see; those slices."""
        raise NotImplementedError

    def smaller(self, data: Array, weights: Array) -> Related:
        """Some rows of the detector, with about half as many views as the volume is wide.

        Rows near the middle see the fewest slices, so they serve unless they show little.
        """
        (views, rows, _), related = self.data_shape, Related(self)
        work = views * math.prod(self.image_shape[1:])
        height = max(_FEWEST_IN_A_SLAB, int(_WORK_IN_A_SLAB / work))
        if min(self.image_shape[0], rows) >= 2 * height:
            sample = data[:: 1 + views // 16].astype(float)
            contrasts = np.convolve(sample.std(axis=(0, 2)), np.ones(height), "valid")
            firsts = np.flatnonzero(contrasts >= _LEAST_CONTRAST * contrasts.max())
            first = firsts[np.abs(firsts - (rows - height) / 2).argmin()]
            slab, slices = self.slab(part := slice(first, first + height))
            related = Related(slab, lambda volume: volume[slices], rays=(slice(None), part))
        used = np.flatnonzero(weights.reshape(self.data_shape)[related.rays].any(axis=(1, 2)))
        if len(used) <= (most := max(_FEWEST_VIEWS, max(self.image_shape[1:]) // 2)):
            return related
        ranks = np.linspace(0, len(used), most, endpoint=False).astype(int)
        kept = used[np.argsort(self.acquisition.angles[used] % 180, kind="stable")][ranks]
        mask = np.isin(range(views), kept)[:, None, None]
        return replace(related, mask=mask, share=most / len(used))

    def sweeper(self, start: Start) -> Sweeper:
        return BlockSweeper(self, start, self.acquisition.angles)

    def sart(self, start: SartStart) -> SartSteps:
        return SartByProducts(self, start)

    def project(self, image: Array, subset: Array | None = None) -> Array:
        """A solver's volume is in columns already, so it is not copied."""
        return self.forward(np.moveaxis(image, 0, -1).ravel(), subset)

    def add_backprojection(self, y: Array, subset: Array, image: Array) -> None:
        columns = np.moveaxis(image, 0, -1)
        assert columns.flags.c_contiguous
        self.add_adjoint(y, subset, columns.ravel())

    def adjoint(self, y: Array, subset: Array | None = None) -> Array:
        x = self.layout.zeros(self.dtype)
        self.add_adjoint(y, subset, x)
        return x

    @shared_with_twin
    def nonempty(self) -> Array:
        return np.asarray(np.arange(self.count, dtype=np.uint32)[self.rough_norms > 0])

    @cached_property
    def _is_nonnegative(self) -> bool:
        return True
