"""Lengths that a scan's file states about its instrument."""

import math
import re
from typing import Any

from recon.io._lazy import Contents
from recon.io._units import METRES, factor, symbol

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


def bare_name(name: str) -> str:
    """The last part of a name, without case or punctuation."""
    return re.sub("[^a-z0-9]", "", name.rpartition("/")[2].lower())


def instrument(contents: Contents) -> dict[str, Any]:
    """Any of spacing, the fan's two distances, their unit, and whether the detector is mirrored."""
    single = {bare_name(a.name): a for a in contents.arrays.values() if math.prod(a.shape) == 1}
    if "resolution" in single and single["resolution"].name.endswith("objective/resolution"):
        single["objective/resolution"] = single["resolution"]  # a camera's pixel, at the sample
    common = single["distanceunit"].text() if "distanceunit" in single else ""
    found: dict[str, Any] = {}
    for key, names in _LENGTHS.items():
        array = next(
            (single[n] for n in names if n in single and single[n].dtype.kind in "iuf"), None
        )
        if array is None or not 0 < (value := float(array.read().item())) < math.inf:
            continue
        unit = symbol(array.attributes.get("units", common))
        first = found.setdefault("unit", unit)
        found[key] = value * (factor(unit, first) if first in METRES else 1)
    if not {"spacing", "source_distance", "detector_distance"} <= found.keys():
        # One distance alone does not describe a fan.
        return {key: found[key] for key in ("spacing", "unit") if "spacing" in found}
    # The Helsinki toolbox, whose name this is, lays out its fans as ASTRA does.
    return {**found, "mirror": "distancesourceorigin" in single}
