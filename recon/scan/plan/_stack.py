"""Parallel and fan beams, in which each row of the detector is a slice of its own."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from recon._core import Array, number
from recon._options import Reading
from recon.geometry import Geometry, changed, description, from_description
from recon.io import Saved
from recon.prepare import UNSEEN, Axis, fit_axis_tilt, scan_geometry, shift_views, subsampled
from recon.scan.plan._calibration import Calibration
from recon.scan.plan._fit import binned
from recon.scan.plan._plan import MeasuredPlan, Plan, Preview, Slab
from recon.scan.plan._sinogram import PageSlice, Sinogram, require_range
from recon.solvers import RegularisedSettings, Settings, slices_together

_WIDE_CONE = 1.5  # pixels by which a ray climbs or falls within the object's radius
_PREVIEW_BINS, _PREVIEW_VIEWS = 320, 400
_SWEEPS_OF_THE_SEARCH, _SECONDS_TO_PREPARE_A_RAY = 20, 1e-7


class AlignedStack(MeasuredPlan):
    def geometry_of(self, index: int) -> Geometry:
        if not self.axis_slope:
            return self.geometry
        return changed(self.geometry, center=self.center_of(index))

    def streams(self, solver: Settings) -> bool:
        return self.shape[0] > 1 and not solver.get("coupled")

    def slabs(self, first: int, solver: Settings, cores: int) -> list[range]:
        slices = range(first, self.shape[0])
        size = slices_together(self.geometry, self.dtype, len(slices), solver, cores)
        size = len(slices) if not self.streams(solver) else 1 if self.axis_slope else size
        return [slices[at : at + size] for at in range(0, len(slices), size or 1)]

    def slab(self, slices: range, rows: Iterable[Sinogram], solver: Settings) -> Slab:
        """Several slices are solved about one axis, so their views are shifted to it."""
        data, usable = (
            np.stack(each, 1) for each in zip(*((r.data, r.usable) for r in rows), strict=True)
        )
        if len(slices) == 1:
            return Slab(self.geometry_of(slices[0]), data[:, 0], usable[:, 0], (None, *self.crop))
        views, _, rays = data.shape
        for at, index in enumerate(slices if self.axis_slope else ()):
            shift = self.center_of(index) - self.geometry.center
            data[:, at] = shift_views(data[:, at], np.full(views, shift))
            usable[:, at] = usable[:, at, (np.arange(rays) + round(shift)).clip(0, rays - 1)]
        return Slab(self.geometry, data, usable, (slice(None), *self.crop))

    def page(self, images: Callable[[int], Array], whole: Callable[[], Array]) -> PageSlice:
        """A stored slice is cropped, but the residual needs the whole grid."""
        index = self.shape[0] // 2
        image = images(index) if self.shape[1:] == self.geometry.image_shape else whole()
        image = image[index] if image.ndim == 3 else image
        return self._page(self.samples[index], self.geometry_of(index), image, self.crop)

    def numbers(self) -> tuple[Array, Array]:
        rays = [self.reader.to_file(ray) for ray in range(self.geometry.rays)]
        return self.reader.views, np.rint(rays).astype(int)

    def preview(self, solver: Settings) -> Preview:
        """Of one binned slice."""
        acquisition = replace(self.acquisition, center=self.center_of(self.sample))
        sample = self.samples[self.sample]
        small, coarse, size = binned(sample, acquisition, _PREVIEW_BINS, _PREVIEW_VIEWS)
        geometry, crop = scan_geometry(small.data, coarse)
        slab, own = Slab(geometry, small.data, small.usable, crop), solver
        if isinstance(own, RegularisedSettings):
            # A strength that was given for the full size does not carry over to binned data.
            is_kept = size == 1 or isinstance(own.strength, str)
            own = replace(own, coupled=None, strength=own.strength if is_kept else "auto")
        result, growth = slab.solve(own), _work(self.geometry) / _work(geometry)
        one, search = result.seconds * growth, 0.0
        if isinstance(own, RegularisedSettings):
            again = slab.solve(replace(own, strength=1.0, sweeps=2))
            one = again.seconds / again.sweeps * growth * result.sweeps
            if isinstance(solver.get("strength"), str):
                search = one / result.sweeps * _SWEEPS_OF_THE_SEARCH
        reading = _SECONDS_TO_PREPARE_A_RAY * sample.data.size * self.reader.binning**2
        shown = self._page(small, geometry, result.x, crop)
        seconds = search + self.shape[0] * (one + reading)
        return Preview(shown.image, self.pixel_size * size, shown, result.settings, seconds, sample)

    def _page(
        self, sinogram: Sinogram, geometry: Any, whole: Array, crop: tuple[slice, ...]
    ) -> PageSlice:
        to_file, curve = self.reader.to_file, self.axis.curve
        if curve is not None:
            curve = np.array([list(map(to_file, curve[0])), curve[1]])
        bins, trials = (to_file(-0.5), to_file(self.geometry.rays - 0.5)), map(str, self.trials)
        fitted = geometry.project(whole)
        return PageSlice(sinogram, whole[crop], fitted, geometry.angles, bins, curve, tuple(trials))

    def _lay_out(self) -> None:
        sample, reader, instrument = self.samples[self.sample], self.reader, self.instrument
        require_range(sample.data, sample.data.dtype.name)
        self.geometry, self.crop = scan_geometry(sample.data, self.acquisition, self._notes)
        self.choosing_slice = self.sample
        self._note_a_lack_of_air()
        self._warn_of_a_cone()
        self.shape = reader.count, *np.broadcast_to(0, self.geometry.image_shape)[self.crop].shape
        self.pixel_size, self.dtype = self.geometry.pixel_size, sample.data.dtype
        magnification = (instrument.detector_distance or 1) / (instrument.source_distance or 1)
        row_pitch = (instrument.row_spacing or instrument.spacing or 1) * reader.binning
        self.slice_spacing = row_pitch / magnification * reader.rows.step
        given = self.asked.center
        self.settings = self._saved(
            reader.rows,
            center=reader.to_file(self.acquisition.center) if given is None else float(given),
            tilt=self._tilt() if self.axis_slope else None,
            clockwise=self._calibration.clockwise or None,
        ) | {"geometry": description(self.geometry)}

    def _note_a_lack_of_air(self) -> None:
        sinogram = self.samples[self.sample]
        ends = np.median(sinogram.data[:, [0, -1]], axis=0)
        covered = ends.min() > 0.1 * np.median(sinogram.data.max(axis=1)) > 0
        if covered and self.asked.thickness is None:
            self._notes.add(
                "No air is seen at the detector's ends, so the data cannot tell a level from the "
                "sample: none is removed, and values inside are not quantitative."
            )

    def _aligned(self, nothing: Calibration) -> Calibration:
        self._calibration = self._corrected(nothing, self.asked)
        given, reader, found = self.asked.center, self.reader, self.acquisition
        with_stripes = replace(self._calibration, stripes=False)
        samples = {index: with_stripes.applied(each) for index, each in self._as_read.items()}
        sinogram = samples[self.sample]
        self.axis = found.axis_in(sinogram.data)
        if given is None and self.axis.center != found.center:  # the fit has overruled it
            self.axis = Axis(found.center, curve=self.axis.curve)
        center, middle = found.center, (reader.count - 1) / 2
        if self.asked.tilt is not None:
            tilt = math.radians(number(self.asked.tilt, "`tilt`"))
            self.axis_slope = math.tan(tilt) * self._signed_row_step()
            center -= self.axis_slope * (self.sample - middle)
        elif reader.count > 2:
            contrast = float(subsampled(sinogram.data).std())
            axes = {
                i: found.axis_in(each.data)
                for i, each in samples.items()
                if i != self.sample and subsampled(each.data).std() > 0.2 * contrast
            }
            reliable = {
                i: axis.center
                for i, axis in (axes | {self.sample: self.axis}).items()
                if not axis.doubt
            }
            if line := fit_axis_tilt(
                np.array(list(reliable)), np.array(list(reliable.values())), reader.count - 1
            ):
                center, self.axis_slope = line[0] + line[1] * middle, line[1]
                drift = abs(self.axis_slope) * (reader.count - 1) * reader.binning
                self._notes.add(
                    f"The axis leans by {self._tilt():.3g} degrees, {drift:.1f} bins over "
                    "these slices, so each has its own; `tilt=0` keeps it upright."
                )
        if given is None:
            self._calibration = self._calibration.aimed(center=round(center, 2))
            where = " in the middle slice" if self.axis_slope else ""
            self._notes.add(
                f"Rotation axis: bin {reader.to_file(self.acquisition.center):.2f}{where}; "
                "`center` overrides it."
            )
            if self.axis.doubt == UNSEEN:
                self._notes.add(
                    "These views show the axis only weakly, and no other fits them better than "
                    "the detector's middle."
                )
            elif self.axis.doubt:
                self._notes.warn(self.axis.warning())
        return self._calibration

    def _signed_row_step(self) -> int:
        """Turns the tangent of the axis tilt into bins a slice. A mirror reverses the bins."""
        step = self.reader.rows.step
        return -step if self.acquisition.lengths.mirror else step

    def _tilt(self) -> float:
        return round(math.degrees(math.atan(self.axis_slope / self._signed_row_step())), 5)

    def _warn_of_a_cone(self) -> None:
        lengths, rows = self.acquisition.lengths, self.reader.rows
        _, slices, rays = self.scan.frames.shape
        if not lengths.detector_distance or not lengths.spacing:
            return
        height = max(abs(row - (slices - 1) / 2) for row in (rows[0], rows[-1]))
        slope = height * lengths.spacing / self.reader.binning / lengths.detector_distance
        if slope * rays / 2 / self.reader.binning > _WIDE_CONE:
            self._notes.warn(
                f"the outer slices lie {math.degrees(math.atan(slope)):.1f} degrees off the "
                "source's plane, and a cone beam is only approximated there by a fan; choose "
                '`slices` near the middle row, or give `beam="cone"`'
            )


def _work(geometry: Geometry) -> float:
    return math.prod(geometry.data_shape) * max(geometry.image_shape)


class Simulated(Plan):
    """The file that recon simulate writes, which needs no correction. Its data are one row."""

    def __init__(self, saved: Saved, asked: Reading) -> None:
        self.geometry = geometry = from_description(saved.settings["geometry"])
        if asked.model:
            self.geometry = geometry = changed(geometry, model=asked.model)
        self._data = Sinogram.unmarked(saved["data"])
        require_range(self._data.data, self._data.data.dtype.name)
        self.files, self.dtype, own = [saved.contents.path], self._data.data.dtype, vars(geometry)
        self.shape, self.crop = (1, *geometry.image_shape)[-3:], (slice(None),) * 2
        self.truth, self.noise_norm = saved["truth"], saved.settings["noise_norm"]
        self.pixel_size = own.get("pixel_size", 1.0)
        self.settings = {"center": own.get("center"), "unit": "", "geometry": description(geometry)}

    def read(self, rows: range) -> Iterator[Sinogram]:
        yield self._data

    def rows_for(self, slices: range, solver: Settings) -> range:
        return range(1)

    def slab(self, slices: range, rows: Iterable[Sinogram], solver: Settings) -> Slab:
        [row] = rows
        return Slab(self.geometry, row.data, row.usable, ())

    def page(self, images: Callable[[int], Array], whole: Callable[[], Array]) -> PageSlice:
        x, data, angles = whole(), self._data.data, vars(self.geometry).get("angles")
        if x.ndim == 2:
            return PageSlice(self._data, x, self.geometry.project(x), angles)
        row, (image, *sections) = data.shape[1] // 2, middle_sections(x)
        fitted, sinogram = self.geometry.project(x)[:, row], Sinogram.unmarked(data[:, row])
        return PageSlice(sinogram, image, fitted, angles, sections=tuple(sections))

    def preview(self, solver: Settings) -> Preview:
        raise ValueError("simulated data are small; leave out `preview`")


def middle_sections(volume: Array) -> list[Array]:
    return [volume.take(side // 2, axis) for axis, side in enumerate(volume.shape)]
