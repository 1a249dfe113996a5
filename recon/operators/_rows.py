"""Operators that can give their rows, as the engine's kernels take them."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from recon._core import Array, checkpoint, kernel_ready, streamed
from recon._engine import Layout, Rows, multiply, sum_powers
from recon._engine.views import Beam, PaddedLayout, Projector, padded_layout, suits_views
from recon.operators._linear_map import shared_with_twin
from recon.operators._operator import Acquisition, Operator, SubsetOperator
from recon.operators.sweeps import (
    PROBE,
    FilterSweeper,
    NormalFilter,
    RaySweeper,
    SartByRows,
    SartByViews,
    SartStart,
    SartSteps,
    Start,
    Sweeper,
    ViewSweeper,
)

_ENTRIES_FOR_A_FILTER = 1.6e7  # with fewer, sweeps of the rays are cheap enough
_EVEN_WEIGHTS = 3.0  # the most over the mean, for one filter to serve the whole image
_CUT_OFF = 0.1  # of the peak: data this large at the detector's ends show a wider object
_WIDEST_GAP = 3.0  # degrees between neighbouring views; a wider one is a missing wedge
_ENTRIES_A_PART = 4_000_000  # less work than this does not repay a thread
_MOST_PARTS = 8
_MEAN_WEIGHT = {False: 0.95, True: 0.75}  # in pixels, of exact lengths and of interpolation


class RowOperator(SubsetOperator):
    """With a `beam`, the rows form parallel views, which a `projector` takes whole."""

    _negligible = 0.0  # entries up to this size count as zeros

    def __init__(
        self,
        layout: Layout,
        data_shape: tuple[int, ...],
        acquisition: Acquisition | None = None,
        beam: Beam | None = None,
    ) -> None:
        super().__init__(layout.shape, data_shape, acquisition)
        self.layout, self.beam = layout, beam if beam and suits_views(beam) else None
        self._projectors: dict[PaddedLayout, Projector] = {}
        self._filters: dict[int, NormalFilter] = {}  # by the rays in a bin

    @abstractmethod
    def rows(self, slots: int = 1, *, stack: bool = False) -> Rows:
        """A row source for one thread, able to hold `slots` rows at once."""

    @abstractmethod
    def matrix(self) -> Any:
        """A float64 array or CSR array on vectors in `layout`."""

    def ravelled_matrix(self) -> Any:
        """`matrix`, on the ravelled image."""
        return self.matrix()[:, self.layout.positions()] if self.layout.tiled else self.matrix()

    @property
    def rows_overlap(self) -> bool:
        """Whether most do, so that a row of A A' is read more quickly than it is made."""
        return self.layout.tiled or bool(np.sum(self.column_sums(0) ** 2) > self.count**2 / 2)

    def view(self, x: Array) -> Array:
        """A vector of unknowns as kernels take it beside `rows()`."""
        return x

    def _convert(self) -> None:
        self._projectors = {}

    def with_rows(self, method: str) -> Operator:
        return self

    def sweeper(self, start: Start) -> Sweeper:
        return self.sweeper_of(self, 1, start) if self.layout.tiled else super().sweeper(start)

    def sweeper_of(self, operator: Operator, subrays: int, start: Start) -> Sweeper:
        """For an operator whose data are the means of `subrays` neighbouring rows of this one."""
        if start.has_dense_views:
            if subrays not in self._filters:
                rays = self.acquisition.regridded((PROBE, PROBE), 1, "bin")
                probe = BinnedOperator(rays, subrays).astype(self.dtype)
                self._filters[subrays] = NormalFilter(probe, self.image_shape, self.data_shape[0])
            return FilterSweeper(
                operator,
                start,
                self._filters[subrays],
                lambda data: self.direct_inverse("ramp")(data.repeat(subrays, axis=1)),
            )
        if self.beam:
            return ViewSweeper(operator, start, subrays, self.projector)
        return RaySweeper(operator, start, subrays, self.rows(subrays), self.view)

    def sart(self, start: SartStart) -> SartSteps:
        if start.block is None and self.beam:
            return SartByViews(self, start, self.projector(padded_layout(self.image_shape)))
        if start.block is None and len(self.data_shape) < 2 and start.data.ndim != 2:
            start = start._replace(block=math.ceil(math.sqrt(self.count)))
        return SartByRows(self, start, start.block or start.data.shape[-1], self.rows(), self.view)

    def has_dense_views(self, data: Array, weights: Array) -> bool:
        if not self.acquisition.is_dense or self.count * self.row_length < _ENTRIES_FOR_A_FILTER:
            return False
        ends = np.median(np.abs(data[:, [0, 1, 2, -3, -2, -1]]).reshape(-1, 2, 3), axis=2)
        is_whole = np.quantile(ends, 0.95) <= _CUT_OFF * np.quantile(np.abs(data[::16]), 0.99)
        lines = np.sort(self.acquisition.angles[weights.reshape(data.shape).any(axis=1)] % 180)
        is_even = weights.max() < _EVEN_WEIGHTS * weights.mean()
        widest_gap = np.diff(lines, append=lines[:1] + 180).max(initial=0)
        return bool(is_whole and is_even and widest_gap <= _WIDEST_GAP)

    @cached_property
    def nonempty(self) -> Array:
        return np.flatnonzero(self.norms).astype(np.uint32)

    @shared_with_twin
    def chords(self) -> Array:
        return self.row_sums(1)

    @property
    def rough_norms(self) -> Array:
        if self.beam is None:
            return self.norms
        return self.chords * (self.beam.pixel * _MEAN_WEIGHT[self.beam.linear])

    @cached_property
    def usable(self) -> Array:
        smallest = 1e-12 if self.layout.tiled else np.finfo(float).eps
        return np.asarray(self.norms > smallest * self.norms.max())

    def projector(self, padded: PaddedLayout) -> Projector:
        assert self.beam is not None
        if padded not in self._projectors:
            self._projectors[padded] = Projector(self.beam, padded, self.dtype)
        return self._projectors[padded]

    def forward(self, x: Array, subset: Array | None = None) -> Array:
        y = np.zeros(self.count, self.dtype)
        self._pass(x, y, None, False, subset)
        y = y if subset is None else self.part(y, subset)
        return np.subtract(0, y, out=y)

    def adjoint(self, y: Array, subset: Array | None = None) -> Array:
        whole = kernel_ready(y if subset is None else self.filled(y, subset), self.dtype)
        return self._pass(None, whole, None, True, subset)

    def residual(self, x: Array, data: Array) -> Array:
        residual = data.astype(self.dtype)
        self._pass(x, residual, None, False, None)
        return residual

    def descent(self, x: Array, data: Array, weights: Array | None) -> tuple[Array, Array]:
        residual = data.astype(self.dtype)
        return residual, self._pass(x, residual, weights, True, None)

    def power_sums(self, power: int, x: Array | None, columns: bool) -> tuple[Array, Array]:
        by_row, factors = np.empty(self.count), self.view(np.empty(0) if x is None else x)

        def run(rows: Rows, first: int, last: int, out: Array) -> None:
            sum_powers(rows, first, last, power, self._negligible, factors, by_row, out)

        return by_row, self._in_parts(run, columns, None)

    def _pass(
        self, x: Array | None, y: Array, weights: Array | None, back: bool, subset: Array | None
    ) -> Array:
        """y -= A x unless x is None; then, if `back`, returns A' (weights y)."""
        nothing = np.empty(0, self.dtype)
        image = self.view(nothing if x is None else x)
        factors = nothing if weights is None else weights

        def run(rows: Rows, first: int, last: int, out: Array) -> None:
            multiply(rows, first, last, image, y, factors, out)

        return self._in_parts(run, back, subset)

    def _in_parts(
        self, run: Callable[[Rows, int, int, Array], None], output: bool, subset: Array | None
    ) -> Array:
        """Sum over parts that the problem alone fixes, so threads never change a result."""
        if subset is None:
            count = min(self.count * self.row_length // _ENTRIES_A_PART, _MOST_PARTS, self.count)
            count = 1 << max(count, 1).bit_length() - 1
            ends = [self.count * index // count for index in range(count + 1)]
            parts = [[range(ends[index], ends[index + 1])] for index in range(count)]
        else:
            size = self.count // self.data_shape[0]
            spans = np.split(subset, np.flatnonzero(np.diff(subset) != 1) + 1)
            parts = [[range(span[0] * size, (span[-1] + 1) * size) for span in spans if len(span)]]

        def part(spans: list[range]) -> Array:
            rows = self.rows()
            out = self.layout.zeros(self.dtype) if output else np.empty(0, self.dtype)
            for span in spans:
                for first in span[:: self.steps_a_call]:
                    checkpoint()
                    run(rows, first, min(first + self.steps_a_call, span.stop), self.view(out))
            return out

        results = streamed(part, parts, len(parts))
        result = next(results)
        for other in results:
            result += other
        return result


class BinnedOperator(SubsetOperator):
    """Bins that have a width. `rays` has `subrays` rays for each, about a pixel apart."""

    def __init__(self, rays: RowOperator, subrays: int) -> None:
        views, count = rays.data_shape
        super().__init__(rays.image_shape, (views, count // subrays), rays.acquisition)
        self.rays, self.subrays, self.layout = rays, subrays, rays.layout
        self.row_length = subrays * rays.row_length

    def forward(self, x: Array, subset: Array | None = None) -> Array:
        return self.binned(self.rays.forward(x, subset))

    def adjoint(self, y: Array, subset: Array | None = None) -> Array:
        return self.rays.adjoint(np.repeat(y / self.subrays, self.subrays), subset)

    def binned(self, values: Array) -> Array:
        """The mean in each bin of flat values for the rays."""
        total = sum(values[first :: self.subrays] for first in range(self.subrays))
        return np.asarray(total / self.subrays)

    def sweeper(self, start: Start) -> Sweeper:
        return self.rays.sweeper_of(self, self.subrays, start)

    def _convert(self) -> None:
        self.rays = self.rays.astype(self.dtype)

    @cached_property
    def chords(self) -> Array:
        return self.binned(self.rays.chords)

    @cached_property
    def rough_norms(self) -> Array:
        return self.chords * (
            self.spacing[0] * _MEAN_WEIGHT[True] * min(1, 2 / (self.subrays + 0.5))
        )
