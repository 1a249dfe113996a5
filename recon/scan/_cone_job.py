"""Reconstructing a cone scan: by FDK in slabs, or by an iterative method as a whole."""

import hashlib
import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from recon._core import (
    Array,
    Notes,
    Progress,
    available_threads,
    memory_limit,
    on_threads,
    require_memory,
    spread,
)
from recon.geometry import Fdk, cone_operator, untilted
from recon.operators import Cone
from recon.scan._page import PageSlice
from recon.scan._store import MemoryStore, SliceStore, digest
from recon.scan.cone import ConePlan
from recon.scan.plan import CorrectionCounts, Sinogram
from recon.solvers import Observers, RegularisedSettings, Result, Settings, run_named

SLAB_BYTES = 2**30  # for a slab and its rows, or an eighth of the memory if that is less
# Thin slabs lose little in a kill, but each filters again the rows that it shares with the next.
_SLABS, _FEWEST_SLICES, _MOST_SLICES = 4, 8, 128
_IN_SHADOW = 0.5  # the mean of a row that sees the object, over the mean step between its bins
_START_BLUR = 1.5  # voxels; it leaves the detail, and the noise, to the method
_PREVIEW_BINS = 128
_SECONDS_A_VOXEL_AND_VIEW, _SECONDS_A_RAY, _USUAL_SWEEPS = 2e-9, 3e-7, 20  # on one core


