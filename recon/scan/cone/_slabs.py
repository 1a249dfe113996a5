"""A volume whose rays cross its slices, so that its slabs share rows of the detector."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from recon._core import Array, available_threads, memory_limit, on_threads, require_memory
from recon.geometry import Fdk, cone_operator, untilted
from recon.operators import Cone, Trajectory
from recon.scan.cone._survey import BinnedFit, quick_volume
from recon.scan.plan import (
    Calibration,
    Diagnosis,
    MeasuredPlan,
    PageSlice,
    Preview,
    Sinogram,
    Slab,
    middle_sections,
    rough_calibration,
)
from recon.solvers import Observers, RegularisedSettings, Result, Settings, StopReason
from recon.solvers.regularised import volume_bytes
from recon.verdict import LIMIT, QUICK_LIMIT, Verdict

SLAB_BYTES = 2**30  # for a slab and its rows, or an eighth of the memory if that is less
# Thin slabs lose little in a kill, but each filters again the rows that it shares with the next.
_SLABS, _FEWEST_SLICES, _MOST_SLICES = 4, 8, 128
_OVERLAP = 6  # slices at each end of a slab, beyond which the prior leaves no seam
_START_BLUR = 1.5  # voxels; it leaves the detail, and the noise, to the method
_SECONDS_A_VOXEL_AND_VIEW, _SECONDS_A_RAY, _USUAL_SWEEPS = 2e-9, 3e-7, 20  # on one core


@dataclass(frozen=True, eq=False)
class _FdkSlab(Slab):
    """Its system is a `Cone`. FDK needs no operator, whose sums would take as long as it does."""

    def solve(self, solver: Settings, observers: Observers | None = None) -> Result:
        volume = Fdk(self.system, solver.get("filter") or "ramp")(self.data)
        bounds = solver.get("bounds") or ()
        if any(each is not None for each in bounds):  # NumPy 2.0 cannot clip to no bound
            np.clip(volume, *bounds, out=volume)
        return Result(volume, 0, 1.0, StopReason.DIRECT, 0.0, solver.keywords())


class VolumePlan(MeasuredPlan):
    """`cone` is the volume that is solved, on the binned detector. Every `_step`-th slice is
    kept."""

    slabs_at_once = 1  # the threads share one, so that only one is in memory
    cone: Trajectory
    _step: int

    @abstractmethod
    def _fit(self) -> BinnedFit:
        """The one that checks the geometry, and that the page shows."""

    def diagnoses(self, signed: bool) -> list[Diagnosis]:
        """Empty if the geometry explains the data, with negative values if `signed`."""
        fit = self._fit()
        if signed and fit.verdict.excess > LIMIT:
            fit = quick_volume(fit.operator, fit.data, fit.angles, signed=True)
        if fit.verdict.excess <= LIMIT:
            return []
        size = fit.verdict.size("a binned volume")
        if cause := self._cause(fit.verdict):
            return [cause._replace(evidence=f"{size}, but {cause.evidence}")]
        advice = "check the geometry that you gave or the file states, `axes` and `data`"
        return [Diagnosis(f"{size}; {advice}")] * (fit.verdict.excess > QUICK_LIMIT)

    def _cause(self, poor: Verdict) -> Diagnosis | None:
        """What explains a poor fit, as the end of a warning."""
        return None

    def streams(self, solver: Settings) -> bool:
        if solver.name == "fbp" or self.is_spread:
            return True
        return self._bytes(range(self.shape[0]), solver) > self._budget(solver)

    def slabs(self, first: int, solver: Settings, cores: int) -> list[range]:
        slices, is_fdk = range(first, self.shape[0]), solver.name == "fbp"
        budget = self._budget(solver)
        if not self.streams(solver) or not slices:
            return [slices] if slices else []
        height = int(np.clip(-(-self.shape[0] // _SLABS), _FEWEST_SLICES, _MOST_SLICES))
        height = height if is_fdk or self.is_spread else len(slices)
        while True:
            slabs = [slices[at : at + height] for at in range(0, len(slices), height)]
            size = max(self._bytes(slab, solver) for slab in slabs)
            # Once the shared rows take most of it, thinner slabs only cost time.
            least = max(self._bytes(slab[:1], solver) for slab in (slabs[0], slabs[-1]))
            if size <= max(budget, 0 if self.memory else 1.2 * least) or height == 1:
                break
            height = min(height - 1, -(-len(slices) // (len(slabs) + 1)))
        require_memory(size, "one slab and the rows that it needs", "give a larger `bin`")
        if self.memory and size > self.memory:
            raise ValueError(
                f"even one slice and the rows that it needs take {size / 1e6:,.0f} MB; give more "
                "`memory`, or a larger `bin`"
            )
        self._notes.add(
            f"{'FDK' if is_fdk else 'The solver'} runs in slabs of up to {len(slabs[0])} slices, "
            f"which take about {math.ceil(size / 1e6):,} MB with their rows."
        )
        return slabs

    def rows_for(self, slices: range, solver: Settings) -> range:
        return self._part(slices, solver)[1]

    def slab(self, slices: range, rows: Iterable[Sinogram], solver: Settings) -> Slab:
        """An iterative method gets an upright detector, and all slices that the rows see."""
        cone, _, views, own = self._part(slices, solver)
        data = np.empty((len(cone.angles), *cone.detector_shape), "f4")
        usable = np.empty(data.shape, bool)
        for index, row in enumerate(rows):
            data[:, index], usable[:, index] = row.data[views], row.usable[views]
        if solver.name == "fbp":
            return _FdkSlab(cone, data, np.ones(1, bool), (own,))
        if isinstance(cone, Cone) and cone.tilt:
            _stand_upright(data, usable, cone)
            cone = replace(cone, tilt=0.0)
        operator, kept = cone_operator(cone), (own, *self.crop)
        # The regularised solver extends the volume itself, and leaves out the rows beyond it.
        longer = None if isinstance(solver, RegularisedSettings) else operator.extended(data)
        if longer is None or longer.operator is operator:
            return Slab(operator, data, usable, kept)
        seen, count = np.flatnonzero(np.any(longer.mask, axis=0)), longer.operator.image_shape[0]
        part, margin = slice(seen[0], seen[-1] + 1), (count - cone.shape[0]) // 2
        cone = replace(cone, shape=longer.operator.image_shape).part(slice(None), part)
        data, start = np.ascontiguousarray(data[:, part]), None
        if solver.uses("x0") and isinstance(cone, Cone):
            # Few rays cross the further slices. From 0, and with no prior to fill those slices,
            # their matter would pile up in the last ones that are kept.
            start = ndimage.gaussian_filter(Fdk(cone)(data), _START_BLUR)
            note = "The object goes on beyond the slices, so the start is a blurred FDK volume."
            self._notes.add(*{note} - {*self._notes.lines})
        shifted = slice(margin + own.start, margin + own.stop, own.step)
        return Slab(cone_operator(cone), data, usable[:, part], (shifted, *self.crop), start)

    def page(self, images: Callable[[int], Array], whole: Callable[[], Array]) -> PageSlice:
        count, rows, columns = self.shape
        lines = [
            (x[rows // 2].copy(), x[:, columns // 2].copy()) for x in map(images, range(count))
        ]
        return self._page(images(count // 2), *map(np.array, zip(*lines, strict=True)))

    def _page(self, image: Array, *sections: Array) -> PageSlice:
        """The sinogram and its residual are those of the binned fit, in its fullest row."""
        fit = self._fit()
        row = int(fit.data.std(axis=(0, 2)).argmax())
        sinogram, fitted = Sinogram.unmarked(fit.data[:, row]), fit.fitted[:, row]
        return PageSlice(sinogram, image, fitted, fit.angles, sections=sections, is_binned=True)

    def _rough(self, nothing: Calibration) -> Calibration:
        """The untried corrections, with the level of air only if that is to be removed."""
        rough = rough_calibration(
            self._as_read[self.sample], nothing.acquisition, self.reader.order
        )
        wanted = self.asked.fix_beam
        is_levelled = rough.air and wanted is not False and (wanted or rough.air.is_off)
        return rough if is_levelled else replace(rough, air=None)

    def _describe(self, name: str) -> None:
        """Set the shape of the result, and say it."""
        self.shape = np.broadcast_to(0, self.cone.shape)[:: self._step, *self.crop].shape
        self.pixel_size = pixel = self.cone.pixel_size
        self.slice_spacing, self.dtype = pixel * self._step, np.dtype("f4")
        size_and_unit = (
            f"{' x '.join(map(str, self.shape))} voxels of {pixel:.4g} {self.instrument.unit or ''}"
        )
        self._notes.add(f"{name}: {size_and_unit.strip()}.")

    def _preview(self, volume: Array, pixel: float, method: str, solver: Settings) -> Preview:
        """Of this binned volume, with the time that `solver` would take for the full one."""
        is_fdk = solver.name == "fbp"
        solved, rows = self._part(range(self.shape[0]), solver)[:2]
        sweeps = _USUAL_SWEEPS
        if not isinstance(solver, RegularisedSettings):
            sweeps = solver.get("sweeps") or sweeps
        work = (1 if is_fdk else 2 * sweeps) * math.prod(solved.shape) / available_threads()
        read = len(rows) * self.cone.detector_shape[1] * self.reader.binning**2
        seconds = len(self.cone.angles) * (work * _SECONDS_A_VOXEL_AND_VIEW + read * _SECONDS_A_RAY)
        shown = self._page(*middle_sections(volume))
        return Preview(volume, pixel, shown, {"method": method}, seconds, self.samples[self.sample])

    def _part(self, slab: range, solver: Settings) -> tuple[Trajectory, range, Array, slice]:
        """The cone that is solved for these slices, its rows and views, and their place in it."""
        cone, step, overlap = self.cone, self._step, _OVERLAP
        if solver.name == "fbp":  # it finds each voxel by itself, so it needs no margins
            cone, overlap = replace(cone, shape=(cone.shape[0], *self.shape[1:])), 0
        first, last = slab[0] * step, slab[-1] * step + 1
        slices = slice(max(first - overlap, 0), min(last + overlap, cone.shape[0]))
        rows, views = cone.rows_needed(slices), cone.views_needed(slices)
        is_whole = rows == slice(0, self.reader.count) and slices == slice(0, cone.shape[0])
        part = replace(
            cone.part(slices, rows).of_views(views), is_part=cone.is_part or not is_whole
        )
        own = slice(first - slices.start, last - slices.start, step)
        return part, range(rows.start, rows.stop), views, own

    def _bytes(self, slab: range, solver: Settings) -> int:
        """FDK holds two copies of the rows and the slices. Rows are also held for the next slab."""
        cone = self._part(slab, solver)[0]
        rays, (slices, *plane) = len(cone.angles) * math.prod(cone.detector_shape), cone.shape
        if solver.name == "fbp":
            return 8 * (rays + math.prod(cone.shape))
        # The rows that meet a slab see no farther beyond it than the outermost ones climb.
        rows = cone.detector_shape[0]
        climb = max(
            np.ptp(cone.heights_seen(np.array([at, at + 2])), axis=1).max() for at in (0, rows - 2)
        )
        margin = (
            min(cone.margin(np.array([0, rows])), math.ceil(climb / cone.pixel_size)) * cone.is_flat
        )
        held = 0 if len(slab) == self.shape[0] else 5 * rays
        return volume_bytes((slices + 2 * margin) * math.prod(plane), rays) + held

    def _budget(self, solver: Settings) -> int:
        usual = (
            min(SLAB_BYTES, memory_limit() // 8) if solver.name == "fbp" else memory_limit() // 2
        )
        return self.memory or usual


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
