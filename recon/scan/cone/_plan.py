"""A cone beam, whose axis is found on a binned copy of all rows, and whose slabs share rows."""

import math
from contextlib import suppress
from dataclasses import fields, replace
from functools import cached_property

import numpy as np

from recon._core import Array, Notes, number
from recon._options import Reading
from recon.geometry import Fdk
from recon.io.scans import Scan
from recon.operators import Cone
from recon.prepare import ScanParameters, natural_pixel, scan_geometry
from recon.scan.cone._align import AxisSearch
from recon.scan.cone._layout import with_its_layout, with_its_rows
from recon.scan.cone._slabs import VolumePlan
from recon.scan.cone._survey import CHECK, Alignment, BinnedFit, BinnedScan, fitted_cause
from recon.scan.plan import (
    Calibration,
    Diagnosis,
    PageSlice,
    Preview,
    Reader,
    Sinogram,
    evenly_spread,
    require_range,
)
from recon.solvers import Settings
from recon.verdict import LIMIT, Verdict

_OPAQUE = 2.5  # a line integral
_SURVEY_BINS, _SURVEY_VIEWS, _PREVIEW_BINS = 256, 120, 128
_FEWEST_FOR_A_TILT = 8  # rows
_LEAST_TILT, _LARGEST_TILT = 0.04, 45.0  # degrees; less is not worth the blur of resampling
_PATHS = {
    "inclination": "the axis leans to the source (laminography)",
    "feed": "the sample drifts along the axis",
}


