"""A geometry like a given one, with other numbers of pixels, views or rays."""

from typing import cast

import numpy as np

from recon._core import Array, integer
from recon.geometry._arcs import arc
from recon.geometry._base import Geometry, changed, grid_shape
from recon.geometry._scan import RotatingScan

_SNAP = 1.6  # steps: a span this near a half or full turn is one


def resampled(
    geometry: Geometry,
    *,
    size: int | None = None,
    views: int | None = None,
    rays: int | None = None,
) -> Geometry:
    """A standard geometry is made again. Any other keeps its span and its field of view."""
    shape = geometry.image_shape
    ratio = 1.0 if size is None else integer(size, "size") / max(shape)
    shape = grid_shape([max(1, round(side * ratio)) for side in shape])
    counts = {
        name: count for name, count in (("views", views), ("rays", rays)) if count is not None
    }
    if recipe := vars(geometry).get("_recipe"):
        return cast(Geometry, recipe(shape, **counts))
    if not isinstance(geometry, RotatingScan):
        if counts:
            raise ValueError(
                "only a parallel or fan beam, or a standard_geometry, can vary its "
                f"{', '.join(counts)}"
            )
        return changed(geometry, shape=shape)
    count = max(1, round(geometry.rays * ratio)) if rays is None else integer(rays, "rays")
    finer = count / geometry.rays
    return changed(
        geometry,
        shape=shape,
        pixel_size=geometry.pixel_size / ratio,
        angles=geometry.angles
        if views is None
        else _spread(geometry.angles, integer(views, "views")),
        rays=count,
        spacing=geometry.spacing / finer,
        center=(geometry.center + 0.5) * finer - 0.5,
    )


def _spread(angles: Array, views: int) -> Array:
    start, length, step = arc(angles)
    turns = [turn for turn in (180, 360) if abs(length + step - turn) <= _SNAP * step]
    span = min(turns, key=lambda turn: abs(length + step - turn), default=length + step)
    start = float(angles.min()) if turns else start
    return start + np.arange(views) * span / views
