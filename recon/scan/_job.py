"""Solving a plan, a slab at a time. A single slice is the thinnest slab, and a volume that is
solved at once the thickest."""

import gc
import hashlib
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from recon._core import Array, Progress, cores_of, spread
from recon.scan._store import SliceStore
from recon.scan.plan import CorrectionCounts, Plan, Sinogram, Slab
from recon.solvers import Observers, RegularisedSettings, Result, Settings


@dataclass
class Job:
    plan: Plan
    solver: Settings
    counts: CorrectionCounts = field(default_factory=CorrectionCounts)
    _digests: dict[int, str] = field(default_factory=dict)  # of the rows that have been read
    _held: dict[int, Sinogram] = field(default_factory=dict)  # rows that the next slab shares

    def run(
        self, store: SliceStore, client: Any, progress: Progress, observers: Observers
    ) -> Result | None:
        """Add the slices that `store` lacks, and return the last slab's result."""
        plan, count, streams = self.plan, self.plan.shape[0], self.plan.streams(self.solver)
        self._verify(store)
        first = next((index for index in range(count) if index not in store), count)
        slabs = plan.slabs(first, self.solver, cores_of(client))
        slabs = [slab for slab in slabs if not all(index in store for index in slab)]
        if streams:
            if not len(store) and isinstance(self.solver, RegularisedSettings):
                choosing = range(plan.choosing_slice, plan.choosing_slice + 1)
                store.chosen = self.slab(choosing).volume_choices(self.solver)
            self.solver = replace(self.solver, **store.chosen)
            progress(len(store), count)
        tasks = map(self.slab, slabs, [*slabs[1:], None])
        work, result = partial(_solve, self.solver, None if streams else observers), None
        with closing(spread(work, tasks, min(len(slabs), plan.slabs_at_once), client)) as outcomes:
            for slab, (result, kept) in zip(slabs, outcomes, strict=True):
                if not len(store):
                    given = self.solver.keywords()
                    filled_in = {k: v for k, v in result.settings.items() if k not in given}
                    store.begin({**store.chosen, **filled_in})
                for index, image in zip(
                    slab, result.x[kept].reshape(-1, *plan.shape[1:]), strict=True
                ):
                    if index not in store:
                        store.add(index, self._digest(index) if store.folder else "", image)
                if streams:
                    progress(len(store), count)
                if streams and plan.slabs_at_once == 1:
                    gc.collect()  # an operator refers to itself, so it would outlive its slab
        return result

    def slab(self, slices: range, following: range | None = None) -> Slab:
        rows = self._rows(self.plan.rows_for(slices, self.solver), following)
        return self.plan.slab(slices, rows, self.solver)

    def _rows(self, rows: range, following: range | None) -> Iterator[Sinogram]:
        """Those that the `following` slices need too are held for them."""
        shared = self.plan.rows_for(following, self.solver) if following else range(0)
        held, self._held = self._held, {}
        known = next((at for at, row in enumerate(rows) if row not in held), len(rows))
        new = self.plan.read(rows[known:])
        for row in rows:
            sinogram = held.pop(row) if row < rows.start + known else next(new)
            if row not in self._digests:
                self.counts.add(sinogram)
                self._digests[row] = _digest(sinogram.data, np.packbits(sinogram.usable))
            if row in shared:
                self._held[row] = sinogram
            yield sinogram

    def _verify(self, store: SliceStore) -> None:
        """Refuse finished slices that were made from another input."""
        if done := [index for index in range(self.plan.shape[0]) if index in store]:
            for _ in self._rows(
                self.plan.rows_for(range(done[0], done[-1] + 1), self.solver), None
            ):
                pass
        for index in done:
            store.verify(index, self._digest(index))

    def _digest(self, index: int) -> str:
        """Of the rows on which this slice falls, so it does not depend on the slabs."""
        rows = self.plan.rows_for(range(index, index + 1), self.solver)
        first, *others = (self._digests[row] for row in rows)
        return _digest(np.array([first, *others], "S")) if others else first


def _digest(*arrays: Array) -> str:
    return hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest()[:16]


def _solve(
    solver: Settings, observers: Observers | None, slab: Slab
) -> tuple[Result, tuple[Any, ...]]:
    return slab.solve(solver, observers), slab.kept
