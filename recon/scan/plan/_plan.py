"""How a scan becomes line integrals, and slabs to solve. What is not given comes from the data."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from recon._core import Array, Notes, number, real_array, selection
from recon._options import Reading
from recon.geometry import arc
from recon.io.scans import Scan
from recon.prepare import (
    Photons,
    ScanParameters,
    angle_unit,
    checked_instrument,
    guess_angles,
    subsampled,
    to_degrees,
)
from recon.scan.plan._calibration import Calibration, fitted_stretch, is_round, rough_calibration
from recon.scan.plan._hypotheses import CORRECTIONS, SampleRows
from recon.scan.plan._kind import vote_on_kind
from recon.scan.plan._reader import Reader
from recon.scan.plan._sinogram import PageSlice, Sinogram
from recon.scan.plan._trial import HeldOutTest, SliceModel
from recon.solvers import (
    Observers,
    RegularisedSettings,
    Result,
    Settings,
    run_named,
    volume_choices,
)

_MOST_ASKED = 24  # slices, for the span of the angles
_SAMPLES = 5


@dataclass(frozen=True, eq=False)
class Slab:
    """Some slices with the data that they need. The result's part `kept` is those slices."""

    system: Any  # a geometry or an operator
    data: Array
    usable: Array
    kept: tuple[Any, ...]
    start: Array | None = None

    def solve(self, solver: Settings, observers: Observers | None = None) -> Result:
        given: dict[str, Any] = {} if self.start is None else {"x0": self.start}
        if isinstance(solver, RegularisedSettings) and not self.usable.all():
            given["weights"] = self.usable.astype(self.data.dtype)
        result = run_named(self.system, self._for(solver), replace(solver, **given), observers)
        return replace(
            result, settings={k: v for k, v in result.settings.items() if k not in given}
        )

    def volume_choices(self, solver: Settings) -> Mapping[str, Any]:
        """The keywords that it settles for a whole volume."""
        return volume_choices(self.system, self._for(solver), self.usable.astype("f4"), solver)

    def _for(self, solver: Settings) -> Array:
        if not solver.get("flat"):
            return self.data
        return Photons(solver.get("flat"), solver.get("background")).counts(self.data)


class Preview(NamedTuple):
    image: Array
    pixel_size: float
    shown: PageSlice
    settings: Mapping[str, Any]
    seconds: float  # of the full run, roughly
    sample: Sinogram  # whose corrections are reported


class Plan(ABC):
    """What the job and the page need of a file. The detector has rows, which become the `shape[0]`
    slices of the result. The grid that is solved may be larger, and its `crop` is kept.
    """

    shape: tuple[int, ...]
    crop: tuple[slice, ...]
    pixel_size: float
    dtype: np.dtype[Any]
    files: list[Path]
    settings: dict[str, Any]  # how it was read, as that is saved with the result
    choosing_slice: int  # its slab settles the solver's keywords for a volume that streams
    slice_spacing: float | None = None
    memory: int | None = None  # the bytes that a solve may take, if they are given
    has_diagnosis = False  # whether a warning has already said that it fits poorly
    mended: Reading | None = None  # the user's options, and any that the data have called for
    is_spread = False  # whether a cluster solves it
    slabs_at_once = 2**30  # on this machine
    truth: Array | None = None  # only simulated data know this and the next
    noise_norm: float | None = None
    photons: Photons | None = None  # if the line integrals stand for few counts

    @abstractmethod
    def read(self, rows: range) -> Iterator[Sinogram]:
        """These rows of the detector, with all corrections."""

    def rows_for(self, slices: range, solver: Settings) -> range:
        """The rows that these slices need."""
        return slices

    @abstractmethod
    def slab(self, slices: range, rows: Iterable[Sinogram], solver: Settings) -> Slab: ...

    def slabs(self, first: int, solver: Settings, cores: int) -> list[range]:
        """The slices from `first` on, in the groups in which they are solved."""
        return [range(first, self.shape[0])]

    def streams(self, solver: Settings) -> bool:
        """Whether the slices are solved a few at a time."""
        return False

    def numbers(self) -> tuple[Array | None, Array | None]:
        """What the file calls the views and the rays of the page's sinogram, if that differs."""
        return None, None

    @abstractmethod
    def page(self, images: Callable[[int], Array], whole: Callable[[], Array]) -> PageSlice:
        """`images` gives a finished slice, and `whole` the middle slab before it is cropped."""

    @abstractmethod
    def preview(self, solver: Settings) -> Preview: ...


