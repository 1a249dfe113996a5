"""A checked linear system in one precision: its rows, their norms, and products with them."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from recon._core import Array, checkpoint, kernel_ready, streamed
from recon._engine._lanes import LANES, TILE
from recon._engine._layout import Layout, aligned_zeros
from recon._engine._products import measure_chords, multiply, sum_powers
from recon._engine._rows import Dense, Rows, Stored, Traced
from recon._engine._tracer import NEGLIGIBLE, Rays
from recon._engine.views import (
    Beam,
    PaddedLayout,
    Projector,
    new_buffer,
    padded_layout,
    suits_views,
)

_ENTRIES_A_CALL = 30_000_000  # a kernel call ends within a fraction of a second
_ENTRIES_A_PART = 4_000_000  # less work than this does not repay a thread
_MOST_PARTS = 8
_MEAN_WEIGHT = {False: 0.95, True: 0.75}  # in pixels, of exact lengths and of interpolation


class System:
    """Vectors of unknowns are in `layout`; vectors of data are flat.

    `exact` is the float64 system whose norms a float32 one shares, so that both draw the same
    rows from one seed. With a `beam`, products take a whole view at a time instead of tracing.
    """

    def __init__(
        self,
        source: Dense | Stored | Rays,
        layout: Layout,
        data_shape: tuple[int, ...],
        dtype: np.dtype[Any],
        exact: "System | None" = None,
        beam: Beam | None = None,
    ) -> None:
        self.source, self.layout, self.data_shape, self.dtype = source, layout, data_shape, dtype
        self.exact, self.beam = exact or self, beam if beam and suits_views(beam) else None
        self._projectors: dict[PaddedLayout, Projector] = {}
        self.count = math.prod(data_shape)
        self.traced = isinstance(source, Rays)
        if isinstance(source, Rays):
            self.row_length = 2 * max(layout.shape)
        else:
            self.row_length = max(1, len(source.values) // self.count)

    def astype(self, dtype: np.dtype[Any]) -> "System":
        if dtype == self.dtype:
            return self
        source = self.source
        if not isinstance(source, Rays):
            source = source._replace(values=source.values.astype(dtype))
        return System(source, self.layout, self.data_shape, dtype, self.exact, self.beam)

    def rows(self, slots: int = 1, *, stack: bool = False) -> Rows:
        """A row source for one thread, able to hold `slots` rows at once."""
        if not isinstance(self.source, Rays):
            return self.source
        size = self.row_length if stack else self.row_length // TILE + 4
        values = aligned_zeros((slots * size,) if stack else (slots * size, LANES), self.dtype)
        indices = np.zeros(slots * size, np.uint32)
        return Traced(self.source, self.layout.pitch, size, indices, values)

    def view(self, x: Array) -> Array:
        """A packed vector as kernels take it beside `rows()`."""
        return x.reshape(-1, LANES) if self.traced else x

    @property
    def steps_a_call(self) -> int:
        return max(1, min(_ENTRIES_A_CALL // self.row_length, 1 << 15))

    @cached_property
    def norms(self) -> Array:
        """Squared row norms, in float64."""
        return self.row_sums(2) if self.exact is self else self.exact.norms

    @cached_property
    def nonempty(self) -> Array:
        if self.exact is not self:
            return self.exact.nonempty
        return np.flatnonzero(self.chords if self.traced else self.norms).astype(np.uint32)

    @cached_property
    def chords(self) -> Array:
        """The sums of the rows' magnitudes, in float64."""
        if self.exact is not self:
            return self.exact.chords
        if not isinstance(self.source, Rays):
            return self.row_sums(1)
        chords = np.empty(self.count)
        measure_chords(self.source, chords)
        return chords

    @property
    def rough_norms(self) -> Array:
        """`norms`, or for a beam an estimate that costs no pass over the rows."""
        if self.beam is None:
            return self.norms
        return self.chords * (self.beam.pixel * _MEAN_WEIGHT[self.beam.linear])

    def projector_for(self, padded: PaddedLayout) -> Projector:
        assert self.beam is not None
        if padded not in self._projectors:
            self._projectors[padded] = Projector(self.beam, padded, self.dtype)
        return self._projectors[padded]

    @cached_property
    def usable(self) -> Array:
        """Rows that may be divided by. A ray that grazes a corner would only amplify noise."""
        smallest = 1e-12 if self.layout.tiled else np.finfo(float).eps
        return np.asarray(self.norms > smallest * self.norms.max())

    @cached_property
    def inverse_norms(self) -> Array:
        inverse = np.zeros(self.count, self.dtype)
        return np.divide(1, self.norms, out=inverse, where=self.usable)

    def forward(self, x: Array) -> Array:
        """A x."""
        y = np.zeros(self.count, self.dtype)
        self._multiply(x, y, None, False)
        return np.subtract(0, y, out=y)

    def backward(self, y: Array) -> Array:
        """A' y."""
        return self._multiply(None, kernel_ready(y, self.dtype), None, True)

    def residual(self, x: Array, data: Array) -> Array:
        """data - A x."""
        residual = data.astype(self.dtype)
        self._multiply(x, residual, None, False)
        return residual

    def descent(self, x: Array, data: Array, weights: Array | None) -> tuple[Array, Array]:
        """(r, A' (weights r)) for r = data - A x, from one pass over the rows."""
        residual = data.astype(self.dtype)
        return residual, self._multiply(x, residual, weights, True)

    def row_sums(self, power: int, x: Array | None = None) -> Array:
        """sum_j |a_ij| ** power x_j, in float64."""
        return self.exact.power_sums(power, x, False)[0]

    def column_sums(self, power: int) -> Array:
        """sum_i |a_ij| ** power, in float64."""
        return self.exact.power_sums(power, None, True)[1]

    def _multiply(self, x: Array | None, y: Array, weights: Array | None, back: bool) -> Array:
        nothing = np.empty(0, self.dtype)
        if self.traced and self.beam:
            projector = self.projector_for(padded_layout(self.layout.shape))
            if x is not None:
                y -= projector.forward(
                    new_buffer(projector.padded, self.dtype, self.layout.unpack(x))
                ).ravel() * (self.chords > 0)
            if not back:
                return nothing
            views = (y if weights is None else y * weights) * (self.chords > 0)
            return self.layout.pack(projector.backward(views.reshape(self.data_shape)), self.dtype)
        image = self.view(nothing if x is None else x)
        factors = nothing if weights is None else weights
        return self._in_parts(
            lambda rows, first, last, out: multiply(rows, first, last, image, y, factors, out), back
        )

    def power_sums(self, power: int, x: Array | None, columns: bool) -> tuple[Array, Array]:
        by_row, factors = np.empty(self.count), self.view(np.empty(0) if x is None else x)
        floor = NEGLIGIBLE / self.source.per_width if isinstance(self.source, Rays) else 0.0

        def run(rows: Rows, first: int, last: int, out: Array) -> None:
            sum_powers(rows, first, last, power, floor, factors, by_row, out)

        return by_row, self._in_parts(run, columns)

    def _in_parts(self, run: Callable[[Rows, int, int, Array], None], output: bool) -> Array:
        """Sum over parts that the problem alone fixes, so threads never change a result."""
        parts = min(self.count * self.row_length // _ENTRIES_A_PART, _MOST_PARTS, self.count)
        parts = 1 << max(parts, 1).bit_length() - 1

        def part(index: int) -> Array:
            rows = self.rows()
            out = self.layout.zeros(self.dtype) if output else np.empty(0, self.dtype)
            end = self.count * (index + 1) // parts
            for first in range(self.count * index // parts, end, self.steps_a_call):
                checkpoint()
                run(rows, first, min(first + self.steps_a_call, end), self.view(out))
            return out

        results = streamed(part, range(parts), parts)
        result = next(results)
        for other in results:
            result += other
        return result
