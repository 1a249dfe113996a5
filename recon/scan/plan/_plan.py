"""How a scan becomes a geometry and line integrals. What is not given is read from the data."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from recon._core import Array, Notes, number, real_array, selection
from recon.geometry import Geometry, arc, changed
from recon.io.scans import Scan
from recon.prepare import (
    UNSEEN,
    Axis,
    angle_unit,
    checked_instrument,
    fit_axis_tilt,
    guess_angles,
    subsampled,
    to_degrees,
)
from recon.scan.plan._calibration import (
    with_found_axis,
)
from recon.scan.plan._choices import Choices, Decisions
from recon.scan.plan._fit import Acquisition, geometry_for
from recon.scan.plan._hypotheses import CORRECTIONS, Evidence
from recon.scan.plan._kind import vote_on_kind
from recon.scan.plan._reader import Reader
from recon.scan.plan._sinogram import Sinogram
from recon.scan.plan._treatment import Treatment, first_look
from recon.scan.plan._trial import Model, Trial

_SAMPLES = 5
_WIDE_CONE = 1.5  # pixels by which a ray climbs or falls within the object's radius


class Plan:
    """`geometry` may be wider than the image that is kept, which is its part `crop`.

    All that slices share is settled here, on a few of them, so that no slice depends on which
    others are read with it.
    """

    truth, noise_norm = None, None  # only simulated data know these

    def __init__(self, scan: Scan, choices: Choices, notes: Notes) -> None:
        self.scan, self.choices, self.files, self._notes = scan, choices, list(scan.files), notes
        lines = [scan_line(scan), *scan.notes]
        instrument = checked_instrument(scan.instrument, choices.instrument, lines)
        notes.add(*lines)
        new_reader = partial(Reader, scan, choices, bool(instrument.mirror))
        self.reader = reader = new_reader()
        self.count, self._axis_slope = reader.count, 0.0
        self.trials: list[Trial] = []
        angles = listed_angles(scan, choices, reader.views, notes)
        if choices.grid.thickness is not None and angles is None:
            raise ValueError("`thickness` needs the tilt of each view; give `angles`")
        lengths = replace(instrument, spacing=(instrument.spacing or 1) * reader.binning)
        turn = 180 if instrument.mirror else 0
        known = np.zeros(0) if angles is None else angles + turn
        acquisition = Acquisition(known, given_center(scan, choices, reader), lengths, choices.grid)
        if angles is not None:
            reader.order = np.argsort(angles, kind="stable")
        if choices.data or reader.has_flats or choices.grid.thickness is not None:
            reader.decide_kind(notes, None if choices.grid.thickness is None else angles)
        else:
            voted = vote_on_kind(new_reader, acquisition, choices.center is None, self.trials)
            reader.decide_kind(notes, None, voted)
        for text in scan.warnings_for(reader.kind):
            notes.warn(text)
        # The middle slice first; also the first, the last and two between.
        places = np.linspace(0, self.count - 1, _SAMPLES).round().astype(int).tolist()
        self._as_read = {
            index: reader.read(index, index + 1)[0]
            for index in dict.fromkeys([self.count // 2, *places])
        }
        self.sample = self._best(self._as_read)
        if angles is None:
            acquisition = replace(acquisition, angles=self._guessed_angles(acquisition) + turn)
        self._treatment = self._corrections(Treatment(acquisition))
        self.acquisition = self._treatment.acquisition
        self._settle_axis()
        self.samples = {
            index: self._treatment_of(index).applied(each) for index, each in self._as_read.items()
        }
        lines = []
        self.geometry, self.crop = geometry_for(self.samples[self.sample], self.acquisition, lines)
        notes.add(*lines)
        self._note_a_lack_of_air()
        self._warn_of_a_cone()
        shifts = self._treatment.shifts
        rows, views = reader.rows, choices.views
        magnification = (instrument.detector_distance or 1) / (instrument.source_distance or 1)
        row_pitch = (instrument.row_spacing or instrument.spacing or 1) * reader.binning
        self.slice_spacing = row_pitch / magnification * rows.step
        self.decisions = Decisions(
            center=reader.to_file(self.acquisition.center)
            if choices.center is None
            else float(choices.center),
            unit=instrument.unit or "",
            data=reader.kind,
            slices=[rows.start, rows.stop, rows.step],
            views=recorded_views(views, reader.views, scan.frames.shape[0]),
            binning=reader.binning,
            stripes=bool(choices.corrections.stripes),
            mirror=bool(instrument.mirror),
            rays=None
            if choices.rays == slice(None)
            else [reader.columns.start, reader.columns.stop],
            tilt=self._tilt() if self._axis_slope else None,
            clockwise=self._treatment.clockwise or None,
            thickness=choices.grid.thickness,
            shifts=None if shifts is None else (shifts * reader.binning).round(3).tolist(),
            hardening=list(self._treatment.hardening) or None,
            phase_filter=choices.corrections.phase_filter,
        )

    def read(self, first: int, last: int) -> list[Sinogram]:
        """These output slices, with all corrections."""
        if last == first + 1 and first in self.samples:
            return [self.samples[first]]
        found = enumerate(self.reader.read(first, last), first)
        return [self._treatment_of(index).applied(each) for index, each in found]

    def evidence(self, index: int, signed: bool) -> Evidence:
        """One of the samples as it will be solved, for further hypotheses to look at."""
        return self._evidence(index, replace(self._treatment_of(index), signed=signed))

    def center_of(self, index: int) -> float:
        return self.acquisition.center + self._axis_slope * (index - (self.count - 1) / 2)

    def geometry_of(self, index: int) -> Geometry:
        return (
            changed(self.geometry, center=self.center_of(index))
            if self._axis_slope
            else self.geometry
        )

    def _treatment_of(self, index: int) -> Treatment:
        return self._treatment.aimed(center=self.center_of(index))

    def _evidence(self, index: int, treatment: Treatment) -> Evidence:
        beam = self.reader.beam if self.reader.kind == "intensity" else None
        model = Model.of(self._as_read[index], beam, treatment)
        return Evidence(model, self._as_read, self.reader, self.choices)

    def _corrections(self, nothing: Treatment) -> Treatment:
        """Each correction of the table that earns its place."""
        seen = self._evidence(self.sample, nothing)
        # The fit must not fail for a bound that the user may have lifted.
        nothing = replace(nothing, signed=bool(seen.data.mean() < 0))
        seen = self._evidence(self.sample, seen.with_its_axis(nothing))
        for entry in CORRECTIONS:
            for hypothesis in entry(seen):
                if other := seen.accepted(hypothesis, self.trials):
                    seen = replace(seen, model=other)
                    self._notes.add(*filter(None, [hypothesis.says]))
        return seen.treatment

    def _note_a_lack_of_air(self) -> None:
        sinogram = self.samples[self.sample]
        ends = np.median(sinogram.data[:, [0, -1]], axis=0)
        covered = ends.min() > 0.1 * np.median(sinogram.data.max(axis=1)) > 0
        if covered and self.choices.grid.thickness is None:
            self._notes.add(
                "No air is seen at the detector's ends, so the data cannot tell a level from the "
                "sample: none is removed, and values inside are not quantitative."
            )

    def _best(self, samples: Mapping[int, Sinogram]) -> int:
        """The middle slice, unless another has more than twice its contrast."""
        best = (-1.0, 0)
        for index, each in samples.items():
            contrast = float(subsampled(each.data).std(dtype=float)) if each.usable.any() else -1.0
            best = (contrast, index) if contrast > max(2 * best[0], best[0]) else best
        if best[0] < 0:
            raise ValueError(
                "no ray is usable: none lies above the dark field; check flats and darks"
            )
        return best[1]

    def _guessed_angles(self, acquisition: Acquisition) -> Array:
        read = self._as_read[self.sample]
        angles = guess_angles(first_look(read, acquisition, self.reader.order).applied(read).data)
        turn = "a full turn" if angles[-1] > 270 else "a half turn"
        self._notes.add(
            f"Angles: none were found; the data look like {turn}, 0 to {angles[-1]:.5g} "
            "degrees; `angles` overrides it."
        )
        return angles

    def _settle_axis(self) -> None:
        given, reader, found = self.choices.center, self.reader, self.acquisition
        with_stripes = replace(self._treatment, stripes=False)
        samples = {index: with_stripes.applied(each) for index, each in self._as_read.items()}
        sinogram = samples[self.sample]
        self.axis = with_found_axis(sinogram, found)[1]
        if given is None and self.axis.center != found.center:  # the fit has overruled it
            self.axis = Axis(found.center, curve=self.axis.curve)
        center, middle = found.center, (self.count - 1) / 2
        if self.choices.tilt is not None:
            tilt = math.radians(number(self.choices.tilt, "`tilt`"))
            self._axis_slope = math.tan(tilt) * self._signed_row_step()
            center -= self._axis_slope * (self.sample - middle)
        elif self.count > 2:
            contrast = float(subsampled(sinogram.data).std())
            axes = {
                i: with_found_axis(each, self.acquisition)[1]
                for i, each in samples.items()
                if i != self.sample and subsampled(each.data).std() > 0.2 * contrast
            }
            reliable = {
                i: axis.center
                for i, axis in (axes | {self.sample: self.axis}).items()
                if not axis.doubt
            }
            if line := fit_axis_tilt(
                np.array(list(reliable)), np.array(list(reliable.values())), self.count - 1
            ):
                center, self._axis_slope = line[0] + line[1] * middle, line[1]
                drift = abs(self._axis_slope) * (self.count - 1) * reader.binning
                self._notes.add(
                    f"The axis leans by {self._tilt():.3g} degrees, {drift:.1f} bins over "
                    "these slices, so each has its own; `tilt=0` keeps it upright."
                )
        if given is None:
            self.acquisition = replace(self.acquisition, center=round(center, 2))
            where = " in the middle slice" if self._axis_slope else ""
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

    def _signed_row_step(self) -> int:
        """Turns the tangent of the axis tilt into bins a slice. A mirror reverses the bins."""
        step = self.reader.rows.step
        return -step if self.acquisition.lengths.mirror else step

    def _tilt(self) -> float:
        return round(math.degrees(math.atan(self._axis_slope / self._signed_row_step())), 5)

    def _warn_of_a_cone(self) -> None:
        lengths, (_, slices, rays), rows = (
            self.acquisition.lengths,
            self.scan.frames.shape,
            self.reader.rows,
        )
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


def listed_angles(scan: Scan, choices: Choices, views: Array, notes: Notes) -> Array | None:
    if (listed := scan.angles) is None:
        if len(views) != scan.frames.shape[0]:
            raise ValueError(
                "`use_views` picks from known angles, but none were found; give `angles`"
            )
        return None
    values = real_array(listed.values, f"the angles in {listed.source}")
    unit = choices.angle_unit or listed.unit or angle_unit(values)
    angles = to_degrees(values, unit)[views]
    if len(angles) > 1 and not np.ptp(angles):
        raise ValueError(f"all angles in {listed.source} are {angles[0]:g}; give `angles`")
    notes.add(
        f"Angles: {len(angles)} from {listed.source}, read as {unit}: {angles.min():.5g} "
        f"to {angles.max():.5g} degrees."
    )
    if choices.grid.thickness is not None:
        start, length, _ = arc(angles)
        level = 90 * round((start + length / 2) / 90)
        angles = (angles - level + 180) % 360 - 180
        if np.abs(angles).max() >= 90:
            raise ValueError("`thickness` is for a slab that is tilted by less than 90 degrees")
        if level % 360:
            notes.add(f"The slab is taken to face the beam at {level % 360} degrees.")
    return angles


def given_center(scan: Scan, choices: Choices, reader: Reader) -> float:
    """In the reader's bins; the detector's middle if none is given."""
    rays, given = scan.frames.shape[2], choices.center
    if given is not None and not -0.5 <= number(given, "`center`") <= rays - 0.5:
        raise ValueError(f"`center={given:g}` is off the detector, whose bins are 0 to {rays - 1}")
    return reader.to_binned((rays - 1) / 2 if given is None else given)


def scan_line(scan: Scan) -> str:
    views, slices, rays = scan.frames.shape
    shape = f"{views} views, {slices} {'slice' if slices == 1 else 'slices'}, {rays} rays"
    return f"Scan: {scan.frames.array.name} ({scan.format}), {shape}."


def recorded_views(given: Any, views: Array, count: int) -> list[int] | str:
    """Start, stop and step; or, for any other choice of views, their list as text."""
    with suppress(ValueError):
        return list(selection(given, "use_views").indices(count))
    return ",".join(map(str, views))
