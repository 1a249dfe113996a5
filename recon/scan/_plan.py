"""How a scan becomes a geometry and line integrals. What is not given is read from the data."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from recon._core import Array, choice, integer, number, positive, real_array
from recon.geometry import Geometry
from recon.io.scans import Instrument, Scan
from recon.prepare import (
    Grid,
    angle_unit,
    checked_instrument,
    data_kind,
    fan_degrees,
    fill_gaps,
    find_center,
    guess_angles,
    line_integrals,
    open_beam,
    remove_stripes,
    scan_geometry,
    to_degrees,
)

_SAMPLES = 5


@dataclass(frozen=True)
class Choices:
    """None leaves a choice to the file or the data. Bins are the file's own, before binning."""

    slices: slice = field(default_factory=lambda: slice(None))
    views: slice = field(default_factory=lambda: slice(None))
    binning: int = 1
    data: str | None = None
    angle_unit: str | None = None
    center: float | None = None
    stripes: bool = False
    grid: Grid = field(default_factory=Grid)
    instrument: Instrument = field(default_factory=Instrument)


@dataclass(frozen=True)
class Decisions:
    """How the scan was read, as it is recorded with the result."""

    center: float | None
    unit: str = ""
    data: str | None = None
    slices: list[int] | None = None
    views: list[int] | None = None
    binning: int | None = None
    stripes: bool | None = None
    mirror: bool | None = None

    def recorded(self) -> dict[str, object]:
        return {"center": None, **{k: v for k, v in vars(self).items() if v is not None}}


