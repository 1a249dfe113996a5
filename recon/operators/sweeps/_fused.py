"""The fast sweeps for images: one kernel takes the steps of the rays and those of the prior."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from recon._core import Array, checkpoint, kernel
from recon._engine import Rows, add_row, anticipate, dot, fetch, like, load, store
from recon._engine.views import (
    PaddedLayout,
    Projector,
    SharedBuffers,
    Worker,
    Workspace,
    backproject_strip,
    face_view,
    parallel_region,
    project_in_parallel,
    swap_tiles,
)
from recon.operators._linear_map import LinearMap
from recon.operators.sweeps._sweeper import FEWEST_PRIOR_STEPS, Start, StepRule, Sweeper
from recon.priors import (
    Buffers,
    PlaneIterate,
    PlaneStep,
    Prior,
    PriorNumbers,
    axis_factors,
    prior_step,
)

_FEWEST_BLOCKS = 16
# A step of the prior costs as much as three views; once a sweep has enough, blocks grow longer.
_VIEWS_A_BLOCK, _ENOUGH_BLOCKS = (8, 24), 40


class Duals(NamedTuple):
    """A number for each ray; see `StepRule.of`."""

    target: Array
    gain: Array
    memory: Array


class _FusedSweeper(Sweeper):
    """A datum is the mean of `subrays` neighbouring rays. A prior that has no kernel for an image
    takes its steps between the kernel's calls."""

    iterate: PlaneIterate
    _norms: Array  # for each datum, its squared norm, raised by its overlap with its neighbours
    _blocks: int
    _blocks_a_call: int

    def __init__(self, operator: LinearMap, start: Start, subrays: int) -> None:
        factors = axis_factors(operator.spacing)
        iterate = PlaneIterate(start.image, start.bounds, factors, start.shared)
        super().__init__(operator, iterate, start)
        self._subrays, self._sizes = subrays, (start.targets[:0],) * 2
        self._no_prior = PlaneStep(iterate.padded, iterate.buffers, PriorNumbers())

    def set_rule(self, rule: StepRule) -> None:
        self._sizes = rule.of(self._norms)

    def sweep(self, prior: Prior, centre_step: float, oriented_by: Array) -> None:
        share = centre_step / max(self._blocks, FEWEST_PRIOR_STEPS)
        step, take = prior.stepper(self.iterate, oriented_by, share), self._shuffled()
        fused, count = (
            (step, self._blocks_a_call) if isinstance(step, PlaneStep) else (self._no_prior, 1)
        )
        for first in range(0, self._blocks, count):
            checkpoint()
            take(first, first + count, fused)
            if fused is not step:
                step()

    @abstractmethod
    def _shuffled(self) -> Callable[[int, int, PlaneStep], None]:
        """Draws a sweep's order, and gives a function that takes its blocks from first to last."""


@kernel
def _take_rays(
    rows: Rows,
    tiled: Array,
    seen: Array,
    tiles_a_row: int,
    duals: Duals,
    order: Array,
    block: int,
    spans: Array,
    padded: PaddedLayout,
    fields: Buffers,
    prior: PriorNumbers,
    worker: Worker,
) -> None:
    """`spans` has room for where the entries of each ray of a bin start and stop."""
    last, subrays = len(order) - 1, len(spans) // 2
    share = like(tiled, 1 / subrays)
    for first in range(0, len(order), block):
        swap_tiles(padded, fields.x, tiled, tiles_a_row, False)
        for step in range(first, min(first + block, len(order))):
            row, soon = load(order, step), load(order, min(step + 4, last))
            anticipate(rows, soon, load(order, min(step + 8, last)))
            target, total = load(duals.target, row), like(tiled, 0)
            for ray in range(subrays):
                start, stop = fetch(rows, row * subrays + ray, ray, seen)
                spans[2 * ray], spans[2 * ray + 1] = start, stop
                total += dot(rows, start, stop, seen)
            move = (target - total * share) * load(duals.gain, row)
            for ray in range(subrays):
                add_row(rows, spans[2 * ray], spans[2 * ray + 1], move * share, seen)
            store(duals.target, row, target - move * load(duals.memory, row))
        swap_tiles(padded, fields.x, tiled, tiles_a_row, True)
        prior_step(padded, fields, prior, worker)


