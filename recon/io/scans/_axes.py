"""Which axis of a stored array holds the views: as stated, by the angles' count, or by the data."""

import warnings
from dataclasses import replace

import numpy as np

from recon.io.formats import Lazy
from recon.io.scans._angles import AngleList
from recon.io.scans._frames import AXES, Frames

SCAN_ORDERS = (("views", "rays"), AXES)
_EXCHANGE_AXES = {"theta": "views", "y": "slices", "x": "rays"}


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
    """For a sinogram whose order no count of angles will show."""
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
