"""From a scan's frames to line integrals, with each slice's outliers left out."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from recon._core import (
    Array,
    Notes,
    choice,
    chosen_indices,
    integer,
    memory_limit,
    positive,
    real_array,
    selection,
)
from recon._options import Reading
from recon.io.scans import Frames, Scan
from recon.prepare import (
    FEWEST_VIEWS,
    Photons,
    attenuation,
    blank_views,
    capped_rays,
    data_kind,
    dispensable,
    fill_gaps,
    flats_in_time,
    has_jumps,
    in_bins,
    is_wrapped,
    mean_frame,
    nearest_views,
    open_beam,
    photon_reading,
    retrieved_rows,
    rows_in_reach,
    saturated_rays,
    shadows,
    stuck_pixels,
    unwrapped,
    without_borders,
    without_changes,
    zingers,
)
from recon.scan.plan._sinogram import Finding, RayFlag, Sinogram

KINDS = ("intensity", "absorption", "negated")
_WIDE_GAP = 0.08  # of a view
_BETWEEN_MODULES = 40  # the most dead rows in the middle of a detector
_DEAD = 0.02  # of the usual beam, in the flat field
_NORMALISED = 0.02  # data whose brightest are this much of the flats' are on another scale
_RAYS_A_READ, _MOST_ROWS_A_READ = 2**23, 16
_MARGIN_A_READ = 8  # rows
_READ_AHEAD = 32  # bytes of memory for each value that is read ahead


class Reader:
    """Slices are numbered as in the output, and their bins run as the geometry's."""

    order: Array  # of the views by angle, once that is known

    def __init__(self, scan: Scan, asked: Reading, mirror: bool = False) -> None:
        views, slices, rays = scan.frames.shape
        self.rows = range(slices)[selection(asked.slices, "slices")]
        self.binning = integer(asked.bin, "`bin`")
        self.views = chosen_indices(asked.use_views, views, "use_views")
        self.columns = range(rays)[selection(asked.use_rays, "use_rays")]
        if not self.rows or not self.columns:
            raise ValueError(
                f"the selection is empty: the scan has slices 0:{slices} and rays 0:{rays}; "
                "if its axes are in another order, give `axes`"
            )
        if self.columns.step != 1:
            raise ValueError("`use_rays` takes START:STOP; for fewer rays in that range use `bin`")
        if len(self.columns) < 2 * self.binning:
            raise ValueError(
                f"{len(self.columns)} rays are too few for `bin={self.binning}`; check the data"
            )
        self.count, self.order = max(1, len(self.rows) // self.binning), np.arange(len(self.views))
        self.frames, self._mirror, self._asked = scan.frames.pick(self.views), mirror, asked
        self._views_in_file = views
        self._references, self.beam = dict(scan.references), 1.0
        self._ahead: dict[int, tuple[range, Array]] = {}  # rows of the frames and the references
        self._exposures: Array | float = 1.0
        self.kind = ""
        self.photons: Photons | None = None  # of a pixel of the file, if the counts are few
        if scan.exposures is not None and asked.fix_beam is not False:
            self._exposures = np.broadcast_to(scan.exposures, views)[self.views, None].astype("f4")

    def decide_kind(self, notes: Notes, slab: Array | None, voted: str | None = None) -> None:
        """`slab` is the tilt of each view, if the object is one. `voted` replaces the guess."""
        row, raw = self._live_row()
        part, given, likelihood = slice(row, row + 1), self._asked.data, self._asked.likelihood
        if not np.isfinite(raw).any():
            raise ValueError(f"slice {row} holds no finite value; check the file, or use `slices`")
        flats, darks = (self._reference(role, part) for role in ("flats", "darks"))
        counted = self.frames.array.dtype.kind in "iu"
        top = float(np.nanquantile(_finite(raw)[:: len(raw) // 50 + 1], 0.99))
        normalised = flats is not None and not counted and top < _NORMALISED * np.nanmedian(flats)
        if normalised:
            flats = darks = None
            self._references = {"flats": [], "darks": []}
        lit = without_borders(raw) if counted or (given or voted) == "intensity" else raw
        paths = None if slab is None else 1 / np.cos(np.radians(slab))
        means = np.nan_to_num(raw, posinf=0, neginf=0).mean(axis=1)
        trend = 0.0  # of a slab's mean reading with the length of the path through it
        if paths is not None and flats is None and np.ptp(paths) and np.ptp(means):
            trend = np.corrcoef(paths, means)[0, 1]
        found = given or (self._kind_of_phase(raw) if flats is None else None) or voted
        if not given and self.frames.array.attributes.get("scale") == "LOG":
            is_air_lowest = np.nanmean(raw[:, [0, -1]]) < np.nanmean(raw)
            found = "absorption" if is_air_lowest else "negated"
        if not found and (trend > 0.8 or (trend < -0.8 and means.min() > 0)):
            found = "absorption" if trend > 0 else "intensity"
        found = found or data_kind(lit, counted=counted, has_flats=flats is not None)
        self.kind = choice(found, KINDS, "kind of data")
        if self.kind != "intensity":
            text = "line integrals (absorption), " + (
                "negated" if self.kind == "negated" else "used as they are"
            )
        elif flats is not None:
            text = (
                f"intensities, corrected by {len(flats)} flat and "
                f"{0 if darks is None else len(darks)} dark frames"
            )
            if np.ndim(self._exposures):
                notes.add(
                    "Exposure: the file says that the views had "
                    f"{np.mean(self._exposures):.3g} times the flats'; "
                    "`fix_beam=False` ignores it."
                )
        else:
            dark = 0 if darks is None else darks.mean()
            self.beam = positive(open_beam(lit - dark), "the beam")
            if paths is not None and trend < -0.8:
                # No air is in view, so the beam is extrapolated to a path of length 0.
                # At each tilt, the same part of the slab fills less of the detector.
                same = np.abs(np.linspace(-1, 1, raw.shape[1])) * paths[:, None] <= 1
                logs = np.nanmean(np.where(same, attenuation(raw, dark + 1, dark), np.nan), axis=1)
                self.beam = float(np.exp(-np.polyfit(paths, np.nan_to_num(logs), 1)[1]))
            text = f"intensities with no flat field; the open beam is taken as {self.beam:.5g}"
        if self.kind == "intensity" and likelihood != "gaussian":
            dark = 0.0 if darks is None else float(np.nanmean(darks))
            beam = self.beam if flats is None else float(np.nanmean(flats)) - dark
            unit = photon_reading(lit) or (1.0 if likelihood else None)
            if unit and beam > unit:
                self.photons = Photons(beam * float(np.mean(self._exposures)) / unit, dark / unit)
        if likelihood == "transmission" and not self.photons:
            raise ValueError("this `likelihood` needs the photon counts, and these data are not")
        if normalised:
            notes.add(
                "The data are already normalised, far below the flats, so flats and darks are "
                "not used."
            )
        notes.add(f"Data: {text}{'.' if given else '; `data` overrides it.'}")
        if a := self._asked.phase_filter:
            notes.add(f"Phase contrast: retrieved with `phase_filter={a:g}`.")

    def _live_row(self) -> tuple[int, Array]:
        """The middle row and its readings, or a later one if that is a gap between modules."""
        middle = len(self.rows) // 2
        for row in (*self.rows[middle : middle + _BETWEEN_MODULES], self.rows[middle]):
            raw = self._read(self.frames, slice(row, row + 1))[:, 0]
            if np.ptp(np.nan_to_num(raw, posinf=0, neginf=0)):
                break
        return row, raw

    def _kind_of_phase(self, raw: Array) -> str | None:
        """Wrapped phase can look like either kind, and its sign is a convention."""
        if self._asked.fix_outliers is False or (phase := unwrapped(_finite(raw))) is None:
            return "absorption" if is_wrapped(_finite(raw)) else None
        return "absorption" if np.nanmean(phase) > 0 else "negated"

    def read(self, first: int, last: int) -> list[Sinogram]:
        rows = self.rows[first * self.binning : last * self.binning]
        found = self._rows(rows)
        if a := self._asked.phase_filter:
            found = self._retrieved(dict(zip(rows, found, strict=True)), a)
        return [
            self._joined(found[start : start + self.binning])
            for start in range(0, len(found), self.binning)
        ]

    def each(self, slices: range) -> Iterator[Sinogram]:
        """`read`, a few at a time."""
        size = len(self.views) * len(self.columns) * self.binning
        step = int(np.clip(_RAYS_A_READ // size, 1, _MOST_ROWS_A_READ))
        for first in slices[::step]:
            yield from self.read(first, min(first + step, slices.stop))

    def _retrieved(self, own: dict[int, Sinogram], a: float) -> list[Sinogram]:
        """With the neighbouring rows of the file, whether or not they were selected."""
        count = self.frames.shape[1]
        needed = sorted({other for row in own for other in rows_in_reach(row, count, a)})

        def neighbours() -> Iterator[tuple[int, Array]]:
            held = own
            for row in needed:
                if row not in held:
                    rows = range(row, min(row + _MARGIN_A_READ, needed[-1] + 1))
                    held = own | dict(zip(rows, self._rows(rows), strict=True))
                yield row, held[row].data

        data = retrieved_rows({row: each.data for row, each in own.items()}, neighbours(), count, a)
        return [replace(each, data=data[row]) for row, each in own.items()]

    def _rows(self, rows: range) -> list[Sinogram]:
        part = slice(rows.start, rows.stop, rows.step)
        block = self._read(self.frames, part)
        flats, darks = (
            self._reference(role, part) if self.kind == "intensity" else None
            for role in ("flats", "darks")
        )
        return [
            self._row(
                np.ascontiguousarray(block[:, row]),
                *(None if frames is None else frames[:, row] for frames in (flats, darks)),
            )
            for row in range(len(rows))
        ]

    @property
    def guessed_the_beam(self) -> bool:
        return self.kind == "intensity" and not self.has_flats

    @property
    def binned_photons(self) -> Photons | None:
        pixels = self.binning * min(self.binning, len(self.rows))
        return self.photons and self.photons.binned(pixels)

    @property
    def has_flats(self) -> bool:
        return bool(self._references["flats"])

    def to_binned(self, center: float) -> float:
        position = (center - self.columns.start + 0.5) / self.binning - 0.5
        return len(self.columns) // self.binning - 1 - position if self._mirror else position

    def to_file(self, position: float) -> float:
        if self._mirror:
            position = len(self.columns) // self.binning - 1 - position
        return round((position + 0.5) * self.binning - 0.5 + self.columns.start, 3)

    def _row(self, raw: Array, flats: Array | None, darks: Array | None) -> Sinogram:
        """With NaN for what is left out."""
        fix_outliers, dead = self._asked.fix_outliers is not False, np.zeros(raw.shape[1], bool)
        findings: Counter[Finding] = Counter()
        saturated, capped = np.zeros(raw.shape, bool), np.zeros(raw.shape, bool)
        if self.kind == "intensity":
            saturated[self.order] = saturated_rays(raw[self.order], flats)
            dark, in_darks = mean_frame(
                0 if darks is None else darks, raw, "darks", robust=fix_outliers
            )
            beams, in_flats = (
                (np.atleast_2d(self.beam + dark), 0)
                if flats is None
                else flats_in_time(flats, raw, robust=fix_outliers)
            )
            flat = beams.mean(axis=0).astype(raw.dtype)
            data = attenuation(raw, flat, dark, self._exposures)
            findings["reference_zingers"] = in_darks + in_flats
            if self.photons:
                lit = np.where(flat > dark, (flat - dark) * self._exposures, np.nan)
                data = _finite(self.photons.line_integrals((raw - dark) / lit)).astype(raw.dtype)
            if flats is not None and len(flats) in (2, self._views_in_file):
                beams = flats  # one at each end of the scan, or one for each view
            if len(beams) > 1:
                times = self.views / max(self._views_in_file - 1, 1)
                steady, data = data, without_changes(data, attenuation(beams, flat, dark), times)
                findings["moving_beam"] = data is not steady
            beam = np.broadcast_to(np.nan_to_num(flat - dark), dead.shape)
            dead = (beam > 0) & (beam < _DEAD * np.quantile(beam, 0.75))
        else:
            data = _finite(-raw if self.kind == "negated" else raw)
            if fix_outliers and (phase := unwrapped(data[self.order])) is not None:
                data[self.order], findings["unwrapped"] = phase, 1
            findings["phase_jumps"] = has_jumps(data) if findings["unwrapped"] else is_wrapped(data)
            capped = capped_rays(data)
        clipped = saturated | capped
        findings["saturated"], findings["capped"] = int(saturated.sum()), int(capped.sum())
        marks = np.isnan(data).astype(np.uint8)

        def leave_out(mask: Array, mark: RayFlag) -> None:
            if mask.any():
                marks[mask & (marks == RayFlag.VALID)] = mark
                data[marks > 0] = np.nan

        if fix_outliers and len(data) >= FEWEST_VIEWS and not marks.all():
            if self.kind == "intensity":
                leave_out(blank_views(data), RayFlag.UNUSABLE)
                leave_out(dead, RayFlag.STUCK)
                leave_out(shadows(data), RayFlag.SHADOW)
            at_limit = clipped.any(axis=0) & (np.ptp(raw, axis=0) == 0)
            leave_out(stuck_pixels(raw, data) & ~at_limit, RayFlag.STUCK)
            leave_out(zingers(data, self.order), RayFlag.ZINGER)
            if clipped.any():  # these keep their value, a bound that is nearer than interpolation
                marks[dispensable(saturated, capped, data) & (marks == RayFlag.VALID)] = (
                    RayFlag.CLIPPED
                )
        return Sinogram(data, marks, findings)

    def _joined(self, rows: list[Sinogram]) -> Sinogram:
        """Binned, mirrored and filled. Columns that do not fill a bin are dropped."""
        data, marks, size = rows[0].data, rows[0].marks, self.binning
        if size > 1:
            blocks = in_bins(np.stack([row.data for row in rows], axis=1), size)
            marked = in_bins(np.stack([row.marks for row in rows], axis=1), size)
            blocks = self.photons.transmission(blocks) if self.photons else blocks
            with np.errstate(invalid="ignore"):
                data = (
                    np.nansum(blocks, axis=(1, 3)) / np.isfinite(blocks).sum(axis=(1, 3))
                ).astype(data.dtype)
            if self.photons:  # the counts were averaged, not their logarithms
                data = self.photons.binned(len(rows) * size).line_integrals(data)
            marks = np.where(np.isnan(data), marked.max(axis=(1, 3)), 0)
            marks[(marked == RayFlag.CLIPPED).any(axis=(1, 3))] = RayFlag.CLIPPED
        direction = -1 if self._mirror else 1
        filled = fill_gaps(data[:, ::direction])[0]
        missing = np.isnan(data[:, ::direction])
        gappy = missing.mean(axis=1) > np.median(missing.mean(axis=1)) + _WIDE_GAP
        if gappy.any():  # the nearest view is a better stand-in than the ends of the gap
            filled = np.where(missing, filled[nearest_views(gappy, self.order)], filled)
        findings = sum((row.findings for row in rows), Counter[Finding]())
        return Sinogram(filled, marks[:, ::direction].copy(), findings)

    def _read(self, frames: Frames, part: slice) -> Array:
        """Integers and half floats are read as float32, which has enough digits for them."""
        stored = self._stored(frames, part)[..., self.columns.start : self.columns.stop]
        short = stored.dtype.kind in "biu" or stored.dtype.itemsize < 4
        return stored.astype(np.float32) if short else real_array(stored, "the data", finite=False)

    def _stored(self, frames: Frames, part: slice) -> Array:
        """Compressed pictures are decoded whole, so of those the next rows are read ahead."""
        wanted, (views, _, rays) = range(frames.shape[1])[part], frames.shape
        if not frames.array.is_compressed or not wanted or wanted.step != self.rows.step:
            return frames.read(part)
        held, block = self._ahead.get(id(frames), (range(0), np.zeros(0)))
        if wanted[0] not in held or wanted[-1] not in held:
            follows = bool(held) and wanted[0] <= held[-1] + held.step <= wanted[-1]
            most = memory_limit() // _READ_AHEAD // (views * rays) if follows else 0
            held = range(wanted[0], self.rows.stop, wanted.step)[:most]
            held = held if len(held) > len(wanted) else wanted
            block = frames.read(slice(held.start, held.stop, held.step))
            self._ahead[id(frames)] = held, block
        return np.array(block[:, held.index(wanted[0]) :][:, : len(wanted)])

    def _reference(self, role: str, part: slice) -> Array | None:
        found = [self._read(frames, part) for frames in self._references[role]]
        return np.concatenate(found) if found else None


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, np.nan)
