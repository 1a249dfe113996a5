"""The steps of SART on a block V of rows: x += w V'((b - V x) / V 1) / V'1, within the bounds."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from recon._core import Array, checkpoint, kernel, kernel_ready
from recon._engine import Rows, add_row, at_least, clip_item, column, dot, fetch, like, load, store
from recon._engine.views import (
    Divisor,
    PaddedLayout,
    Projector,
    SharedBuffers,
    Worker,
    Workspace,
    divide_strip,
    face_view,
    image_in,
    new_buffer,
    parallel_region,
    project_in_parallel,
)
from recon.operators._linear_map import LinearMap

_LEAST_WEIGHT = 1e-4  # a smaller share of a pixel's usual weight in a view is rounding error


class SartStart(NamedTuple):
    """`x` and the `bounds` are packed."""

    data: Array
    x: Array
    bounds: tuple[Array, Array] | None
    block: int | None  # the rows that stand for a view


class SartSteps(ABC):
    """`chords` are the sums of the rows. A block has `size` of them."""

    def __init__(self, operator: LinearMap, start: SartStart, chords: Array, size: int) -> None:
        self.operator, self.size, self._start = operator, size, start
        self.block = start.block
        self._data = kernel_ready(start.data.ravel(), operator.dtype)
        self._gains = _inverse(chords, 1e-6).astype(operator.dtype)

    @abstractmethod
    def take(self, blocks: Array, relaxation: float) -> None: ...

    def estimate(self) -> Array:
        return self._start.x


@kernel
def _take_views(
    table: Array,
    order: Array,
    data: Array,
    gains: Array,
    relaxation: float,
    padded: PaddedLayout,
    x: Array,
    divisors: tuple[Divisor, Divisor],
    shared: SharedBuffers,
    workspace: Workspace,
    worker: Worker,
) -> None:
    """`divisors` has one for the image buffer and one for its transpose."""
    turned = False
    for step in range(len(order)):
        view = order[step]
        turned = face_view(table[view, 0].steep, turned, padded, x, shared.turned, worker)
        image, divisor = shared.turned if turned else x, divisors[int(turned)]
        project_in_parallel(table[view], image, shared.parts[step % 2], workspace, worker)
        for ray in range(len(workspace.bins)):
            gain = gains[view, ray]
            workspace.bins[ray], divisor.bins[ray] = (
                (data[view, ray] - workspace.bins[ray]) * gain * like(x, relaxation),
                gain > 0,
            )
        for strip in range(worker.first, worker.last):
            divide_strip(table[view, strip], workspace.bins, workspace.cells, image, divisor)
    face_view(True, turned, padded, x, shared.turned, worker)


@kernel
def _take_blocks(
    rows: Rows,
    order: Array,
    size: int,
    data: Array,
    gains: Array,
    x: Array,
    sums: tuple[Array, Array],
    flat: tuple[Array, Array, Array],
    box: tuple[Array, Array],
    relaxation: float,
) -> None:
    """For any rows. `flat` holds x and the two sums as plain vectors."""
    image, moves, weights = flat
    for block in order:
        for row in range(block * size, min((block + 1) * size, len(data))):
            start, stop = fetch(rows, row, 0, x)
            add_row(
                rows, start, stop, (data[row] - dot(rows, start, stop, x)) * gains[row], sums[0]
            )
            for entry in range(start, stop if gains[row] > 0 else start):
                index, value = column(rows, start, entry), load(rows.values, entry)
                store(sums[1], index, load(sums[1], index) + at_least(value, 0 - value))
        for index in range(len(image)):
            if weights[index] > 0:
                image[index] += relaxation * moves[index] / weights[index]
            moves[index] = weights[index] = 0
        for index in range(len(box[0])):
            clip_item(image, index, box[0], box[1])


class SartByProducts(SartSteps):
    """For an operator that takes a view at a time, and has no negative entries."""

    def __init__(self, operator: LinearMap, start: SartStart) -> None:
        chords = operator.forward(operator.layout.pack(1.0, operator.dtype))
        super().__init__(operator, start, chords, operator.count // operator.data_shape[0])
        operator.adjoint(operator.part(self._gains, np.arange(1)), np.arange(1))  # compiles it

    def take(self, blocks: Array, relaxation: float) -> None:
        operator, x = self.operator, self._start.x
        for view in blocks[:, None]:
            checkpoint()
            gains = operator.part(self._gains, view)
            residuals = (operator.part(self._data, view) - operator.forward(x, view)) * gains
            move = operator.adjoint(relaxation * residuals, view)
            move *= _inverse(operator.adjoint((gains > 0).astype(x.dtype), view), _LEAST_WEIGHT)
            x += move
            if self._start.bounds:
                np.clip(x, *self._start.bounds, out=x)


class SartByViews(SartSteps):
    def __init__(self, operator: LinearMap, start: SartStart, projector: Projector) -> None:
        super().__init__(operator, start, operator.chords, operator.data_shape[1])
        self._projector, self._shared = projector, projector.shared()
        self._x, *sides = (
            new_buffer(projector.padded, operator.dtype, operator.layout.unpack(packed))
            for packed in (start.x, *(start.bounds or ()))
        )
        self._boxes = (
            [sides, list(map(projector.turned, sides))] if sides else [[self._x[:0]] * 2] * 2
        )

    def estimate(self) -> Array:
        return self.operator.layout.pack(image_in(self._projector.padded, self._x), self._x.dtype)

    def take(self, blocks: Array, relaxation: float) -> None:
        projector, operator, x = self._projector, self.operator, self._x
        data, gains = (each.reshape(operator.data_shape) for each in (self._data, self._gains))
        floor = (_LEAST_WEIGHT if x.itemsize == 4 else _LEAST_WEIGHT**2) * projector.beam.pixel

        def work(worker: Worker) -> None:
            cells, bins = projector.workspace()
            edges = np.zeros(4 * max(operator.image_shape), x.dtype)
            plain, turned = (Divisor(bins, cells, edges, floor, *box) for box in self._boxes)
            views = projector.table, blocks, data, gains, relaxation, projector.padded
            _take_views(*views, x, (plain, turned), self._shared, projector.workspace(), worker)

        parallel_region(work, projector.padded.strips)


class SartByRows(SartSteps):
    """`view` shows packed unknowns as the kernels take them beside the `rows`."""

    def __init__(
        self,
        operator: LinearMap,
        start: SartStart,
        size: int,
        rows: Rows,
        view: Callable[[Array], Array],
    ) -> None:
        super().__init__(operator, start, operator.chords, size)
        flat = start.x, operator.layout.zeros(operator.dtype), operator.layout.zeros(operator.dtype)
        x, moves, weights = map(view, flat)
        box = start.bounds or (self._data[:0], self._data[:0])
        self._rows, self._arrays = rows, (self._data, self._gains, x, (moves, weights), flat, box)

    def take(self, blocks: Array, relaxation: float) -> None:
        _take_blocks(self._rows, blocks, self.size, *self._arrays, relaxation)


def _inverse(sums: Array, least: float) -> Array:
    """0 below that share of the largest: a ray that grazes a corner would only amplify noise."""
    return np.asarray(np.divide(1, sums, out=np.zeros_like(sums), where=sums > least * sums.max()))
