"""Straight rays with no stored matrix: traced one by one, or a parallel view at a time."""

from typing import Any

import numpy as np
from scipy import sparse

from recon._core import Array
from recon._engine import (
    LANES,
    NEGLIGIBLE,
    TILE,
    Layout,
    Rays,
    Rows,
    Traced,
    aligned_zeros,
    assemble,
    measure_chords,
)
from recon._engine.views import Beam, new_buffer, padded_layout
from recon.operators._linear_map import shared_with_twin
from recon.operators._operator import Acquisition
from recon.operators._rows import RowOperator


class TracedOperator(RowOperator):
    def __init__(
        self,
        rays: Rays,
        image_shape: tuple[int, ...],
        data_shape: tuple[int, ...],
        acquisition: Acquisition,
        beam: Beam | None,
    ) -> None:
        super().__init__(Layout(image_shape), data_shape, acquisition, beam)
        self._rays, self._negligible = rays, NEGLIGIBLE / rays.per_width
        self.row_length = 2 * max(image_shape)

    def rows(self, slots: int = 1, *, stack: bool = False) -> Rows:
        size = self.row_length if stack else self.row_length // TILE + 4
        values = aligned_zeros((slots * size,) if stack else (slots * size, LANES), self.dtype)
        indices = np.zeros(slots * size, np.uint32)
        return Traced(self._rays, self.layout.pitch, size, indices, values)

    def view(self, x: Array) -> Array:
        return x.reshape(-1, LANES)

    def matrix(self) -> Any:
        matrix = assemble(self._rays)
        places = self.layout.positions().astype(np.int32)[matrix.indices]
        return sparse.csr_array(
            (matrix.data, places, matrix.indptr), (self.count, self.layout.size)
        )

    @shared_with_twin
    def nonempty(self) -> Array:
        return np.flatnonzero(self.chords).astype(np.uint32)

    @shared_with_twin
    def chords(self) -> Array:
        chords = np.empty(self.count)
        measure_chords(self._rays, chords)
        return chords

    def _pass(
        self, x: Array | None, y: Array, weights: Array | None, back: bool, subset: Array | None
    ) -> Array:
        """A parallel beam takes whole views, which is several times faster than tracing."""
        if self.beam is None:
            return super()._pass(x, y, weights, back, subset)
        projector, meets_image = self.projector(padded_layout(self.image_shape)), self.chords > 0
        if x is not None:
            buffer = new_buffer(projector.padded, self.dtype, self.layout.unpack(x))
            y -= projector.forward(buffer, subset).ravel() * meets_image
        if not back:
            return np.empty(0, self.dtype)
        views = ((y if weights is None else y * weights) * meets_image).reshape(self.data_shape)
        return self.layout.pack(projector.backward(views, subset), self.dtype)
