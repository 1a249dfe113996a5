"""The geometry of a measured scan, on a grid that holds all that the rays have met."""

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from recon._core import Array, Notes, integer, positive
from recon.geometry import FanBeam, ParallelBeam, RotatingScan, fan_angles, grid_shape, is_full_turn
from recon.io import factor
from recon.io.scans import Instrument
from recon.prepare._axis import Axis, locate_axis
from recon.prepare._noise import noise_of

_FAN = ("source_distance", "detector_distance")
_LENGTHS = ("spacing", "row_spacing", *_FAN)
_STEEPEST_SLOPE = 5.7  # the tangent of 80 degrees
_OBJECT = 0.08  # of the densest bin: a bin above this has met the object


@dataclass(frozen=True)
class Grid:
    """What the user asks of the image; None leaves it to the detector."""

    size: int | tuple[int, int] | None = None
    pixel_size: float | None = None
    model: str | None = None
    thickness: int | None = None  # of a slab, in pixels


@dataclass(frozen=True)
class ScanParameters:
    """The acquisition geometry of a sinogram. `center` is in that sinogram's bins."""

    angles: Array
    center: float
    lengths: Instrument
    grid: Grid = field(default_factory=Grid)

    def axis_in(self, sinogram: Array) -> Axis:
        """The rotation axis that the data show."""
        rays = sinogram.shape[1]
        fan = replace(self, center=(rays - 1) / 2).fan(rays)  # as if the axis were at the middle
        return locate_axis(sinogram, self.angles, fan)

    def fan(self, rays: int) -> Array:
        """The degrees between each bin's ray and the central one; one 0 for a parallel beam."""
        if self.lengths.source_distance is None:
            return np.zeros(1)
        view = ScanParameters(np.zeros(1), self.center, self.lengths)
        return np.degrees(fan_angles(_beam(view, 1, rays, natural_pixel(self.lengths))))

    def with_axis_of(self, sinogram: Array) -> Self:
        return replace(self, center=self.axis_in(sinogram).center)


def checked_instrument(in_file: Instrument, asked: Instrument, notes: list[str]) -> Instrument:
    """The file's lengths, overridden by the user's."""
    stated, given = in_file.stated(), asked.stated()
    missing, at_axis = stated.pop("missing", ()), stated.pop("spacing_at_axis", None)
    gaps = [(key, why) for key, why in missing if key not in given]
    for key, why in gaps:
        if key in ("feed", "inclination"):
            raise ValueError(f"{why}; give `{key}` with its sign, or `vectors`")
    if gaps and given.get("beam") != "parallel":
        keys = " and ".join(f"`{key}`" for key, _ in gaps)
        unit = given.get("unit") or in_file.unit
        raise ValueError(f"{', and '.join(why for _, why in gaps)}; give {keys}, in {unit}")
    if "spacing" in given and not stated.keys() & {"source_distance", "beam"}:
        stated.pop("unit", None)  # the file's unit belongs to the file's spacing
    scale = factor(stated.get("unit", ""), given.get("unit", ""))
    stated = {k: v * scale if k in _LENGTHS else v for k, v in stated.items()}
    if "spacing" in given and "row_spacing" in stated:  # the pixels keep their shape
        stated["row_spacing"] *= given["spacing"] / stated["spacing"]
    found = {**stated, **given}
    if at_axis and "spacing" not in found:
        source, detector = (positive(found.get(key, 1), key) for key in _FAN)
        found["spacing"] = stated["spacing"] = at_axis * scale * detector / source
    fan = [key for key in _FAN if key in found]
    if len(fan) == 1 or ("detector" in found and not fan) or (fan and "spacing" not in found):
        raise ValueError("a fan beam needs `source_distance`, `detector_distance` and `spacing`")
    if read := [key for key in _LENGTHS if key in stated and key not in given]:
        lengths = (
            f"{key.replace('_', ' ')} {found[key]:g} {found.get('unit', '')}".strip()
            for key in read
        )
        beam = f"a {found.get('beam', 'fan')} beam, " if fan else ""
        notes.append(f"From the file: {beam}{', '.join(lengths)}.")
    lengths_given = {key: positive(found[key], key) for key in _LENGTHS if key in found}
    return Instrument(**{"spacing": 1.0, "unit": "", "mirror": False, **found, **lengths_given})


