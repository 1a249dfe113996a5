"""A file as something to reconstruct: slice by slice, or as a cone."""

from collections.abc import Callable
from pathlib import Path

from recon._core import Notes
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
