"""Lengths that a scan's file states about its instrument."""

import math
from dataclasses import dataclass
from typing import Any

from recon.io._units import METRES, factor, symbol
from recon.io.formats import Contents, bare_name

# The most telling name comes first.
_LENGTHS = {
    "spacing": (
        "pixelsizepost",
        "objective/resolution",
        "actualpixelsizex",
        "xactualpixelsize",
        "spacing",
        "pitch",
        "xpixelsize",
        "pixelsizex",
        "pixelsize",
    ),
    "source_distance": ("distancesourceorigin", "sourcedistance", "sourcetoaxis", "sod", "dso"),
    "detector_distance": (
        "distancesourcedetector",
        "detectordistance",
        "sourcetodetector",
        "sdd",
        "dsd",
    ),
}


@dataclass(frozen=True)
class Instrument:
    """None is not stated. Lengths are in `unit`."""

    spacing: float | None = None
    unit: str | None = None
    source_distance: float | None = None
    detector_distance: float | None = None
    detector: str | None = None
    mirror: bool | None = None

    def stated(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


def stated_instrument(contents: Contents) -> Instrument:
    single = {bare_name(a.name): a for a in contents.arrays.values() if math.prod(a.shape) == 1}
    if "resolution" in single and single["resolution"].name.endswith("objective/resolution"):
        single["objective/resolution"] = single["resolution"]  # a camera's pixel, at the sample
    common = single["distanceunit"].text() if "distanceunit" in single else ""
    found: dict[str, float] = {}
    first = None
    for key, names in _LENGTHS.items():
        array = next(
            (single[n] for n in names if n in single and single[n].dtype.kind in "iuf"), None
        )
        if array is None or not 0 < (value := float(array.read().item())) < math.inf:
            continue
        unit = symbol(array.attributes.get("units", common))
        first = unit if first is None else first
        found[key] = value * (factor(unit, first) if first in METRES else 1)
    if len(found) < len(_LENGTHS):
        # One distance alone does not describe a fan.
        return Instrument(found["spacing"], first) if "spacing" in found else Instrument()
    # The Helsinki toolbox, whose name this is, lays out its fans as ASTRA does.
    return Instrument(
        found["spacing"],
        first,
        found["source_distance"],
        found["detector_distance"],
        mirror="distancesourceorigin" in single,
    )
