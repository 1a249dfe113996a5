"""The two fused sweeps: a view at a time for parallel beams, else a ray at a time."""

from functools import partial

import numpy as np

from recon._core import Array, checkpoint, kernel
from recon._engine import Rows, add_row, anticipate, dot, fetch, like, load, store
from recon._engine.views import (
    PaddedLayout,
    SharedBuffers,
    Worker,
    Workspace,
    backproject_strip,
    face_view,
    padded_layout,
    parallel_region,
    project_in_parallel,
    swap_tiles,
)
from recon.operators import BinnedOperator, RowOperator
from recon.solvers.regularised._sweeper import Duals
from recon.solvers.regularised.fused._prior_kernel import Fields, PriorStep, prior_step

_FEWEST_BLOCKS = 16
# A step of the prior costs as much as three views; once a sweep has enough, blocks grow longer.
_VIEWS_A_BLOCK, _ENOUGH_BLOCKS = (8, 24), 40


def rays_of(operator: RowOperator | BinnedOperator) -> tuple[RowOperator, int]:
    """The operator of the single rays, and how many of them make a datum."""
    if isinstance(operator, BinnedOperator):
        return operator.rays, operator.subrays
    return operator, 1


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
    fields: Fields,
    prior: PriorStep,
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


class RaySteps:
    def __init__(self, operator: RowOperator | BinnedOperator, is_used: Array, seed: int) -> None:
        rays, subrays = rays_of(operator)
        self.norms = operator.norms if rays is operator else operator.rough_norms
        self._rays, self._spans = rays, np.zeros(2 * subrays, np.int64)
        self._operator, self._is_used, self._rng = operator, is_used, np.random.default_rng(seed)
        self._used = np.flatnonzero(is_used).astype(np.uint32)
        self._rows, self._tiled = rays.rows(subrays), operator.layout.zeros(operator.dtype)
        self.padded = padded_layout(operator.layout.shape, shared=False)
        # A block of rows costs a few times as much as a step of the prior.
        self._block = -(
            -len(self._used)
            // max(_FEWEST_BLOCKS, round(len(self._used) / max(operator.layout.shape)))
        )
        self.blocks = -(-len(self._used) // self._block)

    def compile(self, duals: Duals, fields: Fields, prior: PriorStep) -> None:
        self._take(self._used[:0], duals, fields, prior)

    def sweep(self, duals: Duals, fields: Fields, prior: PriorStep) -> Duals:
        order = self._shuffled()
        count = max(1, self._rays.steps_a_call // self._block) * self._block
        for first in range(0, len(order), count):
            checkpoint()
            self._take(order[first : first + count], duals, fields, prior)
        return duals

    def _take(self, order: Array, duals: Duals, fields: Fields, prior: PriorStep) -> None:
        tiles = self._tiled, self._rays.view(self._tiled), self._operator.layout.pitch
        rays = self._rows, *tiles, duals, order, self._block, self._spans
        parallel_region(partial(_take_rays, *rays, self.padded, fields, prior), 1)

    def _shuffled(self) -> Array:
        """A scan goes view by view, even rays and then odd ones, which share cache lines."""
        shape = self._operator.data_shape
        if len(shape) == 1 or shape[0] < _FEWEST_BLOCKS:
            return self._rng.permutation(self._used)
        rays = np.r_[0 : shape[1] : 2, 1 : shape[1] : 2].astype(np.uint32)
        order = (
            self._rng.permutation(shape[0]).astype(np.uint32)[:, None] * shape[1] + rays
        ).ravel()
        return np.asarray(order[self._is_used[order]])


@kernel
def _take_views(
    table: Array,
    order: Array,
    ends: Array,
    duals: Duals,
    updated: Array,
    subrays: int,
    padded: PaddedLayout,
    fields: Fields,
    prior: PriorStep,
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


class ViewSteps:
    """All rays of a view step together, so each is damped by its overlap with its neighbours."""

    def __init__(
        self, operator: RowOperator | BinnedOperator, is_used: Array, seed: int, shared: bool
    ) -> None:
        rays, self._subrays = rays_of(operator)
        assert rays.beam is not None
        beam, self._rng = rays.beam, np.random.default_rng(seed)
        self.padded = padded_layout(operator.layout.shape, shared=shared)
        self._projector = rays.projector(self.padded)
        self._used = np.flatnonzero(is_used.reshape(operator.data_shape).any(axis=1))
        self._shared, self._updated = self._projector.shared(), np.empty(0, operator.dtype)
        self.norms = operator.chords * (beam.pixel * max(1.0, 1 / beam.step) / self._subrays)
        few, many = (round(len(self._used) / views) for views in _VIEWS_A_BLOCK)
        self.blocks = max(_FEWEST_BLOCKS, min(few, _ENOUGH_BLOCKS), many)

    def compile(self, duals: Duals, fields: Fields, prior: PriorStep) -> None:
        self._take(self._used[:0], np.zeros(1, int), duals, fields, prior)

    def sweep(self, duals: Duals, fields: Fields, prior: PriorStep) -> Duals:
        projector, order = self._projector, self._rng.permutation(self._used)
        ends = -(-np.arange(self.blocks + 1) * len(order) // self.blocks)
        steep = projector.table["steep"][order, 0]
        order = order[np.lexsort((-steep, np.searchsorted(ends, np.arange(len(order)), "right")))]
        if not len(self._updated):
            self._updated = duals.target.copy()
        count = max(1, projector.views_a_call // _VIEWS_A_BLOCK[1])
        for first in range(0, self.blocks, count):
            checkpoint()
            self._take(order, ends[first : first + 1 + count], duals, fields, prior)
        duals, self._updated = duals._replace(target=self._updated), duals.target
        return duals

    def _take(
        self, order: Array, ends: Array, duals: Duals, fields: Fields, prior: PriorStep
    ) -> None:
        views = self._projector.table, order, ends, duals, self._updated, self._subrays
        image = self.padded, fields, prior, self._shared

        def work(worker: Worker) -> None:
            _take_views(*views, *image, self._projector.workspace(), worker)

        parallel_region(work, self.padded.strips)

    def predict(self, buffer: Array, rays: Array) -> Array:
        bins = self._projector.beam.rays // self._subrays
        views, places = np.unique(rays // bins, return_inverse=True)
        values = self._projector.forward(buffer, views)[views]
        means = values.reshape(-1, self._subrays).mean(axis=1)
        return np.asarray(means[places * bins + rays % bins])
