"""SART a view at a time (Andersen and Kak, 1984), with the views shuffled in each sweep.

For the rows V of a view, x += w V'((b - V x) / V 1) / V'1, and then x is clipped to its bounds.
"""

import math
from abc import abstractmethod
from functools import partial

import numpy as np

from recon._core import Array, checkpoint, integer, kernel, kernel_ready
from recon._engine import Rows, add_row, at_least, clip_item, column, dot, fetch, like, load, store
from recon._engine.views import (
    Divisor,
    PaddedLayout,
    SharedBuffers,
    Worker,
    Workspace,
    divide_strip,
    face_view,
    image_in,
    new_buffer,
    padded_layout,
    parallel_region,
    project_in_parallel,
)
from recon.operators import RowOperator
from recon.solvers._driver import Run
from recon.solvers._problem import Problem
from recon.solvers._relaxation import relaxation_schedule
from recon.solvers._settings import Relaxation, Relaxed, frozen
from recon.solvers.methods._method import MethodSettings

_LEAST_WEIGHT = 1e-4  # a smaller share of a pixel's usual weight in a view is rounding error
_VIEW_SPEEDUP = (
    20  # how much faster views are than traced rays, which sets how many a call may take
)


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


@frozen
class OsSart(Relaxed, MethodSettings):
    """Without views, `block` consecutive rows stand for one."""

    name, label = "ossart", "OS-SART"

    block: int | None = None

    def takes_rows(self, system: object) -> bool:
        return self.block is not None or len(getattr(system, "data_shape", ())) < 3

    def start(self, problem: Problem, budget: int) -> Run:
        if not isinstance(problem.operator, RowOperator):
            return _ByProducts(problem, self.relaxation)
        operator, block = problem.row_operator, self.block
        if block is None and len(operator.data_shape) < 2 and problem.data.ndim != 2:
            block = math.ceil(math.sqrt(operator.count))
        size = problem.data.shape[-1] if block is None else integer(block, "block")
        kind = _ByViews if operator.beam and block is None else _ByRows
        run = kind(problem, size, self.relaxation)
        run.filled_in = {} if block is None else {"block": block}
        return run


class _ByProducts(Run):
    """For an operator that takes a view at a time, and has no negative entries."""

    def __init__(self, problem: Problem, relaxation: Relaxation | None) -> None:
        super().__init__(problem)
        operator = problem.operator
        self._relaxation, self._x = relaxation_schedule(relaxation, 2), problem.start()
        self._rng = np.random.default_rng(problem.seed)
        self._gains = _inverse(operator.forward(operator.layout.pack(1.0, operator.dtype)), 1e-6)
        operator.adjoint(operator.part(self._gains, np.arange(1)), np.arange(1))  # compiles it

    def advance(self, until: int) -> None:
        operator, data = self.problem.operator, self.problem.data.ravel()
        relaxation = self._relaxation(self.steps // self.sweep + 1)
        for view in self._rng.permutation(operator.data_shape[0])[:, None]:
            checkpoint()
            gains = operator.part(self._gains, view)
            residuals = (operator.part(data, view) - operator.forward(self._x, view)) * gains
            move = operator.adjoint(relaxation * residuals, view)
            move *= _inverse(operator.adjoint((gains > 0).astype(data.dtype), view), _LEAST_WEIGHT)
            self._x += move
            self.problem.clip(self._x)
        self.steps += self.sweep

    def estimate(self) -> Array:
        return self._x


def _inverse(sums: Array, least: float) -> Array:
    """0 below that share of the largest: a ray that grazes a corner would only amplify noise."""
    return np.asarray(np.divide(1, sums, out=np.zeros_like(sums), where=sums > least * sums.max()))


class _Sweeps(Run):
    def __init__(self, problem: Problem, size: int, relaxation: Relaxation | None) -> None:
        super().__init__(problem)
        operator, chords = problem.row_operator, problem.row_operator.chords
        self._size, self._relaxation = size, relaxation_schedule(relaxation, 2)
        self._rng, self._data = (
            np.random.default_rng(problem.seed),
            kernel_ready(problem.data.ravel(), operator.dtype),
        )
        self._gains = _inverse(chords, 1e-6).astype(operator.dtype)
        self._prepare()
        self._take(np.arange(0), 1.0)

    def advance(self, until: int) -> None:
        operator = self.problem.row_operator
        order = self._rng.permutation(-(-operator.count // self._size))
        count = max(1, _VIEW_SPEEDUP * operator.steps_a_call // self._size)
        for first in range(0, len(order), count):
            checkpoint()
            self._take(order[first : first + count], self._relaxation(self.steps // self.sweep + 1))
        self.steps += self.sweep

    @abstractmethod
    def _prepare(self) -> None: ...

    @abstractmethod
    def _take(self, order: Array, relaxation: float) -> None: ...


class _ByViews(_Sweeps):
    def estimate(self) -> Array:
        operator = self.problem.row_operator
        return operator.layout.pack(image_in(self._projector.padded, self._x), operator.dtype)

    def _prepare(self) -> None:
        operator, padded = (
            self.problem.row_operator,
            padded_layout(self.problem.row_operator.layout.shape),
        )
        self._projector = projector = operator.projector(padded)
        self._x, self._shared = (
            new_buffer(padded, operator.dtype, self.problem.x0),
            projector.shared(),
        )
        sides = [
            new_buffer(padded, operator.dtype, operator.layout.unpack(side))
            for side in self.problem.bounds or ()
        ]
        self._boxes = (
            [sides, list(map(projector.turned, sides))] if sides else [[self._x[:0]] * 2] * 2
        )

    def _take(self, order: Array, relaxation: float) -> None:
        projector, shape = self._projector, self.problem.row_operator.data_shape
        rays = self._data.reshape(shape), self._gains.reshape(shape)
        floor = (
            _LEAST_WEIGHT if self._x.itemsize == 4 else _LEAST_WEIGHT**2
        ) * projector.beam.pixel

        def work(worker: Worker) -> None:
            (cells, bins), edges = (
                projector.workspace(),
                np.zeros(4 * max(self.problem.x0.shape), self._x.dtype),
            )
            plain, turned = (Divisor(bins, cells, edges, floor, *box) for box in self._boxes)
            _take_views(
                projector.table,
                order,
                *rays,
                relaxation,
                projector.padded,
                self._x,
                (plain, turned),
                self._shared,
                projector.workspace(),
                worker,
            )

        parallel_region(work, projector.padded.strips)


class _ByRows(_Sweeps):
    def estimate(self) -> Array:
        return self._flat[0]

    def _prepare(self) -> None:
        zeros = partial(self.problem.row_operator.layout.zeros, self.problem.row_operator.dtype)
        self._flat = self.problem.start(), zeros(), zeros()

    def _take(self, order: Array, relaxation: float) -> None:
        operator = self.problem.row_operator
        x, moves, weights = map(operator.view, self._flat)
        box = self.problem.bounds or (self._data[:0], self._data[:0])
        _take_blocks(
            operator.rows(),
            order,
            self._size,
            self._data,
            self._gains,
            x,
            (moves, weights),
            self._flat,
            box,
            relaxation,
        )
