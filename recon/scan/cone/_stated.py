"""A volume from a helix, from laminography, or from a vector for each view.

The path is as the user states it. Only the axis and the sense of a helix or a laminography are
found, by the misfit of a binned volume.
"""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import scipy

from recon._core import Array, Notes, integer, norm, number, selection
from recon._options import Reading
from recon.geometry import (
    angles_of,
    centred,
    checked_vectors,
    cone_operator,
    require_sound,
    stated_views,
)
from recon.io.formats import listing, open_file
from recon.io.scans import AngleList, Instrument, Scan
from recon.operators import Cone, StatedViews
from recon.prepare import ScanParameters, in_bins, natural_pixel, scan_geometry
from recon.scan.cone._layout import with_its_rows
from recon.scan.cone._slabs import VolumePlan
from recon.scan.cone._survey import BinnedFit, quick_volume
from recon.scan.plan import Calibration, PageSlice, Preview, Reader, require_range
from recon.solvers import Settings

_BINS, _VIEWS_A_TURN = 48, 60  # of the binned copy
_FARTHEST_AXIS = 0.2  # from the detector's middle, in its widths
_CLEARLY_LESS = 0.95  # a misfit, over that with the usual axis and sense
_IN_THE_VECTORS = "angles", "center", "row_center", "tilt", "clockwise", "feed", "inclination"
_LENGTHS = "source_distance", "detector_distance", "spacing", "mirror"


