"""A file as something to reconstruct: slice by slice, or as a cone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from recon._core import Array, Notes
from recon.geometry import Geometry
from recon.io import as_saved
from recon.io.formats import open_file
from recon.io.scans import Scan, find_scan
from recon.scan._request import Reading
from recon.scan.cone import ConePlan
from recon.scan.plan import Plan, Simulated, as_beam, source_in


def opened(
    reading: Reading,
    notes: Notes,
    signed: bool | None = None,
    admit: Callable[[Scan, bool], None] | None = None,
) -> Plan | Simulated | ConePlan:
    """Unless `signed` is None, the fit is checked, for an image that may or may not be negative.

    `admit` is given the scan and whether it is a cone, before its data are read, and may refuse it.
    """
    names, choices = reading.names(), reading.choices()
    contents, scan = open_file(Path(reading.path)), None
    if as_saved(contents) is None or names.dataset:
        scan, is_cone = as_beam(find_scan(contents, names), choices.instrument)
        if admit:
            admit(scan, is_cone)
        if is_cone:
            plan = ConePlan(scan, choices, names.axes is not None, notes)
            if signed is False:
                plan.check()
            return plan
    return source_in(contents, scan, names, choices, notes, signed)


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
    scan, is_cone = as_beam(find_scan(contents, reading.names()), reading.choices().instrument)
    if is_cone:
        first = (scan.frames.shape[1] - reading.bin) // 2
        middle = slice(first, first + reading.bin)
        slices = middle if reading.slices is None else reading.slices
        reading = replace(reading, beam="fan", slices=slices)
        notes.add("One slice of this cone beam is taken as a fan.")
    plan = opened(reading, notes, signed=False)
    assert not isinstance(plan, ConePlan)
    index = plan.count // 2
    sinogram = plan.samples[index]
    return PreparedSlice(plan.geometry_of(index), sinogram.data, sinogram.usable, plan.crop)