class RaySweeper(_FusedSweeper):
    """`view` shows packed unknowns as the kernels take them beside the `rows`."""

    def __init__(
        self,
        operator: LinearMap,
        start: Start,
        subrays: int,
        rows: Rows,
        view: Callable[[Array], Array],
    ) -> None:
        super().__init__(operator, start._replace(shared=False), subrays)
        self._norms = operator.norms if subrays == 1 else operator.rough_norms
        self._used = np.flatnonzero(start.is_used).astype(np.uint32)
        tiled, used = operator.layout.zeros(operator.dtype), len(self._used)
        self._source: tuple[Rows, Array, Array, int] = (
            rows,
            tiled,
            view(tiled),
            operator.layout.pitch,
        )
        # A block of rows costs a few times as much as a step of the prior.
        self._size = -(-used // max(_FEWEST_BLOCKS, round(used / max(operator.image_shape))))
        self._blocks = -(-used // self._size)
        self._blocks_a_call = max(1, operator.steps_a_call // self._size)
        self._take(self._used, 0, 0, self._no_prior)  # compiles it

    def _shuffled(self) -> Callable[[int, int, PlaneStep], None]:
        """A scan goes view by view, even rays and then odd ones, which share cache lines."""
        shape = self.operator.data_shape
        if len(shape) == 1 or shape[0] < _FEWEST_BLOCKS:
            return partial(self._take, self._rng.permutation(self._used))
        rays = np.r_[0 : shape[1] : 2, 1 : shape[1] : 2].astype(np.uint32)
        views = self._rng.permutation(shape[0]).astype(np.uint32)
        order = (views[:, None] * shape[1] + rays).ravel()
        return partial(self._take, order[self._is_used[order]])

    def _take(self, order: Array, first: int, last: int, step: PlaneStep) -> None:
        some, duals = (
            order[first * self._size : last * self._size],
            Duals(self.targets, *self._sizes),
        )
        rays = *self._source, duals, some, self._size, np.zeros(2 * self._subrays, np.int64)
        parallel_region(partial(_take_rays, *rays, *step.arguments), 1)


@kernel
def _take_views(
    table: Array,
    order: Array,
    ends: Array,
    duals: Duals,
    updated: Array,
    subrays: int,
    padded: PaddedLayout,
    fields: Buffers,
    prior: PriorNumbers,
    shared: SharedBuffers,
    workspace: Workspace,
    worker: Worker,
) -> None:
    """Each block of `order`, up to one of `ends`, has its steep views first. The new targets go to
    `updated`, since another worker may still be reading the old ones."""
    bins, turned = len(workspace.bins) // subrays, False
    share = like(updated, 1 / subrays)
    for block in range(1, len(ends)):
        for step in range(ends[block - 1], ends[block]):
            view = order[step]
            turned = face_view(
                table[view, 0].steep, turned, padded, fields.x, shared.turned, worker
            )
            image, first = shared.turned if turned else fields.x, view * bins
            project_in_parallel(table[view], image, shared.parts[step % 2], workspace, worker)
            values = workspace.bins
            if subrays > 1:
                for at in range(bins):
                    total = load(values, at * subrays)
                    for ray in range(1, subrays):
                        total += load(values, at * subrays + ray)
                    store(values, at, total * share)
            for at in range(bins):
                residual = load(duals.target, first + at) - load(values, at)
                store(values, at, residual * load(duals.gain, first + at))
            if worker.number == step % worker.size:
                for at in range(bins):
                    learnt = load(values, at) * load(duals.memory, first + at)
                    store(updated, first + at, load(duals.target, first + at) - learnt)
            if subrays > 1:
                for at in range(bins - 1, -1, -1):  # backwards, so that no step is overwritten
                    move = load(values, at) * share
                    for ray in range(subrays):
                        store(values, at * subrays + ray, move)
            for strip in range(worker.first, worker.last):
                backproject_strip(table[view, strip], workspace.bins, workspace.cells, image)
        turned = face_view(True, turned, padded, fields.x, shared.turned, worker)
        prior_step(padded, fields, prior, worker)


class ViewSweeper(_FusedSweeper):
    """All rays of a parallel view step together, so each is damped by its overlap with its
    neighbours."""

    def __init__(
        self,
        operator: LinearMap,
        start: Start,
        subrays: int,
        projector: Callable[[PaddedLayout], Projector],
    ) -> None:
        super().__init__(operator, start, subrays)
        self._projector = projector(self.iterate.padded)
        self._used = np.flatnonzero(start.is_used.reshape(operator.data_shape).any(axis=1))
        self._shared, self._spare = self._projector.shared(), start.targets.copy()
        beam = self._projector.beam
        self._norms = operator.chords * (beam.pixel * max(1.0, 1 / beam.step) / subrays)
        few, many = (round(len(self._used) / views) for views in _VIEWS_A_BLOCK)
        self._blocks = max(_FEWEST_BLOCKS, min(few, _ENOUGH_BLOCKS), many)
        self._blocks_a_call = max(1, self._projector.views_a_call // _VIEWS_A_BLOCK[1])
        self._take(self._used, np.zeros(1, int), 0, 0, self._no_prior)  # compiles it

    def _shuffled(self) -> Callable[[int, int, PlaneStep], None]:
        order = self._rng.permutation(self._used)
        ends = -(-np.arange(self._blocks + 1) * len(order) // self._blocks)
        steep = self._projector.table["steep"][order, 0]
        order = order[np.lexsort((-steep, np.searchsorted(ends, np.arange(len(order)), "right")))]
        self.targets, self._spare = self._spare, self.targets
        return partial(self._take, order, ends)

    def _take(self, order: Array, ends: Array, first: int, last: int, step: PlaneStep) -> None:
        duals, projector = Duals(self._spare, *self._sizes), self._projector
        views = projector.table, order, ends[first : last + 1], duals, self.targets, self._subrays

        def work(worker: Worker) -> None:
            _take_views(*views, *step.arguments, self._shared, projector.workspace(), worker)

        parallel_region(work, step.padded.strips)