class StatedScan(VolumePlan):
    """`slices` picks from the volume, whose middle is the origin of the path."""

    cone: StatedViews

    def __init__(self, scan: Scan, asked: Reading, notes: Notes) -> None:
        _refuse_what_cannot_apply(asked)
        self._frames = None if asked.vectors is None else _read_vectors(asked, scan)
        self._thickness, self._slices = asked.thickness, asked.slices
        if self._frames is not None:
            listed = angles_of(self._frames, asked.beam == "parallel")
            lengths = Instrument(unit=scan.instrument.unit)
            scan = replace(
                scan, angles=AngleList(listed, "degrees", "the vectors"), instrument=lengths
            )
            asked = replace(asked, beam=asked.beam or "cone")
        elif scan.angles is None:
            raise ValueError("`feed` and `inclination` need the angle of each view; give `angles`")
        scan, asked = with_its_rows(scan, asked)[0], replace(asked, slices=None, thickness=None)
        # A vote on the kind of data would fit a row as a slice, which it is not here.
        (reader := Reader(scan, asked)).decide_kind(Notes(), None)
        super().__init__(scan, replace(asked, data=reader.kind), notes)

    def preview(self, solver: Settings) -> Preview:
        self._notes.add("The preview is a binned volume, from a few sweeps of the default.")
        pixel = self.pixel_size * self._factors[1]
        return self._preview(self._fit().volume, pixel, "rrs-tv", solver)

    def _page(self, image: Array, *sections: Array) -> PageSlice:
        return super()._page(image, *(sections if self.shape[0] > 1 else ()))

    def _fit(self) -> BinnedFit:
        return self._check

    def _aligned(self, nothing: Calibration) -> Calibration:
        asked = self.asked
        self._calibration = replace(
            nothing,
            air=self._rough(nothing).air,
            air_by_row=False,
            hardening=asked.coefficients if isinstance(asked.coefficients, tuple) else (),
            stripes=asked.remove_stripes,
        )
        self.samples = {}
        self._read_binned()
        center, senses = nothing.acquisition.center, [bool(asked.clockwise)]
        if self._frames is None:
            senses = [False, True] if asked.clockwise is None else senses
            center, senses[0] = self._search(center, senses)
        return replace(self._calibration.aimed(center=center), clockwise=senses[0])

    def _read_binned(self) -> None:
        reader, angles = self.reader, self.acquisition.angles
        rays = len(reader.columns) // reader.binning
        self._factors = min(-(-rays // _BINS), reader.count), -(-rays // _BINS)
        down, across = self._factors
        most = _VIEWS_A_TURN * max(1, np.ptp(angles) / 360)
        self._views = np.arange(0, len(angles), max(1, round(len(angles) / most)))
        self._data = np.zeros((len(self._views), reader.count // down, rays // across), "f4")
        for index, row in enumerate(self.read(range(self._data.shape[1] * down))):
            self._data[:, index // down] += in_bins(row.data[self._views], across).mean(2) / down
        require_range(self._data, "float32")

    def _search(self, center: float, senses: list[bool]) -> tuple[float, bool]:
        """The axis and the sense that leave the least misfit, if that is clearly less."""
        grid = self._path(center, senses[0])

        def misfit(place: float, clockwise: bool) -> float:
            path = replace(self._path(place, clockwise), shape=grid.shape)
            return norm(self._fitted(path).fitted - self._data)

        found = [(_CLEARLY_LESS * misfit(center, senses[0]), center, senses[0])]
        reach, close = _FARTHEST_AXIS * grid.detector_shape[1], {"xatol": 0.03 * self._factors[1]}
        for sense in senses:
            if self.asked.center is None:
                search = partial(scipy.optimize.minimize_scalar, method="bounded", options=close)
                best = search(misfit, bounds=(center - reach, center + reach), args=(sense,))
                found.append((best.fun, float(best.x), sense))
            else:
                found.append((misfit(center, sense), center, sense))
        _, center, clockwise = min(found)
        way = "clockwise" if clockwise else "anticlockwise"
        self._notes.add(
            f"Rotation axis: bin {self.reader.to_file(center):.2f}, with angles that turn {way}; "
            "`center` and `clockwise` override it."
        )
        return center, clockwise

    def _path(self, center: float, clockwise: bool, notes: Notes | None = None) -> StatedViews:
        """With the grid that is solved. It also sets `crop`, the part of the grid that is kept."""
        asked, reader, lengths = self.asked, self.reader, self.acquisition.lengths
        size, angles = reader.binning, self.acquisition.angles
        detector = reader.count, len(reader.columns) // size
        row_center = ((self.instrument.row_center or 0) + 0.5) / size - 0.5
        place = {"center": center, "row_center": row_center}
        if self._frames is not None:
            frames = self._frames[reader.views].copy()
            frames[:, 2:] *= size
            pixel = float(np.linalg.norm(frames[0, 2]))
            path = stated_views(frames, (1, 1, 1), detector, pixel, asked.beam == "parallel")
            path = replace(path, **({"center": center} if path.is_fan else place))  # type: ignore[arg-type]
            lengths = Instrument(float(np.median(path.pitches[:, 0])))
        else:
            across, sign = lengths.spacing or 1.0, -1 if clockwise else 1
            path = Cone(
                shape=(1, 1, 1),
                angles=sign * angles,
                detector_shape=detector,
                pixel_size=1.0,
                is_parallel=not lengths.source_distance,
                source_distance=lengths.source_distance or 1.0,
                detector_distance=lengths.detector_distance or 1.0,
                spacing=(lengths.row_spacing * size if lengths.row_spacing else across, across),
                tilt=(asked.tilt or 0.0) * (-1 if lengths.mirror else 1),
                **place,  # type: ignore[arg-type]
            ).opened(sign * (asked.feed or 0.0), asked.inclination or 0.0)
        outline = self._data.max(axis=1).repeat(self._factors[1], axis=1)
        outline = np.pad(outline, ((0, 0), (0, detector[1] - outline.shape[1])), "edge")
        parameters = ScanParameters(angles[self._views], center, lengths, asked.grid)
        fan, self.crop = scan_geometry(outline, parameters, notes)
        path = replace(path, shape=(1, 1, 1), pixel_size=fan.pixel_size)
        slices = (
            1 if path.is_fan else self._thickness or _slices_in_view(path, natural_pixel(lengths))
        )
        return replace(path, shape=(integer(slices, "`thickness`"), *fan.image_shape))

    def _binned(self, path: StatedViews) -> StatedViews:
        down, across = self._factors
        return replace(
            path.of_views(self._views),
            shape=tuple(math.ceil(side / across) for side in path.shape),
            pixel_size=path.pixel_size * across,
            detector_shape=self._data.shape[1:],
            center=(path.center + 0.5) / across - 0.5,
            row_center=(path.row_center + 0.5) / down - 0.5,
            vectors=path.vectors[self._views] * np.c_[[1, 1, across, down]],
        )

    def _fitted(self, path: StatedViews) -> BinnedFit:
        small = self._binned(path)
        return quick_volume(cone_operator(small), self._data, small.angles)

    def _lay_out(self) -> None:
        center, clockwise = self.acquisition.center, self._calibration.clockwise
        whole = self._path(center, clockwise, self._notes)
        require_sound(whole, lambda: cone_operator(self._binned(whole)), self._views)
        self._check = self._fitted(whole)
        rows = range(count := whole.shape[0])[selection(self._slices, "slices")]
        if not rows or rows.step < 0:
            raise ValueError(f"the volume has the slices 0:{count}, and `slices` must rise in them")
        self.cone, self._step = whole.part(slice(rows.start, rows[-1] + 1), slice(None)), rows.step
        self.cone = replace(self.cone, is_part=self.cone.shape != whole.shape)
        self._describe("A volume")
        self.choosing_slice = self.shape[0] // 2
        found = {"center": self.reader.to_file(center), "clockwise": clockwise}
        beam = "parallel" if whole.is_parallel else "cone"
        self.settings = self._saved(rows, **found, thickness=self._thickness) | {
            "beam": beam,
            "height": round(self.cone.lift, 9),
            "geometry": {
                "kind": "vectors",
                "shape": self.cone.shape,
                "vectors": centred(self.cone).tolist(),
                "detector_shape": whole.detector_shape,
                "beam": beam,
                "pixel_size": whole.pixel_size,
            },
        }


def _slices_in_view(path: StatedViews, row_height: float) -> int:
    """As many as the rows see on the axis, give or take one.

    Slices that lie half a row off the rows of nearly level rays would ring along the axis. So the
    count is even or odd, whichever puts a slice's edge on that of the middle row.
    """
    axis, rows = replace(path, shape=(1, 0, 0)), path.detector_shape[0]
    farthest = np.ptp(path.frames[:, :2, 2]) + 2 * max(path.detector_shape) * row_height
    most = min(2 * np.abs(axis.heights_seen(np.array([0, rows]))).max(), farthest) / path.pixel_size
    odd = round(2 * axis.heights_seen(np.array(rows // 2)).mean() / path.pixel_size) % 2
    return max(1, 2 * round(float(most - odd) / 2) + odd)


def _refuse_what_cannot_apply(asked: Reading) -> None:
    for name in ("feed", "inclination"):
        number(getattr(asked, name) or 0, f"`{name}`")
    if abs(asked.inclination or 0) >= 90:
        raise ValueError(f"`inclination` must be within 90 degrees, not {asked.inclination:g}")
    stated = () if asked.vectors is None else (*_IN_THE_VECTORS, *_LENGTHS)
    if given := [f"`{name}`" for name in stated if getattr(asked, name) is not None]:
        raise ValueError(f"`vectors` state the whole geometry; leave out {', '.join(given)}")
    if (
        asked.align
        or asked.coefficients is True
        or asked.detector == "curved"
        or asked.model == "line"
    ):
        raise ValueError(
            "`align`, automatic `hardening`, a curved `detector` and the `model` line are for a "
            "circular scan; leave them out"
        )


def _read_vectors(asked: Reading, scan: Scan) -> Array:
    given, (views, rows, _) = asked.vectors, scan.frames.shape
    if isinstance(given, str | Path):
        arrays = open_file(Path(given)).numbers()
        tables = [each for each in arrays if len(each.shape) == 2 and each.shape[1] in (6, 12)]
        if len(tables := tables or arrays) != 1:
            raise ValueError(f"{given} must hold one table of vectors, but has {listing(arrays)}")
        given = tables[0].read()
    frames = checked_vectors(given, asked.beam == "parallel")  # type: ignore[arg-type]
    if len(frames) != views:
        raise ValueError(
            f"the scan has {views} views but `vectors` has {len(frames)}; give a row for each, or "
            "`axes` if the views do not come first, as in ASTRA"
        )
    if frames.shape[2] == 2 and len(range(rows)[selection(asked.use_rows, "use_rows")]) > asked.bin:
        raise ValueError(
            f"vectors of 6 numbers describe one slice, but the scan has {rows} rows; give 12 "
            "numbers, or pick one row with `use_rows`"
        )
    return frames
