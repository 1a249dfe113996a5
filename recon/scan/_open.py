"""A file as something to reconstruct: a measured scan, or data saved with their geometry."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from recon._core import Array, Notes, choice, declared, selection
from recon._options import Reading
from recon.geometry import Geometry
from recon.io import Saved, as_saved
from recon.io.formats import open_file
from recon.io.scans import Instrument, Scan, find_scan
from recon.scan.cone import AlignedCone, StatedScan, lies_on_its_side
from recon.scan.plan import AlignedStack, MeasuredPlan, Plan, Simulated, diagnoses

# The options that keep their meaning if the array's axes are read in another order.
_OF_THE_BEAM = "beam", "source_distance", "detector_distance", "detector", "spacing", "mirror"
_FOR_ANY_ORDER = *_OF_THE_BEAM, "data", "size", "pixel_size", "model", "thickness", "unit"


def opened(
    asked: Reading,
    notes: Notes,
    signed: bool = False,
    admit: Callable[[Scan, bool], None] | None = None,
) -> Plan:
    """The plan, whose fit has been checked. `signed` says whether the image may be negative.

    `admit` is given the scan and whether it is a cone, before its data are read, and may refuse it.
    """
    contents = open_file(Path(asked.path))
    if (saved := as_saved(contents)) and not asked.dataset:
        return _simulated(saved, asked, notes)
    scan, is_cone = _as_beam(find_scan(contents, asked.names), asked)
    if not is_cone and not asked.is_stated and (asked.use_rows, asked.row_center) != (None, None):
        raise ValueError("`use_rows` and `row_center` are for a cone; pick a stack's `slices`")
    if admit:
        admit(scan, is_cone)

    def replan(order: tuple[str, ...]) -> AlignedStack:
        scan = _as_beam(find_scan(contents, replace(asked.names, axes=order)), asked)[0]
        kept = {name: getattr(asked, name) for name in _FOR_ANY_ORDER}
        quick = Reading(asked.path, slices=scan.frames.shape[1] // 2, align=False, **kept)
        return AlignedStack(scan, quick, Notes())

    with notes.held_back() as withdraw:
        count = scan.frames.shape[1]
        if not asked.is_stated and (selection(asked.slices, "slices").stop or 0) > count:
            notes.add(f"The scan has only the slices 0:{count}, so `slices` ends there.")
        plan: MeasuredPlan
        if is_cone or asked.is_stated:
            plan = cone = (StatedScan if asked.is_stated else AlignedCone)(scan, asked, notes)
            found = cone.diagnoses(signed)
        else:
            plan = stack = AlignedStack(scan, asked, notes)
            is_sideways = partial(lies_on_its_side, stack.reader.frames, None, 1.0)
            found = diagnoses(stack, replan, is_sideways, signed)
        # What the user has given is never overruled, so no option is mended twice.
        mend = next((each for each in found if each.applies_to(asked)), None)
        if mend:
            withdraw()
    if mend:
        notes.warn(mend.as_applied())
        other = opened(mended := replace(asked, **mend.options), notes, signed)
        other.mended = other.mended or mended
        return other
    for each in found:
        notes.warn(each.as_advice())
    plan.has_diagnosis = bool(found)
    return plan


def _simulated(saved: Saved, asked: Reading, notes: Notes) -> Simulated:
    if saved.kind != "simulation":
        raise ValueError(
            f"{asked.path} is a saved {saved.kind}, not a scan; recon info describes it"
        )
    allowed = ("model", "beam" if asked.beam == saved.settings["geometry"]["kind"] else "")
    given = [
        f"`{name}`"
        for name, (own, _) in declared(Reading).items()
        if name not in allowed and not np.array_equal(getattr(asked, name), own.default)
    ]
    if given:
        raise ValueError(
            f"{asked.path} brings its own geometry, so {', '.join(given)} cannot apply; "
            'leave them out, or read it as a plain sinogram with `dataset="data"`'
        )
    notes.add("Simulated data, with their own geometry.")
    return Simulated(saved, asked)


def _as_beam(scan: Scan, asked: Reading) -> tuple[Scan, bool]:
    """The scan with the lengths of the beam that it is read as, and whether that is a cone."""
    stated, distances = scan.instrument, (asked.source_distance, asked.detector_distance)
    if asked.vectors is not None:
        choice(asked.beam or "cone", ("parallel", "fan", "cone"), "beam")
        return scan, False
    if asked.beam is None:
        if stated.beam and scan.frames.shape[1] == 1:
            return replace(scan, instrument=replace(stated, beam=None)), False
        return scan, stated.beam == "cone"
    beam = choice(asked.beam, ("parallel", "fan", "cone"), "beam")
    if beam == "fan" and stated.source_distance is None and None in distances:
        raise ValueError("a fan beam needs `source_distance`, `detector_distance` and `spacing`")
    if beam != "parallel":
        return scan, beam == "cone"
    if distances != (None, None) or asked.detector:
        raise ValueError(
            "a parallel beam has no `source_distance`, `detector_distance` or `detector`; leave "
            "them out, or give another `beam`"
        )
    shrink = (stated.source_distance or 1) / (stated.detector_distance or 1)
    pitch, row_pitch = (each and each * shrink for each in (stated.spacing, stated.row_spacing))
    at_the_axis = Instrument(pitch, stated.unit, mirror=stated.mirror, row_spacing=row_pitch)
    return replace(scan, instrument=at_the_axis), False


@dataclass(frozen=True, eq=False)
class PreparedSlice:
    """Line integrals as they are solved. The image that is kept is the part `crop` of the grid."""

    geometry: Geometry
    data: Array
    usable: Array  # False for the rays that were interpolated
    crop: tuple[slice, ...]


def middle_slice(reading: Reading, notes: Notes) -> PreparedSlice:
    """The middle one of the slices that are asked for. A cone gives the fan of its middle row."""
    contents = open_file(Path(reading.path))
    scan, is_cone = _as_beam(find_scan(contents, reading.names), reading)
    if reading.is_stated:
        raise ValueError("a study takes one slice of a scan, and this path has none of its own")
    if is_cone:
        first = (scan.frames.shape[1] - reading.bin) // 2
        middle = slice(first, first + reading.bin)
        slices = middle if reading.slices is None else reading.slices
        reading = replace(reading, beam="fan", slices=slices)
        notes.add("One slice of this cone beam is taken as a fan.")
    plan = opened(reading, notes)
    assert isinstance(plan, AlignedStack)
    index = plan.shape[0] // 2
    sinogram = plan.samples[index]
    return PreparedSlice(plan.geometry_of(index), sinogram.data, sinogram.usable, plan.crop)
