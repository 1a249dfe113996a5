"""Reconstructing all slices of a file, a few at a time."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from recon import _workers
from recon._checks import Array, norm
from recon._lanes import LANES
from recon.geometry import Geometry
from recon.prepare._plan import Plan
from recon.prepare._source import Simulated
from recon.solvers._named import DEFAULT, automatic_choices, run_named, slices_together, uses
from recon.solvers._result import Result
from recon.volume._store import SliceStore, digest

_RAYS_A_READ = 2**23
_POOR_FIT = 0.05


@dataclass
class Job:
    source: Plan | Simulated
    method: str
    options: dict[str, Any]
    left_out: int = 0  # rays, over the slices read so far

    def run_slice(self, **observers: Any) -> Result:
        """The only slice."""
        data, weights = (part[..., 0, :] for part in self.source.read(0, 1))
        self.left_out = int(np.sum(weights == 0))
        result = _solve(
            self.source.geometry, self.method, {**self.options, **observers}, data, weights
        )
        if self.method == DEFAULT and data.ndim == 2:
            _check_fit(data, self.source.geometry.project(result.x), weights)
        return replace(result, x=result.x[self.source.crop])

    def run_volume(
        self, store: SliceStore, client: Any, progress: Callable[[int, int], object]
    ) -> dict[str, Any]:
        """Add the slices that `store` lacks, and return the solver's settings."""
        source, geometry = self.source, self.source.geometry
        for index, data, weights in self._slices(lambda index: store.holds(index)):
            store.holds(index, digest(data, weights))
        data, weights = (part[:, 0] for part in source.read(source.sample, source.sample + 1))
        if not len(store):
            store.chosen = automatic_choices(self.method, geometry, data, weights, self.options)
        options, missing = {**self.options, **store.chosen}, source.count - len(store)
        size = slices_together(self.method, geometry, data.dtype, missing, options)

        def chunks() -> Iterator[list[tuple[int, Array, Array]]]:
            chunk = []
            for item in self._slices(lambda index: not store.holds(index)):
                chunk.append(item)
                if len(chunk) == size:
                    yield chunk
                    chunk = []
            if chunk:
                yield chunk

        work = partial(_solve_chunk, geometry, self.method, options, source.crop)
        progress(len(store), source.count)
        with closing(_workers.spread(work, chunks(), -(-missing // size), client)) as outcomes:
            for images, settings in outcomes:
                if not len(store):
                    store.chosen = {**store.chosen, **settings}
                    store.begin(store.chosen)
                for finished in images:
                    store.add(*finished)
                progress(len(store), source.count)
        return {**options, **store.chosen}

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


def _check_fit(data: Array, fitted: Array, weights: Array) -> None:
    """Noise differs from bin to bin; what neighbours share is a fault of the geometry or data."""
    residual = weights * (data - fitted).astype(float) / (norm(weights * data) or 1)
    shared = math.sqrt(max(float(np.sum(residual[:, 1:] * residual[:, :-1])), 0))
    if shared > max(_POOR_FIT, 0.6 * norm(residual)):
        warnings.warn(
            f"the image leaves {shared:.0%} of the data unexplained, beyond the noise; check "
            "--angles, --center, --data, --bounds and any fan distances",
            stacklevel=2,
        )


def _solve(
    geometry: Geometry, method: str, options: dict[str, Any], data: Array, weights: Array
) -> Result:
    if uses(method, "weights") and not weights.all():
        options = {**options, "weights": weights}
    result = run_named(method, geometry, data, options)
    return replace(result, settings={k: v for k, v in result.settings.items() if k != "weights"})


def _solve_chunk(
    geometry: Geometry,
    method: str,
    options: dict[str, Any],
    crop: tuple[slice, slice],
    chunk: list[tuple[int, Array, Array]],
) -> tuple[list[tuple[int, str, Array]], dict[str, Any]]:
    """Each slice's index, digest and image; and the defaults that the solver filled in."""
    indices, data, weights = zip(*chunk, strict=True)
    result = _solve(geometry, method, options, np.stack(data, axis=1), np.stack(weights, axis=1))
    images = list(zip(indices, map(digest, data, weights), result.x[:, *crop], strict=True))
    filled = {k: v for k, v in result.settings.items() if options.get(k) is None and k != "method"}
    return images, filled
