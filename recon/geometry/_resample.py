"""A geometry like a given one, with other numbers of pixels, views or rays."""

from typing import cast

import numpy as np

from recon._core import Array, integer
from recon.geometry._arcs import arc
from recon.geometry._base import Geometry, changed
from recon.geometry._scan import RotatingScan
from recon.geometry.cone import ConeBeam

_SNAP = 1.6  # steps: a span this near a half or full turn is one


def resampled(
    geometry: Geometry,
    *,
    size: int | None = None,
    views: int | None = None,
    rays: int | None = None,
) -> Geometry:
    """A standard geometry is made again. Any other keeps its span and its field of view."""
    ratio = 1.0 if size is None else integer(size, "size") / max(geometry.image_shape)
    shape = tuple(max(1, round(side * ratio)) for side in geometry.image_shape)
    counts = {
        name: count for name, count in (("views", views), ("rays", rays)) if count is not None
    }
    if recipe := vars(geometry).get("_recipe"):
        return cast(Geometry, recipe(shape, **counts))
    if not isinstance(geometry, RotatingScan | ConeBeam):
        if counts:
            raise ValueError(
                "only a parallel, fan or cone beam, or a standard_geometry, can vary its "
                f"{', '.join(counts)}"
            )
        return changed(geometry, shape=shape)
    before = geometry.data_shape[-1]
    count = max(1, round(before * ratio)) if rays is None else integer(rays, "rays")
    finer = count / before
    detector: dict[str, object]
    if isinstance(geometry, ConeBeam):
        detector = _cone_detector(geometry, count, finer)
    else:
        detector = {"rays": count, "spacing": geometry.spacing / finer}
    return changed(
        geometry,
        shape=shape,
        pixel_size=geometry.pixel_size / ratio,
        angles=geometry.angles
        if views is None
        else _spread(geometry.angles, integer(views, "views")),
        center=(geometry.center + 0.5) * finer - 0.5,
        **detector,
    )


def _cone_detector(cone: ConeBeam, rays: int, finer: float) -> dict[str, object]:
    """Both pitches shrink alike, so that the tilt stays the same."""
    before = cone.detector_shape[0]
    rows = max(1, round(before * finer)) if before > 1 else 1
    return {
        "detector_shape": (rows, rays),
        "spacing": (cone.spacing[0] / finer, cone.spacing[1] / finer),
        "row_center": (cone.row_center - (before - 1) / 2) * finer + (rows - 1) / 2,
    }


def _spread(angles: Array, views: int) -> Array:
    start, length, step = arc(angles)
    turns = [turn for turn in (180, 360) if abs(length + step - turn) <= _SNAP * step]
    span = min(turns, key=lambda turn: abs(length + step - turn), default=length + step)
    start = float(angles.min()) if turns else start
    return start + np.arange(views) * span / views