class Plan:
    """`geometry` may be wider than the image that is kept, which is its part `crop`."""

    geometry: Geometry
    crop: tuple[slice, slice]
    truth, noise_norm = None, None  # only simulated data know these

    def __init__(self, scan: Scan, choices: Choices) -> None:
        self.notes, self.files = [_found(scan), *scan.notes], list(scan.files)
        self._scan, self._choices = scan, choices
        views, slices, rays = scan.frames.shape
        self._rows, self._binning = range(slices)[choices.slices], integer(choices.binning, "--bin")
        if not self._rows or not range(views)[choices.views]:
            raise ValueError(
                f"the selection is empty: the scan has slices 0:{slices} and views 0:{views}"
            )
        if rays < 2 * self._binning:
            raise ValueError(f"{rays} rays are too few for --bin {self._binning}; check the data")
        self.count = max(1, len(self._rows) // self._binning)
        instrument = checked_instrument(scan.instrument, choices.instrument, self.notes)
        self._mirror, self._frames = bool(instrument.mirror), scan.frames.pick(choices.views)
        self._decide_kind()
        self.sample, sinogram = self._best_sample()
        angles = self._angles(sinogram) + 180 * self._mirror
        lengths = replace(instrument, spacing=(instrument.spacing or 1) * self._binning)
        if choices.center is None:
            found = find_center(sinogram, angles, fan_angles=fan_degrees(sinogram, lengths))
            center = self._in_file(found)
            self.notes.append(f"Rotation axis: bin {center:.2f}; --center overrides it.")
        elif not -0.5 <= (center := number(choices.center, "--center")) <= rays - 0.5:
            raise ValueError(
                f"--center {center:g} is off the detector, whose bins are 0 to {rays - 1}"
            )
        self.geometry, self.crop = scan_geometry(
            sinogram, angles, self._binned(center), lengths, choices.grid, self.notes
        )
        self.decisions = Decisions(
            center=center,
            unit=instrument.unit or "",
            data=self._kind,
            slices=[self._rows.start, self._rows.stop, self._rows.step],
            views=list(choices.views.indices(views)),
            binning=self._binning,
            stripes=choices.stripes,
            mirror=self._mirror,
        )

    def read(self, first: int, last: int) -> tuple[Array, Array]:
        """Line integrals and weights, each `(views, slices, rays)`, for these output slices."""
        data, weights = fill_gaps(self._integrals(first, last))
        return remove_stripes(data) if self._choices.stripes else data, weights

    def _integrals(self, first: int, last: int) -> Array:
        rows = self._rows[first * self._binning : last * self._binning]
        part = slice(rows.start, rows.stop, rows.step)
        data = self._floats(self._frames.read(part))
        if self._kind == "intensity":
            flats, darks = (self._reference(role, part) for role in ("flats", "darks"))
            if flats is None:
                flats = self._beam + (0 if darks is None else darks)
            data = line_integrals(data, flats, darks)
        if self._binning > 1:
            data = _bin(data, min(self._binning, len(rows)), self._binning)
        return data[..., ::-1] if self._mirror else data

    def _floats(self, stored: Array) -> Array:
        """Counts have too few digits to need float64."""
        whole = stored.dtype.kind in "biu"
        return stored.astype(np.float32) if whole else real_array(stored, "the data", finite=False)

    def _reference(self, role: str, part: slice) -> Any:
        found = [self._floats(frames.read(part)) for frames in self._scan.references[role]]
        return np.concatenate(found) if found else None

    def _decide_kind(self) -> None:
        row = self._rows[len(self._rows) // 2]
        part, has_flats = slice(row, row + 1), bool(self._scan.references["flats"])
        raw, given = self._floats(self._frames.read(part))[:, 0], self._choices.data
        if not np.isfinite(raw).any():
            raise ValueError(f"slice {row} holds no finite value; check the file, or use --slices")
        counted = self._frames.array.dtype.kind in "iu"
        self._kind = choice(
            given or data_kind(raw, counted=counted, has_flats=has_flats),
            ("intensity", "absorption"),
            "kind of data",
        )
        if self._kind == "absorption":
            text = "line integrals (absorption), used as they are"
        elif has_flats:
            counts = (sum(f.shape[0] for f in self._scan.references[r]) for r in ("flats", "darks"))
            text = "intensities, corrected by {} flat and {} dark frames".format(*counts)
        else:
            darks = self._reference("darks", part)
            self._beam = positive(
                open_beam(raw - (0 if darks is None else darks.mean())), "the beam"
            )
            text = f"intensities with no flat field; the open beam is taken as {self._beam:.5g}"
        self.notes.append(f"Data: {text}{'.' if given else '; --data overrides it.'}")

    def _best_sample(self) -> tuple[int, Array]:
        """Of a few slices, the middle one unless another shows much more."""
        places = ((np.arange(_SAMPLES) + 0.5) * self.count / _SAMPLES).astype(int).tolist()
        best: tuple[float, int, Array | None] = (-1.0, 0, None)
        for index in dict.fromkeys([self.count // 2, *places]):
            data, weights = fill_gaps(self._integrals(index, index + 1)[:, 0])
            contrast = float(data.std(dtype=float)) if weights.any() else -1.0
            if contrast > max(2 * best[0], best[0]):
                best = (contrast, index, data)
        if best[2] is None:
            raise ValueError(
                "no ray is usable: none lies above the dark field; check flats and darks"
            )
        return best[1], best[2]

    def _angles(self, sinogram: Array) -> Array:
        listed = self._scan.angles
        if listed is None:
            if len(sinogram) != self._scan.frames.shape[0]:
                raise ValueError(
                    "--use-views picks from known angles, but none were found; give --angles"
                )
            angles = guess_angles(sinogram)
            turn = "a full turn" if angles[-1] > 270 else "a half turn"
            self.notes.append(
                f"Angles: none were found; the data look like {turn}, "
                f"0 to {angles[-1]:.5g} degrees; --angles overrides it."
            )
            return angles
        values = real_array(listed.values, f"the angles in {listed.source}")
        unit = self._choices.angle_unit or listed.unit or angle_unit(values)
        angles = to_degrees(values, unit)[self._choices.views]
        if len(angles) > 1 and not np.ptp(angles):
            raise ValueError(f"all angles in {listed.source} are {angles[0]:g}; give --angles")
        self.notes.append(
            f"Angles: {len(angles)} from {listed.source}, read as {unit}: {angles.min():.5g} to "
            f"{angles.max():.5g} degrees."
        )
        return angles

    def _binned(self, center: float) -> float:
        position = (center + 0.5) / self._binning - 0.5
        return self._frames.shape[2] // self._binning - 1 - position if self._mirror else position

    def _in_file(self, position: float) -> float:
        if self._mirror:
            position = self._frames.shape[2] // self._binning - 1 - position
        return round((position + 0.5) * self._binning - 0.5, 3)


def _found(scan: Scan) -> str:
    views, slices, rays = scan.frames.shape
    shape = f"{views} views, {slices} slice{'s' * (slices > 1)}, {rays} rays"
    return f"Scan: {scan.frames.array.name} ({scan.format}), {shape}."


def _bin(data: Array, slices: int, rays: int) -> Array:
    """Means of the usable values in each block; what does not fill a block is dropped."""
    shape = (len(data), data.shape[1] // slices, slices, data.shape[2] // rays, rays)
    blocks = data[:, : shape[1] * slices, : shape[3] * rays].reshape(shape)
    valid = np.isfinite(blocks)
    with np.errstate(invalid="ignore"):
        sums = np.where(valid, blocks, 0).sum(axis=(2, 4))
        return np.asarray(sums / valid.sum(axis=(2, 4)), data.dtype)
