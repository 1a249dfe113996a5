"""Operators that can give their rows, as the engine's kernels take them."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from recon._core import Array, checkpoint, kernel_ready, streamed
from recon._engine import Layout, Rows, multiply, sum_powers
from recon._engine.views import Beam, PaddedLayout, Projector, suits_views
from recon.operators._acquisition import Acquisition
from recon.operators._operator import Operator

_ENTRIES_A_CALL = 30_000_000  # a kernel call ends within a fraction of a second
_ENTRIES_A_PART = 4_000_000  # less work than this does not repay a thread
_MOST_PARTS = 8
_MEAN_WEIGHT = {False: 0.95, True: 0.75}  # in pixels, of exact lengths and of interpolation


class RowOperator(Operator):
    """With a `beam`, the rows form parallel views, which a `projector` takes whole."""

    has_cheap_subsets = True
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

    @abstractmethod
    def rows(self, slots: int = 1, *, stack: bool = False) -> Rows:
        """A row source for one thread, able to hold `slots` rows at once."""

    @abstractmethod
    def matrix(self) -> Any:
        """A float64 array or CSR array on vectors in `layout`."""

    def view(self, x: Array) -> Array:
        """A vector of unknowns as kernels take it beside `rows()`."""
        return x

    def _convert(self) -> None:
        self._projectors = {}

    @property
    def steps_a_call(self) -> int:
        return max(1, min(_ENTRIES_A_CALL // self.row_length, 1 << 15))

    @cached_property
    def nonempty(self) -> Array:
        return np.flatnonzero(self.norms).astype(np.uint32)

    @cached_property
    def chords(self) -> Array:
        return self.row_sums(1) if self.exact is self else self.exact.chords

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

    def multiply(self, x: Array) -> Array:
        return self.forward(x)

    def multiply_transposed(self, y: Array) -> Array:
        return self.adjoint(y)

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


def require_rows(operator: Operator, method: str) -> RowOperator:
    if not isinstance(operator, RowOperator):
        raise ValueError(
            f"{method} takes rows or columns of A one by one, and this operator gives only "
            "products; pass the matrix or a geometry, or choose cgls, landweber, sart, cimmino, "
            "cav or drop"
        )
    return operator
