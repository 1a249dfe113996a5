"""Reconstructing all slices of a file, a few at a time."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from recon._core import Array, Progress, spread
from recon._engine import LANES
from recon.geometry import Geometry
from recon.prepare import shift_views
from recon.scan._store import MemoryStore, SliceStore, digest
from recon.scan.plan import CorrectionCounts, Plan, Simulated, Sinogram
from recon.solvers import (
    Observers,
    RegularisedSettings,
    Result,
    Settings,
    run_named,
    slices_together,
    volume_choices,
)

_RAYS_A_READ = 2**23


class _Slice(NamedTuple):
    number: int
    data: Array
    weights: Array


@dataclass
class Job:
    source: Plan | Simulated
    solver: Settings
    counts: CorrectionCounts = field(default_factory=CorrectionCounts)

    def run_slice(self, observers: Observers) -> Result:
        """The only slice, on its whole grid."""
        [only] = self._slices(lambda index: True)
        return solve_slice(self.source.geometry, self.solver, only.data, only.weights, observers)

    def run_volume(
        self, store: SliceStore | MemoryStore, client: Any, progress: Progress
    ) -> Settings:
        """Add the slices that `store` lacks, and return the solver's settings."""
        source, sample = self.source, self.source.samples[self.source.sample]
        for index, data, weights in self._slices(lambda index: store.holds(index)):
            store.holds(index, digest(data, weights))
        if not len(store):
            store.chosen = volume_choices(
                source.geometry_of(source.sample), sample.data, _weights(sample), self.solver
            )
        solver, missing = replace(self.solver, **store.chosen), source.count - len(store)
        size = (
            1
            if source.decisions.tilt
            else slices_together(source.geometry, sample.data.dtype, missing, solver)
        )

        def chunks() -> Iterator[tuple[Geometry, list[_Slice]]]:
            slices = self._slices(lambda index: not store.holds(index))
            while chunk := list(islice(slices, size)):
                yield source.geometry_of(chunk[0].number), chunk

        work = partial(_solve_chunk, solver, source.crop)
        progress(len(store), source.count)
        with closing(spread(work, chunks(), -(-missing // size), client)) as outcomes:
            for images, filled_in in outcomes:
                if not len(store):
                    store.begin({**store.chosen, **filled_in})
                for finished in images:
                    store.add(*finished)
                progress(len(store), source.count)
        return replace(solver, **store.chosen)

    def run_coupled(self, observers: Observers) -> Result:
        """All slices at once, on their whole grid and about one axis."""
        source, slices = self.source, list(self._slices(lambda index: True))
        data, weights = (np.stack([each[part] for each in slices], axis=1) for part in (1, 2))
        del slices
        if isinstance(source, Plan) and source.decisions.tilt:
            views, _, rays = data.shape
            for index in range(source.count):
                shift = source.center_of(index) - source.geometry.center
                data[:, index] = shift_views(data[:, index], np.full(views, shift))
                sources = (np.arange(rays) + round(shift)).clip(0, rays - 1)
                weights[:, index] = weights[:, index, sources]
        return solve_slice(source.geometry, self.solver, data, weights, observers)

    def _slices(self, wanted: Callable[[int], bool]) -> Iterator[_Slice]:
        count, binning = self.source.count, self.source.decisions.binning or 1
        step = int(
            np.clip(
                _RAYS_A_READ // binning**2 // math.prod(self.source.geometry.data_shape), 1, LANES
            )
        )
        for first in range(0, count, step):
            if indices := list(filter(wanted, range(first, min(first + step, count)))):
                found = self.source.read(indices[0], indices[-1] + 1)
                for index in indices:
                    self.counts.add(own := found[index - indices[0]])
                    yield _Slice(index, own.data, _weights(own))


def _weights(sinogram: Sinogram) -> Array:
    return sinogram.usable.astype(sinogram.data.dtype)


def solve_slice(
    geometry: Geometry,
    solver: Settings,
    data: Array,
    weights: Array,
    observers: Observers | None = None,
) -> Result:
    if isinstance(solver, RegularisedSettings) and not weights.all():
        solver = replace(solver, weights=weights)
    result = run_named(geometry, data, solver, observers)
    return replace(result, settings={k: v for k, v in result.settings.items() if k != "weights"})


def _solve_chunk(
    solver: Settings, crop: tuple[slice, ...], chunk: tuple[Geometry, list[_Slice]]
) -> tuple[list[tuple[int, str, Array]], Mapping[str, Any]]:
    """Each slice's index, digest and image; and the defaults that the solver filled in."""
    indices, data, weights = zip(*chunk[1], strict=True)
    result = solve_slice(chunk[0], solver, np.stack(data, axis=1), np.stack(weights, axis=1))
    images = list(zip(indices, map(digest, data, weights), result.x[:, *crop], strict=True))
    return images, {k: v for k, v in result.settings.items() if k not in solver.keywords()}