@dataclass
class ConeJob:
    source: ConePlan
    solver: Settings
    counts: CorrectionCounts = field(default_factory=CorrectionCounts)
    _digests: dict[int, str] = field(default_factory=dict)  # of the rows that have been read
    _held: dict[int, Array] = field(default_factory=dict)  # the rows of the latest slab

    def slabs(self) -> tuple[list[range], int]:
        """The kept slices of each slab, and the bytes that the largest takes."""
        count, budget = self.source.shape[0], min(SLAB_BYTES, memory_limit() // 8)
        height = int(np.clip(-(-count // _SLABS), _FEWEST_SLICES, _MOST_SLICES))
        while True:
            slabs = [range(count)[first : first + height] for first in range(0, count, height)]
            size = max(map(self._bytes, slabs))
            # Once the shared rows take most of it, thinner slabs only cost time.
            least = max(self._bytes(slab[:1]) for slab in (slabs[0], slabs[-1]))
            if size <= max(budget, 1.2 * least) or height == 1:
                require_memory(size, "one slab and the rows that it needs", "give a larger `bin`")
                return slabs, size
            height = height * 3 // 4

    def run_slabs(self, store: SliceStore | MemoryStore, client: Any, progress: Progress) -> None:
        """Add the slices that `store` lacks."""
        slabs, count = self.slabs()[0], self.source.shape[0]
        for slab in slabs:  # finished slices must be of this input
            for index in filter(store.holds, slab):
                self._read(slab)
                store.holds(index, self._digest(index))
        missing = [slab for slab in slabs if not all(map(store.holds, slab))]

        def tasks() -> Iterator[tuple[Cone, Array]]:
            for slab in missing:
                cone, rows = self._part(slab)
                self._read(slab)
                yield cone, np.stack([self._held[row] for row in rows], axis=1)

        work = partial(_solve_slab, self.solver.get("filter") or "ramp", self.source.crop[0].step)
        # On this machine the threads share one slab, so that only one is in memory.
        volumes = (
            (volume for volume in map(work, tasks()))
            if client is None
            else spread(work, tasks(), len(missing), client)
        )
        progress(len(store), count)
        with closing(volumes):
            for slab, volume in zip(missing, volumes, strict=True):
                if not len(store):
                    store.begin({})
                for index, image in zip(slab, volume, strict=True):
                    store.add(index, self._digest(index), image)
                progress(len(store), count)
        self._held.clear()

    def run_whole(self, observers: Observers, notes: Notes) -> Result:
        """On an upright detector, with all further slices that the rows see."""
        plan = self.source
        cone, rows = self._part(range(plan.shape[0]), cropped=False)
        data = np.empty((len(cone.angles), *cone.detector_shape), "f4")
        usable = np.empty(data.shape, bool)
        for index, row in enumerate(plan.read(rows)):
            self.counts.add(row)
            data[:, index], usable[:, index] = row.data, row.usable
        if cone.tilt:
            _stand_upright(data, usable, cone)
            cone = replace(cone, tilt=0.0)
        low, high = (np.array(cone.heights_seen(slice(None))) - cone.lift) / cone.pixel_size
        is_cut = rows.start > 0, rows.stop < plan.cone.detector_shape[0]
        below, above = (
            max(0, math.ceil(reach - cone.shape[0] / 2)) if cut or _sees_matter(data[:, end]) else 0
            for reach, cut, end in zip((-low, high), is_cut, (0, -1), strict=True)
        )
        kept = slice(below, below + cone.shape[0], plan.crop[0].step)
        cone = replace(
            cone,
            shape=(below + cone.shape[0] + above, *cone.shape[1:]),
            lift=cone.lift + (above - below) / 2 * cone.pixel_size,
        )
        solver = self.solver
        if isinstance(solver, RegularisedSettings) and not usable.all():
            solver = replace(solver, weights=usable.astype("f4"))
        del usable
        if (below or above) and not isinstance(solver, RegularisedSettings) and solver.uses("x0"):
            # Few rays cross the further slices. From 0, and with no prior to fill those slices,
            # their matter would pile up in the last ones that are kept.
            start: dict[str, Any] = {"x0": ndimage.gaussian_filter(Fdk(cone)(data), _START_BLUR)}
            solver = replace(solver, **start)
            notes.add("The object goes on beyond the slices, so the start is a blurred FDK volume.")
        result = run_named(cone_operator(cone), data, solver, observers)
        settings = {
            name: value for name, value in result.settings.items() if name not in ("weights", "x0")
        }
        return replace(
            result, x=result.x.reshape(cone.shape)[kept, *plan.crop[1:]], settings=settings
        )

    def preview(self) -> tuple[Array, float, float]:
        """(the survey's volume by FDK, its voxels' side, about the seconds of the full run)."""
        plan, full = self.source, self.source.cone
        small = plan.survey.binned(_PREVIEW_BINS)
        pixel = max(
            small.spacing[1] * full.source_distance / full.detector_distance, full.pixel_size
        )
        sides = full.shape[0], *plan.shape[1:]
        row_center, center = small.middle(plan.alignment)
        slope = math.tan(plan.alignment.roll) * small.spacing[0] / small.spacing[1]
        cone = replace(
            full,
            shape=tuple(max(1, round(side * full.pixel_size / pixel)) for side in sides),
            angles=small.turned(plan.alignment.clockwise),
            detector_shape=small.data.shape[1:],
            spacing=small.spacing,
            center=center,
            row_center=row_center,
            tilt=math.degrees(math.atan(slope)),
            pixel_size=pixel,
        )
        volume = Fdk(cone, self.solver.get("filter") or "ramp")(small.data)
        is_fdk = self.solver.name == "fbp"
        solved, rows = self._part(range(plan.shape[0]), cropped=is_fdk)
        sweeps = _USUAL_SWEEPS
        if not isinstance(self.solver, RegularisedSettings):
            sweeps = self.solver.get("sweeps") or sweeps
        work = (1 if is_fdk else 2 * sweeps) * math.prod(solved.shape) / available_threads()
        read = len(rows) * full.detector_shape[1] * plan.reader.binning**2
        seconds = len(full.angles) * (work * _SECONDS_A_VOXEL_AND_VIEW + read * _SECONDS_A_RAY)
        return volume, pixel, seconds

    def page(self, image: Array, sections: tuple[Array, ...]) -> PageSlice:
        """The sinogram and its residual are those of the binned fit, in its fullest row."""
        plan, (small, fitted) = self.source, self.source.fit
        row = int(small.data.std(axis=(0, 2)).argmax())
        if (curve := plan.search.curve) is not None:
            curve = np.array([list(map(plan.bin_at, curve[0])), curve[1]])
        return PageSlice(
            Sinogram.unmarked(small.data[:, row]),
            image,
            fitted[:, row],
            small.angles,
            (plan.bin_at(0), plan.bin_at(small.data.shape[2] * small.spacing[1])),
            curve,
            tuple(map(str, plan.search.trials)),
            sections,
            is_binned=True,
        )

    def _part(self, slab: range, cropped: bool = True) -> tuple[Cone, range]:
        """The cone from the first to the last of these kept slices, and the rows that it needs."""
        cone, step = self.source.cone, self.source.crop[0].step
        if cropped:  # FDK finds each voxel by itself, so it needs no margins
            cone = replace(cone, shape=(cone.shape[0], *self.source.shape[1:]))
        slices = slice(slab[0] * step, slab[-1] * step + 1)
        rows = cone.rows_needed(slices)
        return cone.part(slices, rows), range(rows.start, rows.stop)

    def _bytes(self, slab: range) -> int:
        """The rows are held twice, and so are the slices."""
        cone = self._part(slab)[0]
        return 8 * (len(cone.angles) * math.prod(cone.detector_shape) + math.prod(cone.shape))

    def _read(self, slab: range) -> None:
        """Hold the rows that this slab needs, and no others."""
        needed = self._part(slab)[1]
        self._held = {row: data for row, data in self._held.items() if row in needed}
        if not (new := [row for row in needed if row not in self._held]):
            return
        wanted = range(new[0], new[-1] + 1)
        for row, sinogram in zip(wanted, self.source.read(wanted), strict=True):
            if row not in self._digests:
                self.counts.add(sinogram)
                self._digests[row] = digest(sinogram.data, sinogram.usable)
            self._held[row] = sinogram.data

    def _digest(self, index: int) -> str:
        """Of the rows on which this slice falls, so it does not depend on the slabs."""
        rows = self._part(range(index, index + 1))[1]
        return hashlib.sha256("".join(self._digests[row] for row in rows).encode()).hexdigest()[:16]


def _solve_slab(filter: str, step: int, task: tuple[Cone, Array]) -> Array:
    return Fdk(task[0], filter)(task[1])[::step]


def _sees_matter(row: Array) -> bool:
    return bool(abs(row.mean()) > _IN_SHADOW * np.abs(np.diff(row)).mean())


def _stand_upright(data: Array, usable: Array, cone: Cone) -> None:
    """Resample in place. A pixel that falls off the detector, or on one left out, is unusable."""
    spacing, middle = np.array(cone.spacing)[:, None], np.array([[cone.row_center], [cone.center]])
    offsets = (np.indices(cone.detector_shape).reshape(2, -1) - middle) * spacing
    nearest = np.rint(cone.roll.T @ offsets / spacing + middle).astype(int)
    clipped = nearest.clip(0, np.array(cone.detector_shape)[:, None] - 1)
    inside = (nearest == clipped).all(axis=0)

    def resample(view: int) -> None:
        data[view] = untilted(data[view], cone)
        usable[view] = (usable[view][*clipped] & inside).reshape(cone.detector_shape)

    on_threads(resample, range(len(data)))
