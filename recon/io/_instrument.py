"""Lengths that a scan's file states about its instrument."""

import math
import re
from typing import Any

from recon.io._lazy import Contents

# The most telling name comes first.
_LENGTHS = {
    "spacing": (
        "pixelsizepost",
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
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_SPELLINGS = (
    ("micro(n|met(er|re))s?|[µμ]m", "um"),
    ("millimet(er|re)s?", "mm"),
    ("met(er|re)s?", "m"),
)


def bare_name(name: str) -> str:
    """The last part of a name, without case or punctuation."""
    return re.sub("[^a-z0-9]", "", name.rpartition("/")[2].lower())


def instrument(contents: Contents) -> dict[str, Any]:
    """Any of spacing, the fan's two distances, their unit, and whether the detector is mirrored."""
    single = {bare_name(a.name): a for a in contents.arrays.values() if math.prod(a.shape) == 1}
    common = single["distanceunit"].text() if "distanceunit" in single else ""
    found: dict[str, Any] = {}
    for key, names in _LENGTHS.items():
        array = next(
            (single[n] for n in names if n in single and single[n].dtype.kind in "iuf"), None
        )
        if array is None or not 0 < (value := float(array.read().item())) < math.inf:
            continue
        unit = array.attributes.get("units", common)
        for pattern, short in _SPELLINGS:
            unit = short if re.fullmatch(pattern, unit.lower()) else unit
        first = found.setdefault("unit", unit)
        found[key] = value * (
            _METRES[unit] / _METRES[first] if {unit, first} <= _METRES.keys() else 1
        )
    if not {"spacing", "source_distance", "detector_distance"} <= found.keys():
        # One distance alone does not describe a fan.
        return {key: found[key] for key in ("spacing", "unit") if "spacing" in found}
    # The Helsinki toolbox, whose name this is, lays out its fans as ASTRA does.
    return {**found, "mirror": "distancesourceorigin" in single}
