"""Flips of the detector that an NXtomo file states."""

import math
import posixpath
import re

import numpy as np

from recon.io.formats import Contents, Lazy

# What a half turn about x, y or z reverses. NeXus has the beam along z, and y up.
_NEXUS = ({"slices"}, {"rays"}, {"slices", "rays"})
# ESRF's files before their version 2 have the beam along x, and z up.
_ESRF = ({"slices", "rays"}, {"slices"}, {"rays"})
_FLAGS = {"x_flipped": {"rays"}, "y_flipped": {"slices"}}  # of still older files


def stated_flips(contents: Contents, data: Lazy) -> tuple[str, ...]:
    """Which of slices and rays are stored in reverse."""
    identity = data.attributes.get("identity")
    detectors = {  # the data may be linked under several names
        posixpath.dirname(array.name)
        for array in contents.arrays.values()
        if identity and array.attributes.get("identity") == identity
    }
    turned: set[str] = set()
    flagged: set[str] = set()
    for array in {a.attributes.get("identity"): a for a in _fields(contents, detectors)}.values():
        name = posixpath.basename(array.name)
        if name not in _FLAGS:
            turned ^= _reversed_by(array)
        elif array.read().item() if array.numeric else array.text().lower() == "true":
            flagged |= _FLAGS[name]
    return tuple(sorted(turned or flagged))


def _fields(contents: Contents, detectors: set[str]) -> list[Lazy]:
    found = []
    for array in contents.arrays.values():
        group, name = posixpath.split(array.name)
        is_flag = name in _FLAGS and group in detectors
        is_turn = "vector" in array.attributes and posixpath.dirname(group) in detectors
        if math.prod(array.shape) == 1 and (is_flag or (is_turn and array.numeric)):
            found.append(array)
    return found


def _reversed_by(turn: Lazy) -> set[str]:
    """Nothing, unless the transformation is a half turn about one of the axes."""
    stated = turn.attributes
    unit = stated.get("units") or stated.get("unit") or "deg"
    if not re.match("deg|rad", unit):
        return set()
    angle = float(turn.read().item())
    degrees = math.degrees(angle) if unit.startswith("rad") else angle
    vector = np.array(re.findall(r"[\d.]+(?:e-?\d+)?", stated["vector"]), float)
    along = np.flatnonzero(vector > 1e-3)
    if not abs(degrees % 360 - 180) < 0.1 or len(vector) != 3 or len(along) != 1:
        return set()
    is_old = re.match(r"1(\.|$)", stated.get("version", ""))
    axes = _ESRF if is_old and stated.get("NeXus_Coordinate_System") != "McStas" else _NEXUS
    return axes[int(along[0])]