class MeasuredPlan(Plan):
    """All that the rows share is settled on a few of them, so that no row depends on which others
    are read with it. A subclass aligns the scan and lays out its grid."""

    def __init__(self, scan: Scan, asked: Reading, notes: Notes) -> None:
        self.scan, self.asked, self.files, self._notes = scan, asked, list(scan.files), notes
        lines = [_scan_line(scan), *scan.notes]
        self.instrument = instrument = checked_instrument(scan.instrument, asked.instrument, lines)
        notes.add(*lines)
        new_reader = partial(Reader, scan, asked, bool(instrument.mirror))
        self.reader = reader = new_reader()
        self.trials: list[HeldOutTest] = []
        self.axis_slope = 0.0  # in bins a row
        angles = listed_angles(scan, asked, reader.views, notes)
        if asked.thickness is not None and angles is None:
            raise ValueError("`thickness` needs the tilt of each view; give `angles`")
        lengths = replace(instrument, spacing=(instrument.spacing or 1) * reader.binning)
        turn = 180 if instrument.mirror else 0
        known = np.zeros(0) if angles is None else angles + turn
        acquisition = ScanParameters(known, _given_center(scan, asked, reader), lengths, asked.grid)
        if angles is not None:
            reader.order = np.argsort(angles, kind="stable")
        if asked.data or reader.has_flats or asked.thickness is not None:
            reader.decide_kind(notes, None if asked.thickness is None else angles)
        else:
            voted = vote_on_kind(new_reader, acquisition, asked.center is None, self.trials)
            reader.decide_kind(notes, None, voted)
        self.photons = reader.binned_photons
        for text in scan.warnings_for(reader.kind):
            notes.warn(text)
        # The middle row first; also the first, the last and two between.
        places = np.linspace(0, reader.count - 1, _SAMPLES).round().astype(int).tolist()
        self._as_read = {
            index: reader.read(index, index + 1)[0]
            for index in dict.fromkeys([reader.count // 2, *places])
        }
        self.sample = self._best(self._as_read)
        if angles is None:
            acquisition = replace(acquisition, angles=self._guessed_angles(acquisition) + turn)
        self._calibration = self._aligned(Calibration(acquisition))
        self.samples = {
            index: self._calibration_of(index).applied(each)
            for index, each in self._as_read.items()
        }
        self._lay_out()

    @abstractmethod
    def _aligned(self, nothing: Calibration) -> Calibration:
        """The calibration with the rotation axis and all corrections; `nothing` has neither."""

    @abstractmethod
    def _lay_out(self) -> None:
        """Set the grid and the settings."""

    @property
    def acquisition(self) -> ScanParameters:
        return self._calibration.acquisition

    def read(self, rows: range) -> Iterator[Sinogram]:
        if len(rows) == 1 and rows[0] in self.samples:
            return iter([self.samples[rows[0]]])
        pairs = zip(rows, self.reader.each(rows), strict=True)
        return (self._calibration_of(index).applied(each) for index, each in pairs)

    def sample_rows(self, index: int, signed: bool) -> SampleRows:
        """One of the samples as it will be solved, for further hypotheses to look at."""
        return self._sample_rows(
            index, replace(self._calibration_of(index), signed=signed), self.asked
        )

    def center_of(self, index: int) -> float:
        return self.acquisition.center + self.axis_slope * (index - (self.reader.count - 1) / 2)

    def _calibration_of(self, index: int) -> Calibration:
        return self._calibration.aimed(center=self.center_of(index))

    def _sample_rows(self, index: int, calibration: Calibration, asked: Reading) -> SampleRows:
        beam = self.reader.beam if self.reader.kind == "intensity" else None
        model = SliceModel.of(self._as_read[index], beam, calibration)
        return SampleRows(model, self._as_read, self.reader, asked)

    def _corrected(self, nothing: Calibration, asked: Reading) -> Calibration:
        """With each correction of the table that passes its trial."""
        seen = self._sample_rows(self.sample, nothing, asked)
        # The fit must not fail for a bound that the user may have lifted.
        nothing = replace(nothing, signed=bool(seen.data.mean() < 0))
        seen = self._sample_rows(self.sample, seen.with_its_axis(nothing), asked)
        for entry in CORRECTIONS:
            for hypothesis in entry(seen):
                if other := seen.accepted(hypothesis, self.trials):
                    seen = replace(seen, model=other)
                    self._notes.add(*filter(None, [hypothesis.says]))
        return seen.calibration

    def _saved(self, rows: range, **found: object) -> dict[str, object]:
        """The settings, with these options as the alignment has found them."""
        reader, calibration, asked = self.reader, self._calibration, self.asked
        views: object = ",".join(map(str, reader.views))
        with suppress(ValueError):  # start, stop and step, if those describe them
            views = list(selection(asked.use_views, "use_views").indices(self.scan.frames.shape[0]))
        is_cut = selection(asked.use_rays, "use_rays") != slice(None)
        found |= {
            "unit": self.instrument.unit or "",
            "data": reader.kind,
            "slices": [rows.start, rows.stop, rows.step],
            "use_views": views,
            "use_rays": [reader.columns.start, reader.columns.stop] if is_cut else None,
            "use_rows": None if asked.use_rows is None else str(asked.use_rows),
            "mirror": bool(self.instrument.mirror),
            "hardening": list(calibration.hardening) or None,
        }
        saved = asked.saved(found)
        if calibration.shifts is not None:
            saved["shifts"] = (calibration.shifts * reader.binning).round(3).tolist()
        return saved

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

    def _guessed_angles(self, acquisition: ScanParameters) -> Array:
        read = self._as_read[self.sample]
        if is_round(read):  # it looks alike over any span, so other slices are asked
            places = np.linspace(0, self.reader.count - 1, _MOST_ASKED).round().astype(int)
            others = (self.reader.read(index, index + 1)[0] for index in np.unique(places))
            read = next((other for other in others if not is_round(other)), read)
        read = rough_calibration(read, acquisition, self.reader.order).applied(read)
        angles = guess_angles(read.data)
        turn = "a full turn" if angles[-1] > 270 else "a half turn"
        is_fixed = self.asked.center is not None
        if stretch := fitted_stretch(read, replace(acquisition, angles=angles), is_fixed):
            angles, turn = angles * stretch, "an arc"
        self._notes.add(
            f"Angles: none were found; the data look like {turn}, 0 to {angles[-1]:.5g} "
            "degrees; `angles` overrides it."
        )
        return angles


def listed_angles(scan: Scan, asked: Reading, views: Array, notes: Notes) -> Array | None:
    if (listed := scan.angles) is None:
        if len(views) != scan.frames.shape[0]:
            raise ValueError(
                "`use_views` picks from known angles, but none were found; give `angles`"
            )
        return None
    values = real_array(listed.values, f"the angles in {listed.source}")
    unit = asked.angle_unit or listed.unit or angle_unit(values)
    angles = to_degrees(values, unit)[views]
    if len(angles) > 1 and not np.ptp(angles):
        raise ValueError(f"all angles in {listed.source} are {angles[0]:g}; give `angles`")
    notes.add(
        f"Angles: {len(angles)} from {listed.source}, read as {unit}: {angles.min():.5g} "
        f"to {angles.max():.5g} degrees."
    )
    if asked.thickness is not None:
        start, length, _ = arc(angles)
        level = 90 * round((start + length / 2) / 90)
        angles = (angles - level + 180) % 360 - 180
        if np.abs(angles).max() >= 90:
            raise ValueError("`thickness` is for a slab that is tilted by less than 90 degrees")
        if level % 360:
            notes.add(f"The slab is taken to face the beam at {level % 360} degrees.")
    return angles


def _given_center(scan: Scan, asked: Reading, reader: Reader) -> float:
    """In the reader's bins; the detector's middle if none is given."""
    rays, given = scan.frames.shape[2], asked.center
    if given is not None and not -0.5 <= number(given, "`center`") <= rays - 0.5:
        raise ValueError(f"`center={given:g}` is off the detector, whose bins are 0 to {rays - 1}")
    return reader.to_binned((rays - 1) / 2 if given is None else given)


def _scan_line(scan: Scan) -> str:
    views, slices, rays = scan.frames.shape
    shape = f"{views} views, {slices} {'slice' if slices == 1 else 'slices'}, {rays} rays"
    return f"Scan: {scan.frames.array.name} ({scan.format}), {shape}."
