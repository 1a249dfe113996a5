"""Reconstructing all slices of a file, a few at a time."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from recon._core import Array, Progress, spread
from recon._engine import LANES
from recon.geometry import Geometry
from recon.scan._fit import check_fit
from recon.scan._plan import Plan
from recon.scan._source import Simulated
from recon.scan._store import HeldSlices, SliceStore, digest
from recon.solvers import (
    DEFAULT_METHOD,
    Callback,
    Options,
    Result,
    run_named,
    slices_together,
    uses,
    volume_choices,
)

_RAYS_A_READ = 2**23


@dataclass
class Job:
    source: Plan | Simulated
    options: Options
    left_out: int = 0  # rays, over the slices read so far

    def run_slice(self, callback: Callback | None = None) -> Result:
        """The only slice."""
        data, weights = (part[..., 0, :] for part in self.source.read(0, 1))
        self.left_out = int(np.sum(weights == 0))
        result = _solve(
            self.source.geometry, replace(self.options, callback=callback), data, weights
        )
        if self.options.method == DEFAULT_METHOD and data.ndim == 2:
            check_fit(data, self.source.geometry.project(result.x), weights)
        return replace(result, x=result.x[self.source.crop])

    def run_volume(
        self, store: SliceStore | HeldSlices, client: Any, progress: Progress
    ) -> Options:
        """Add the slices that `store` lacks, and return the solver's settings."""
        source, geometry = self.source, self.source.geometry
        for index, data, weights in self._slices(lambda index: store.holds(index)):
            store.holds(index, digest(data, weights))
        data, weights = (part[:, 0] for part in source.read(source.sample, source.sample + 1))
        if not len(store):
            store.chosen = volume_choices(geometry, data, weights, self.options)
        options, missing = self.options.updated(store.chosen), source.count - len(store)
        size = slices_together(geometry, data.dtype, missing, options)

        def chunks() -> Iterator[list[tuple[int, Array, Array]]]:
            chunk = []
            for item in self._slices(lambda index: not store.holds(index)):
                chunk.append(item)
                if len(chunk) == size:
                    yield chunk
                    chunk = []
            if chunk:
                yield chunk

        work = partial(_solve_chunk, geometry, options, source.crop)
        progress(len(store), source.count)
        with closing(spread(work, chunks(), -(-missing // size), client)) as outcomes:
            for images, settings in outcomes:
                if not len(store):
                    store.begin(store.chosen.updated(settings))
                for finished in images:
                    store.add(*finished)
                progress(len(store), source.count)
        return options.updated(store.chosen)

    def _slices(self, wanted: Callable[[int], bool]) -> Iterator[tuple[int, Array, Array]]:
        count = self.source.count
        step = int(np.clip(_RAYS_A_READ // np.prod(self.source.geometry.data_shape), 1, LANES))
        for first in range(0, count, step):
            if indices := list(filter(wanted, range(first, min(first + step, count)))):
                data, weights = self.source.read(indices[0], indices[-1] + 1)
                for index in indices:
                    own = weights[:, index - indices[0]].copy()
                    self.left_out += int(np.sum(own == 0))
                    yield index, data[:, index - indices[0]].copy(), own


def _solve(geometry: Geometry, options: Options, data: Array, weights: Array) -> Result:
    if uses(options.method, "weights") and not weights.all():
        options = replace(options, weights=weights)
    result = run_named(geometry, data, options)
    return replace(result, settings={k: v for k, v in result.settings.items() if k != "weights"})


def _solve_chunk(
    geometry: Geometry,
    options: Options,
    crop: tuple[slice, slice],
    chunk: list[tuple[int, Array, Array]],
) -> tuple[list[tuple[int, str, Array]], Options]:
    """Each slice's index, digest and image; and the defaults that the solver filled in."""
    indices, data, weights = zip(*chunk, strict=True)
    result = _solve(geometry, options, np.stack(data, axis=1), np.stack(weights, axis=1))
    images = list(zip(indices, map(digest, data, weights), result.x[:, *crop], strict=True))
    filled = {k: v for k, v in result.settings.items() if getattr(options, k) is None}
    return images, Options.of(filled)
