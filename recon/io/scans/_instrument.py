"""Lengths that a scan's file states about its instrument."""

import math
import re
from dataclasses import dataclass
from typing import Any

from recon.io._units import METRES, factor, symbol
from recon.io.formats import Contents, bare_name

# Other parts of a beamline also state a pitch or a distance, which must not be taken.
_OPTICS = "mirror|mono|grating|slit|zone|motor|positioner|stage"
# APS states these after the magnification, in micrometres unless a unit is given.
_RESOLUTION = "objective/resolution"
_AT_THE_SAMPLE = _RESOLUTION, "actualpixelsizex", "xactualpixelsize", "xmagnifiedpixelsize"
# The most specific name comes first.
_LENGTHS = {
    "spacing": (
        "pixelsizepost",
        *_AT_THE_SAMPLE,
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
    """None where the file does not state it. Lengths are in `unit`."""

    spacing: float | None = None
    unit: str | None = None
    source_distance: float | None = None
    detector_distance: float | None = None
    detector: str | None = None
    mirror: bool | None = None
    beam: str | None = None  # "cone" where a maker's file says so
    row_center: float | None = None  # the detector row of the central ray, as a start
    row_spacing: float | None = None  # None if equal to `spacing`
    spacing_at_axis: float | None = None  # in place of `spacing`, while a distance is missing
    feed: float | None = None  # this and the next are only ever the user's
    inclination: float | None = None
    missing: tuple[tuple[str, str], ...] | None = None  # fields that the user must give, and why

    def stated(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


def stated_instrument(contents: Contents) -> Instrument:
    fields = [
        a
        for a in contents.arrays.values()
        if math.prod(a.shape) == 1 and not re.search(_OPTICS, a.name.lower())
    ]
    # NXtomo states a pixel size for the camera and for the sample. The sample's is last, and wins.
    fields.sort(key=lambda array: "sample/" in array.name)
    common = next((a.text() for a in fields if bare_name(a.name) == "distanceunit"), "")
    named = [
        (_RESOLUTION if a.name.endswith(_RESOLUTION) else bare_name(a.name), a)
        for a in reversed(fields)
        if a.dtype.kind in "iuf" and not re.match("m?rad|deg", a.attributes.get("units", ""))
    ]
    found: dict[str, float] = {}
    first, is_at_the_axis = None, False
    for key, names in _LENGTHS.items():
        stated = ((name, a) for name in names for own, a in named if own == name)
        for name, array in stated:
            if not 0 < (value := float(array.read().item())) < math.inf:
                continue
            unit = symbol(
                array.attributes.get("units") or ("um" if name in _AT_THE_SAMPLE else common)
            )
            if key == "spacing" and name not in _AT_THE_SAMPLE and "detector/" in array.name:
                zoom = contents.value("objective/magnification") or 1.0
                value /= zoom if 0 < zoom < math.inf else 1.0
            is_at_the_axis |= key == "spacing" and bool(re.search("sample/|magnified", array.name))
            first = unit if first is None else first
            found[key] = value * (factor(unit, first) if first in METRES else 1)
            break
    if len(found) < len(_LENGTHS):
        # One distance alone does not describe a fan.
        return Instrument(found["spacing"], first) if "spacing" in found else Instrument()
    if is_at_the_axis:
        found["spacing"] *= found["detector_distance"] / found["source_distance"]
    # distanceSourceOrigin marks a file of the Helsinki toolbox, whose fans are mirrored as ASTRA's.
    return Instrument(
        found["spacing"],
        first,
        found["source_distance"],
        found["detector_distance"],
        mirror="distancesourceorigin" in dict(named),
    )
