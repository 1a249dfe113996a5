"""How a stored array lies: which axis holds the views, and which axes are flipped."""

import math
import posixpath
import re
import warnings
from dataclasses import replace

import numpy as np

from recon.io.formats import Contents, Lazy
from recon.io.scans._angles import AngleList
from recon.io.scans._frames import AXES, Frames

SCAN_ORDERS = (("views", "rays"), AXES)
_EXCHANGE_AXES = {"theta": "views", "y": "slices", "x": "rays"}
# What a half turn about x, y or z reverses. NeXus has the beam along z, and y up.
_NEXUS = ({"slices"}, {"rays"}, {"slices", "rays"})
# ESRF's files before their version 2 have the beam along x, and z up.
_ESRF = ({"slices", "rays"}, {"slices"}, {"rays"})
_FLAGS = {"x_flipped": {"rays"}, "y_flipped": {"slices"}}  # of still older files


def as_stated(data: Lazy, axes: tuple[str, ...] | None) -> Frames:
    if axes is None:
        stated = tuple(
            _EXCHANGE_AXES.get(a, "") for a in data.attributes.get("axes", "").split(":")
        )
        return Frames.of(data, *([stated] if sorted(stated) == sorted(AXES) else SCAN_ORDERS))
    if not any(sorted(axes) == sorted(order) for order in SCAN_ORDERS):
        raise ValueError("`axes` must list views, rays and any slices, as in rays,views")
    return Frames.of(data, axes)


def by_content(frames: Frames, angles: AngleList | None, notes: list[str]) -> Frames:
    """Judge the order of a sinogram's axes by its values, where the angles cannot show it."""
    views, _, rays = frames.shape
    if views == rays:
        notes.append("The array is square, so it is read as (views, rays); `axes` changes that.")
        if _looks_transposed(frames):
            warnings.warn('the data look like (rays, views); try `axes="rays,views"`', stacklevel=2)
    elif (not angles or angles.spread) and _looks_transposed(frames):
        notes.append("The data show that the array is (rays, views); it is transposed.")
        return replace(frames, axes=("rays", "views"))
    return frames


def by_count(frames: Frames, angles: AngleList, may_transpose: bool, notes: list[str]) -> Frames:
    count, (views, slices, rays) = len(angles.values), frames.shape
    if count == views:
        return frames
    other = "rays" if count == rays and slices == 1 else "slices" if count == slices > 1 else None
    if may_transpose and other and not frames.array.path.is_dir():
        swap = {"views": other, other: "views"}
        frames = replace(frames, axes=tuple(swap.get(axis, axis) for axis in frames.axes))
        order = ", ".join(filter(None, frames.axes))
        notes.append(f"The {count} angles show that the array is ({order}); it is transposed.")
        return frames
    remedy = angles.remedy(views)
    if count == rays and slices > 1:
        remedy = (
            'if views come last, give `axes="slices,rays,views"` or rays,slices,views; '
            f"else {remedy}"
        )
    raise ValueError(
        f"the scan has {views} views but {angles.source} lists {count} angles; {remedy}"
    )


def _looks_transposed(frames: Frames) -> bool:
    """Each view of an object holds the same mass, and air lies at both ends of the detector."""
    if min(frames.shape[::2]) < 8:
        return False
    values = frames.read(slice(1))[:, 0].astype(float)
    values[~np.isfinite(values)] = 0
    by_view, by_ray = values.mean(axis=1), values.mean(axis=0)
    ends_alike = abs(by_view[0] - by_view[-1]) < 0.3 * np.ptp(by_view)
    ends_flat = values[[0, -1]].std(axis=1).max() < 0.5 * values[:, [0, -1]].std(axis=0).min()
    return bool(ends_alike and ends_flat and by_view.std() > 5 * by_ray.std())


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