class AlignedCone(VolumePlan):
    """`cone` is the volume that is solved, on the binned detector.

    All is settled on the whole detector, so a slice is the same whichever others are asked for.
    """

    cone: Cone

    def __init__(self, scan: Scan, asked: Reading, notes: Notes) -> None:
        scan, self._takes_any_path = with_its_layout(scan, asked), asked.takes_any_path
        self._rows = Reader(scan, asked).rows
        if self._rows.step < 0:
            raise ValueError("the `slices` of a cone beam must rise; give a positive step")
        stated, count = scan.instrument.row_center, scan.frames.shape[1]
        scan, used = with_its_rows(scan, asked)
        # Makers count the source's row from either end.
        is_sure = stated is None or asked.row_center is not None
        self._other_row = None if is_sure else count - 1 - (stated or 0) - used.start
        kept = [row for row in self._rows if row in used]
        if not kept:
            raise ValueError("`slices` lie outside `use_rows`; both count the file's rows")
        self._step, self._first_row = self._rows.step, used.start
        self._rows = range(
            kept[0] - used.start, min(self._rows.stop, used.stop) - used.start, self._step
        )
        super().__init__(scan, replace(asked, slices=None), notes)

    def width(self, alignment: Alignment) -> float:
        """Of a volume that holds all that the rays have met."""
        lengths = replace(self.instrument, spacing=self.survey.spacing[1])
        center = self.survey.middle(alignment)[1]
        fan, _ = scan_geometry(self._outline, ScanParameters(self.survey.angles, center, lengths))
        return fan.image_shape[0] * natural_pixel(lengths)

    def bin_at(self, across: float) -> float:
        """The file's bin at this length from the detector's first edge."""
        return self.reader.to_file(across / self._pitches[1] / self.reader.binning - 0.5)

    def _fit(self) -> BinnedFit:
        return self._judge.checked(self.alignment)

    @cached_property
    def _judge(self) -> AxisSearch:
        """The axis was found before the corrections, so a poor fit is made again with them."""
        hardening, stripes = self._calibration.hardening, self._calibration.stripes
        is_corrected = hardening or stripes is not False
        if not is_corrected or self.search.checked(self.alignment).verdict.excess <= LIMIT:
            return self.search
        own = Calibration(
            replace(self.acquisition, center=self.survey.middle(self.alignment)[1]),
            hardening=hardening,
            stripes=stripes,
        )
        rows = [own.applied(Sinogram.unmarked(row)).data for row in self.survey.data.swapaxes(0, 1)]
        return AxisSearch(
            replace(self.survey, data=np.stack(rows, 1)), self.search.free, self.width
        )

    def diagnoses(self, signed: bool) -> list[Diagnosis]:
        """Rows that are dark from side to side would be solved as plates."""
        lowest = np.quantile(self.survey.data, 0.25, axis=(0, 2))
        lit = np.flatnonzero(lowest < _OPAQUE)
        if lowest.min() > _OPAQUE / 10 or (lit[0], lit[-1]) == (0, len(lowest) - 1):
            return super().diagnoses(signed)
        size = round(self.survey.spacing[0] / self._pitches[0])
        start, stop = (self._first_row + size * int(row) for row in (lit[0], lit[-1] + 1))
        evidence = (
            "the detector has a border of rows that are dark in every view, as behind a collimator "
            "or a stage, and the volume takes them for matter"
        )
        return [Diagnosis(evidence, f'`use_rows="{start}:{stop}"`')]

    def _cause(self, poor: Verdict) -> Diagnosis | None:
        found, is_open = self.alignment, self.asked.coefficients is None
        hardening = self.sample_rows(self.sample, False).hardening if is_open else None
        cause = fitted_cause(self._judge.survey, found, self.width(found), poor, hardening)
        if cause is None:
            return None
        left = f"only {cause.after.share:.1%} if"
        if cause.name == "hardening":
            return Diagnosis(
                f"{left} the beam has hardened", "`hardening=True`", {"hardening": True}
            )
        if cause.name == "scatter":
            return Diagnosis(
                f"{left} {cause.size:.0%} of the open beam is scatter, or the beam hardens; "
                "subtract it from the views and the flats, or give `hardening`"
            )
        return self._as_a_path(f"{left} {_PATHS[cause.name]}", cause.name, cause.size)

    def _as_a_path(self, evidence: str, name: str, size: float) -> Diagnosis:
        """The cause has biased the tilt, which no other path searches for, so it is refitted."""
        found = self.search.with_least_misfit(replace(self.alignment, **{name: size}), 2)  # type: ignore[arg-type]
        # The option's feed is the rise as the file's angles grow, and the fit's as turned ones do.
        options = {name: float(f"{-size if name == 'feed' and found.clockwise else size:.2g}")}
        if self.search.free[1] and (tilt := self._tilt_of(found)):
            options["tilt"] = tilt
        remedy = " and ".join(f"`{key}={value:g}`" for key, value in options.items())
        if self._takes_any_path:
            return Diagnosis(evidence, remedy, options)
        needs = "an iterative `method`, and no `slices`, `align` or automatic `hardening`"
        return Diagnosis(evidence, f"{remedy}, which is applied by itself with {needs}")

    def _tilt_of(self, found: Alignment) -> float:
        """In degrees, as the option states it."""
        slope = self._sign * math.tan(found.roll) * self._pitches[0] / self._pitches[1]
        tilt = round(math.degrees(math.atan(slope)), 3)
        return tilt if abs(tilt) >= _LEAST_TILT else 0.0

    def preview(self, solver: Settings) -> Preview:
        self._notes.add(
            "The preview is a binned volume by FDK, with the air's level as its one correction."
        )
        full, small = self.cone, self.survey.binned(_PREVIEW_BINS)
        pixel = max(
            small.spacing[1] * full.source_distance / full.detector_distance, full.pixel_size
        )
        sides = full.shape[0], *self.shape[1:]
        row_center, center = small.middle(self.alignment)
        cone = replace(
            full,
            shape=tuple(max(1, round(side * full.pixel_size / pixel)) for side in sides),
            angles=small.turned(self.alignment.clockwise),
            detector_shape=small.data.shape[1:],
            spacing=small.spacing,
            center=center,
            row_center=row_center,
            tilt=small.tilt(self.alignment),
            pixel_size=pixel,
        )
        volume = Fdk(cone, solver.get("filter") or "ramp")(small.data)
        return self._preview(volume, pixel, "fbp", solver)

    def _page(self, image: Array, *sections: Array) -> PageSlice:
        if (curve := self.search.curve) is not None:
            curve = np.array([list(map(self.bin_at, curve[0])), curve[1]])
        small = self.survey.binned(*CHECK)
        bins = self.bin_at(0), self.bin_at(small.data.shape[2] * small.spacing[1])
        trials = tuple(map(str, (*self.trials, *self.search.trials)))
        return replace(super()._page(image, *sections), bins=bins, curve=curve, trials=trials)

    @cached_property
    def _outline(self) -> Array:
        """A sinogram that shows how far the object reaches at any height."""
        data = self.survey.data
        bands = np.array_split(data, min(8, data.shape[1]), axis=1)
        return np.asarray(np.max([band.mean(axis=1) for band in bands], axis=0))

    def _guessed_angles(self, acquisition: ScanParameters) -> Array:
        with suppress(ValueError):
            if (angles := super()._guessed_angles(acquisition))[-1] > 270:
                return angles
        raise ValueError("no angles were found, and the data show no full turn; give `angles`")

    def _aligned(self, nothing: Calibration) -> Calibration:
        """The axis is found first. The corrections are then tried on the fan of one row."""
        lengths, reader, middle = self.instrument, self.reader, (self.reader.count - 1) / 2
        self._distances = lengths.source_distance or 1.0, lengths.detector_distance or 1.0
        self._pitches = lengths.row_spacing or lengths.spacing or 1.0, lengths.spacing or 1.0
        self.survey = self._surveyed(nothing)
        self._search(nothing.acquisition.center)
        self._row_center = self.alignment.height / self._pitches[0] / reader.binning - 0.5
        self.axis_slope = math.tan(math.radians(self._sign * self._tilt))
        center = reader.to_binned(self._center) + self.axis_slope * (middle - self._row_center)
        sample = nothing.aimed(center=center + self.axis_slope * (self.sample - middle))
        found = replace(self.asked, center=self._center, clockwise=self.alignment.clockwise)
        return self._corrected(replace(sample, air_by_row=False), found).aimed(center=center)

    def _surveyed(self, nothing: Calibration) -> BinnedScan:
        main, asked, angles = self.reader, self.asked, nothing.acquisition.angles
        rough = self._rough(nothing)
        rows, rays = self.scan.frames.shape[1], len(main.columns) // main.binning * main.binning
        size = min(-(-max(rows, rays) // _SURVEY_BINS), rows // 2, rays // 2)
        picked = evenly_spread(angles, _SURVEY_VIEWS)
        if rough.stand_ins is not None and asked.fix_outliers is not False:
            picked = np.unique(rough.stand_ins[picked])
        # Wide bins dilute outliers, and the search for those would take most of the time.
        outliers = asked.fix_outliers if size < 4 else False
        start, kept = main.columns.start, rays // size * size
        start += rays - kept if self.instrument.mirror else 0  # both readers begin at the same edge
        own = replace(
            asked,
            use_views=main.views[picked].tolist(),
            use_rays=slice(start, start + kept),
            bin=size,
            data=main.kind,
            fix_outliers=outliers,
            phase_filter=None,
        )
        reader = Reader(self.scan, own, bool(self.instrument.mirror))
        reader.order = np.argsort(angles[picked], kind="stable")
        reader.decide_kind(Notes(), None)
        reader.beam = main.beam
        data = np.stack([row.data for row in reader.each(range(reader.count))], axis=1)
        require_range(data, "float32")
        if rough.air:
            data = data - rough.air.levels[picked, None, None]
        spacing = self._pitches[0] * size, self._pitches[1] * size
        data, angles = data[reader.order].astype("f4"), angles[picked][reader.order]
        return BinnedScan(data, angles, *self._distances, spacing)

    def _search(self, center: float) -> None:
        """`center` is the given axis, or else the middle, in the reader's bins."""
        asked, notes, (down, across) = self.asked, self._notes, self._pitches
        tilt = 0.0 if asked.tilt is None else number(asked.tilt, "`tilt`")
        if abs(tilt) > _LARGEST_TILT:
            raise ValueError("`tilt` must be within 45 degrees; for a horizontal axis give `axes`")
        self._sign = -1 if self.instrument.mirror else 1  # a mirror reverses the bins
        given = Alignment(
            (center + 0.5) * self.reader.binning * across,
            ((self.instrument.row_center or 0) + 0.5) * down,
            math.atan(self._sign * math.tan(math.radians(tilt)) * across / down),
            bool(asked.clockwise),
        )
        finds_tilt = asked.tilt is None and self.survey.data.shape[1] >= _FEWEST_FOR_A_TILT
        free = np.array([asked.center is None, finds_tilt])
        self.search = search = AxisSearch(self.survey, free, self.width)
        found = search.run(given, (False, True) if asked.clockwise is None else (given.clockwise,))
        if self._other_row is not None and abs(self._other_row + 0.5 - found.height / down) > 2:
            found = search.better_height(found, (self._other_row + 0.5) * down)
        if self._other_row is None and asked.row_center is None:
            found = search.with_fitted_height(found)
        found = search.with_fitted_roll(found)
        if self._other_row is not None or found.height != given.height:
            row = found.height / down - 0.5 + self._first_row
            notes.add(f"The source's plane meets row {row:.1f}; `row_center` overrides it.")
        if self._other_row is None and found.height != given.height:
            lean = math.degrees(math.atan((found.height - given.height) / self._distances[1]))
            notes.warn(
                "the data fit a source whose plane misses the middle row, but an axis that leans "
                "to the source (laminography) gives the same views of a differently stretched "
                f"object; give `row_center={row:.1f}` or `inclination={lean:.2g}` to say which"
            )
        if finds_tilt and not (tilt := self._tilt_of(found)):
            found = replace(found, roll=0.0)
        self.alignment, self._tilt = found, tilt
        self._center = round(self.bin_at(found.across), 2)
        if asked.center is None:
            notes.add(
                f"Rotation axis: bin {self._center:.2f} in the central row; `center` overrides it."
            )
        else:
            self._center = float(asked.center)
        if search.doubt:
            notes.warn(
                f"the rotation axis is doubtful: {search.doubt}; check the volume, or give `center`"
            )
        if finds_tilt and tilt:
            notes.add(
                f"The axis leans by {tilt:.3g} degrees, so the views are resampled; `tilt=0` keeps "
                "it upright."
            )
        if asked.tilt is None and not finds_tilt:
            notes.add("So few rows show no tilt, so the axis is taken as upright; `tilt` sets it.")
        if search.may_be_mirrored:
            notes.warn(
                "so narrow an arc does not show the sense of rotation, and the wrong one mirrors "
                "the volume in depth; it is taken as anticlockwise unless you give `clockwise`"
            )
        elif asked.clockwise is None:
            way = "clockwise" if found.clockwise else "anticlockwise"
            how = "as the data show" if search.sense_is_clear else "though the data hardly show it"
            notes.add(
                f"The angles turn {way}, {how}; `clockwise={not found.clockwise}` overrides it."
            )

    def _lay_out(self) -> None:
        asked, reader, rows, found = self.asked, self.reader, self._rows, self.alignment
        size, (near, far) = reader.binning, self._distances
        spacing = self._pitches[0] * size, self._pitches[1] * size
        lengths = replace(self.instrument, spacing=spacing[1])
        center = reader.to_binned(self._center)
        rays = len(reader.columns) // size
        places = (np.arange(rays) + 0.5) * spacing[1] / self.survey.spacing[1] - 0.5
        outline = np.array([np.interp(places, np.arange(len(v)), v) for v in self._outline])
        parameters = ScanParameters(self.survey.angles, center, lengths, asked.grid)
        fan, self.crop = scan_geometry(outline, parameters, self._notes)
        pixel, row_height = fan.pixel_size, self._pitches[0] * near / far
        span = (min(rows.stop, self.scan.frames.shape[1]) - rows.start) * row_height
        slices = max(1, math.floor(span / pixel + 1e-6))
        if asked.pixel_size is None and span >= pixel:
            span = slices * pixel  # rows that do not fill a bin are dropped from the end
        self.cone = Cone(
            shape=(slices, *fan.image_shape),
            angles=self.acquisition.angles,
            source_distance=near,
            detector_distance=far,
            detector_shape=(reader.count, rays),
            spacing=spacing,
            center=center,
            row_center=self._row_center,
            tilt=self._sign * self._tilt,
            pixel_size=pixel,
            lift=rows.start * row_height - found.height * near / far + span / 2,
        )
        self._describe("A cone beam")
        # The solver's choices are made at the height of the sample's row, near the source's plane.
        height = (self.sample - self._row_center) * spacing[0] * (near / far)
        place = (height - self.cone.lift) / pixel + slices / 2
        self.choosing_slice = int(np.clip(place // self._step, 0, self.shape[0] - 1))
        # These are the arguments of a `ConeBeam`, whose volume is centred on the source's plane.
        own = ("lift", "is_fan", "is_part", "is_parallel")
        arguments = {f.name: getattr(self.cone, f.name) for f in fields(Cone) if f.name not in own}
        rows = range(rows.start + self._first_row, rows.stop + self._first_row, rows.step)
        self.settings = self._saved(
            rows, center=self._center, tilt=self._tilt, clockwise=found.clockwise
        )
        self.settings |= {"transposed": True} if self.scan.frames.axes[-1] == "slices" else {}
        self.settings |= {
            "beam": "cone",
            "height": round(self.cone.lift, 9),  # of the volume's middle over the source's plane
            "geometry": {
                "kind": "cone",
                **{k: np.asarray(v).tolist() for k, v in arguments.items()},
            },
        }