def scan_geometry(
    sinogram: Array, scan: ScanParameters, notes: Notes | None = None
) -> tuple[RotatingScan, tuple[slice, slice]]:
    """(the geometry to solve on, the part of its grid to keep)."""
    angles, center, lengths, choices = scan.angles, scan.center, scan.lengths, scan.grid
    notes = notes or Notes()
    rays, natural = sinogram.shape[1], natural_pixel(lengths)
    pixel = natural if choices.pixel_size is None else positive(choices.pixel_size, "`pixel_size`")
    profile = np.quantile(sinogram[:: max(1, len(sinogram) // 200)], 0.9, axis=0)
    profile = profile - 1.5 * noise_of(sinogram)  # noise alone lifts that quantile above air
    distances = np.abs(np.arange(rays) - center) + 0.5
    seen = float(distances[profile > _OBJECT * profile.max()].max(initial=0))  # in bins
    width, full = rays, is_full_turn(angles)
    if full and seen > rays / 2 + 1 and distances.max() > 0.55 * rays:
        width = math.ceil(2 * distances.max())
        notes.add("The axis is near one end of the detector, so the image is wider than it.")
    rows, columns = grid_shape(choices.size or max(1, round(width * natural / pixel)))
    if choices.thickness is not None:
        rows = integer(choices.thickness, "`thickness`")
        # At a tilt, the outermost rays pass through parts of the slab far outside the field.
        steepest = np.abs(np.tan(np.radians(angles))).clip(0, _STEEPEST_SLOPE).max()
        reach = distances.max() * natural / pixel * math.hypot(1, steepest) + rows / 2 * steepest
        margin = max(0, math.ceil(reach - columns / 2))
        notes.add(
            f"A slab {rows} pixels thick: {columns + 2 * margin} columns are solved and the "
            f"middle {columns} are kept."
        )
        geometry = _beam(scan, (rows, columns + 2 * margin), rays, pixel)
        return geometry, (slice(0, rows), slice(margin, margin + columns))
    size = min(rows, columns)
    # Matter outside the grid would be painted onto its rim.
    needed = seen if seen > size * pixel / natural / 2 + 1 else 0.0
    ends = [0, -1] if not full else [0 if center > (rays - 1) / 2 else -1]
    for end in ends:
        ratio = float(profile[end] / (profile.max() or 1))
        if ratio > _OBJECT:  # the radius of a disc that would leave this much at the edge
            needed = max(needed, distances[end] * min(2, 1.1 / math.sqrt(max(1 - ratio**2, 0.1))))
    half = needed * natural / pixel
    if lengths.source_distance:
        half = min(half, math.floor(0.7 * lengths.source_distance / pixel - size / 2) + size / 2)
    down, across = (max(0, math.ceil(half - side / 2)) for side in (rows, columns))
    shape = rows + 2 * down, columns + 2 * across
    if down or across:
        solved, kept = (
            " x ".join(map(str, dict.fromkeys(sides))) for sides in (shape, (rows, columns))
        )
        notes.add(
            f"The object is wider than the image, so {solved} pixels are solved and the middle "
            f"{kept} are kept."
        )
    geometry = _beam(scan, shape, rays, pixel)
    return geometry, (slice(down, down + rows), slice(across, across + columns))


def natural_pixel(lengths: Instrument) -> float:
    """A bin's width at the rotation axis."""
    return (
        (lengths.spacing or 1.0) * (lengths.source_distance or 1) / (lengths.detector_distance or 1)
    )


def _beam(scan: ScanParameters, size: int | tuple[int, int], rays: int, pixel: float) -> Any:
    named = {k: v for k, v in scan.lengths.stated().items() if k in ("spacing", "detector", *_FAN)}
    named |= {"center": scan.center, "model": scan.grid.model or "linear"}
    kind = FanBeam if scan.lengths.source_distance else ParallelBeam
    with warnings.catch_warnings(action="ignore"):  # the unit of the angles is settled
        return kind(size, scan.angles, rays=rays, pixel_size=pixel, **named)
