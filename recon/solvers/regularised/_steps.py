"""The two ways to sweep over the data: a view at a time for parallel beams, else a ray at a time.

A ray's target is its datum less the residual that it has learnt to expect. The targets become
consistent, so the steps die away instead of jittering with the noise.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from recon._core import Array, checkpoint, kernel
from recon._engine import Rows, System, add_row, anticipate, dot, fetch, load, store
from recon._engine.views import (
    PaddedLayout,
    SharedBuffers,
    Worker,
    Workspace,
    backproject_strip,
    face_view,
    image_in,
    padded_layout,
    parallel_region,
    project_in_parallel,
    swap_tiles,
)
from recon.solvers.regularised._prior_kernel import Fields, Prior, prior_step

FEWEST_BLOCKS = 16
# A step of the prior costs as much as three views; once a sweep has enough, blocks grow longer.
_VIEWS_A_BLOCK, _ENOUGH_BLOCKS = (8, 24), 40


class Duals(NamedTuple):
    """A number for each ray. A step is gain (target - a.x), and lowers the target memory times
    it."""

    target: Array
    gain: Array
    memory: Array


@kernel
def _take_rays(
    rows: Rows,
    tiled: Array,
    seen: Array,
    tiles_a_row: int,
    duals: Duals,
    order: Array,
    block: int,
    padded: PaddedLayout,
    fields: Fields,
    prior: Prior,
    worker: Worker,
) -> None:
    last = len(order) - 1
    for first in range(0, len(order), block):
        swap_tiles(padded, fields.x, tiled, tiles_a_row, False)
        for step in range(first, min(first + block, len(order))):
            row, soon = load(order, step), load(order, min(step + 4, last))
            anticipate(rows, soon, load(order, min(step + 8, last)))
            start, stop = fetch(rows, row, 0, seen)
            target = load(duals.target, row)
            move = (target - dot(rows, start, stop, seen)) * load(duals.gain, row)
            add_row(rows, start, stop, move, seen)
            store(duals.target, row, target - move * load(duals.memory, row))
        swap_tiles(padded, fields.x, tiled, tiles_a_row, True)
        prior_step(padded, fields, prior, worker)


class RaySteps:
    def __init__(self, system: System, is_used: Array, seed: int) -> None:
        self._system, self._is_used, self._rng = system, is_used, np.random.default_rng(seed)
        self._used = np.flatnonzero(is_used).astype(np.uint32)
        self._rows, self._tiled = system.rows(), system.layout.zeros(system.dtype)
        self.padded, self.norms = padded_layout(system.layout.shape, shared=False), system.norms
        # A block of rows costs a few times as much as a step of the prior.
        self._block = -(
            -len(self._used)
            // max(FEWEST_BLOCKS, round(len(self._used) / max(system.layout.shape)))
        )
        self.blocks = -(-len(self._used) // self._block)

    def sweep(self, duals: Duals, fields: Fields, prior: Prior, *, idle: bool = False) -> Duals:
        """`idle` only compiles."""
        system, order = self._system, self._used[:0] if idle else self._shuffled()
        count = max(1, system.steps_a_call // self._block) * self._block
        tiles = self._tiled, system.view(self._tiled), system.layout.pitch
        for first in range(0, len(order) or 1, count):
            checkpoint()
            parallel_region(
                partial(
                    _take_rays,
                    self._rows,
                    *tiles,
                    duals,
                    order[first : first + count],
                    self._block,
                    self.padded,
                    fields,
                    prior,
                ),
                1,
            )
        return duals

    def predict(self, plane: Array, rays: Array) -> Array:
        system = self._system
        return np.asarray(
            system.forward(system.layout.pack(image_in(self.padded, plane), system.dtype))[rays]
        )

    def _shuffled(self) -> Array:
        """A scan goes view by view, even rays and then odd ones, which share cache lines."""
        shape = self._system.data_shape
        if len(shape) == 1 or shape[0] < FEWEST_BLOCKS:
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
    padded: PaddedLayout,
    fields: Fields,
    prior: Prior,
    shared: SharedBuffers,
    workspace: Workspace,
    worker: Worker,
) -> None:
    """Each block of `order`, up to one of `ends`, has its steep views first. The new targets go to
    `updated`, since another worker may still be reading the old ones."""
    rays, turned = len(workspace.bins), False
    for block in range(1, len(ends)):
        for step in range(ends[block - 1], ends[block]):
            view = order[step]
            turned = face_view(
                table[view, 0].steep, turned, padded, fields.x, shared.turned, worker
            )
            image, first = shared.turned if turned else fields.x, view * rays
            project_in_parallel(table[view], image, shared.parts[step % 2], workspace, worker)
            for ray in range(rays):
                store(
                    workspace.bins,
                    ray,
                    (load(duals.target, first + ray) - load(workspace.bins, ray))
                    * load(duals.gain, first + ray),
                )
            for ray in range(rays * (worker.number == step % worker.size)):
                store(
                    updated,
                    first + ray,
                    load(duals.target, first + ray)
                    - load(workspace.bins, ray) * load(duals.memory, first + ray),
                )
            for strip in range(worker.first, worker.last):
                backproject_strip(table[view, strip], workspace.bins, workspace.cells, image)
        turned = face_view(True, turned, padded, fields.x, shared.turned, worker)
        prior_step(padded, fields, prior, worker)


class ViewSteps:
    """All rays of a view step together, so each is damped by its overlap with its neighbours."""

    def __init__(self, system: System, is_used: Array, seed: int, shared: bool) -> None:
        assert system.beam is not None
        beam, self._rng = system.beam, np.random.default_rng(seed)
        self.padded = padded_layout(system.layout.shape, shared=shared)
        self._projector = system.projector_for(self.padded)
        self._used = np.flatnonzero(is_used.reshape(system.data_shape).any(axis=1))
        self._shared, self._updated = self._projector.shared(), np.empty(0, system.dtype)
        self.norms = system.chords * (beam.pixel * max(1.0, 1 / beam.step))
        few, many = (round(len(self._used) / views) for views in _VIEWS_A_BLOCK)
        self.blocks = max(FEWEST_BLOCKS, min(few, _ENOUGH_BLOCKS), many)

    def sweep(self, duals: Duals, fields: Fields, prior: Prior, *, idle: bool = False) -> Duals:
        projector, order = self._projector, self._rng.permutation(self._used[: 0 if idle else None])
        ends = -(-np.arange(self.blocks + 1) * len(order) // self.blocks)
        steep = projector.table["steep"][order, 0]
        order = order[np.lexsort((-steep, np.searchsorted(ends, np.arange(len(order)), "right")))]
        if not len(self._updated):
            self._updated = duals.target.copy()

        def work(ends: Array, worker: Worker) -> None:
            _take_views(
                projector.table,
                order,
                ends,
                duals,
                self._updated,
                self.padded,
                fields,
                prior,
                self._shared,
                projector.workspace(),
                worker,
            )

        count = max(1, projector.views_a_call // _VIEWS_A_BLOCK[1])
        for first in range(0, self.blocks, count):
            checkpoint()
            parallel_region(
                partial(work, ends[first : first + 1 + count * (not idle)]), self.padded.strips
            )
        duals, self._updated = duals._replace(target=self._updated), duals.target
        return duals

    def predict(self, plane: Array, rays: Array) -> Array:
        views = np.unique(rays // self._projector.beam.rays)
        return np.asarray(self._projector.forward(plane, views).ravel()[rays])
