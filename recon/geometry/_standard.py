"""The test geometries of the paper and of AIR Tools II, on unit pixels."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from recon._core import Array, choice, integer, positive
from recon.geometry._base import MODELS, Geometry, changed, grid_shape
from recon.geometry._circles import Circles
from recon.geometry._fan import FanBeam
from recon.geometry._parallel import ParallelBeam
from recon.geometry._traveltime import Fresnel, TravelTime, border_stations
from recon.geometry.cone import ConeBeam

# Few, since the row methods store the rows of a cone; odd, so that no view faces another.
_CONE_VIEWS = 25


def standard_geometry(
    kind: str = "parallel",
    size: int | tuple[int, ...] = 50,
    *,
    views: int | None = None,
    rays: int | None = None,
    span: float | None = None,
    model: str = "line",
) -> Geometry:
    """A test geometry on unit pixels; with the defaults, the paper's.

    Parameters
    ----------
    kind : str, default "parallel"
        One of "parallel", "seismic", "fan" (flat detector), "fan-curved", "cone", "fresnel" and
        "spherical".
    size : int or tuple of int, default 50
        The image's side, or its rows and columns; for a cone, the cube's side, or the slices, rows
        and columns.
    views : int, optional
        The number of angles, or of sources. A cone has 25 by default.
    rays : int, optional
        The number of bins, circles or receivers; for a cone, of the detector's columns.
    span : float, optional
        The degrees that the views cover, the end excluded; by default 180 for a parallel beam, and
        360 for a fan, a cone or circles.
    model : {"line", "linear"}, default "line"
        Exact lengths of intersection, or Joseph's interpolation. A cone has only its own model.

    Returns
    -------
    Geometry
        The rays, for `recon.study.compare` or any solver.

    Examples
    --------
    >>> from recon.study import standard_geometry
    >>> standard_geometry("parallel", 32, views=20).data_shape
    (20, 48)
    """
    build = _BUILDERS[choice(kind, _BUILDERS, "geometry")]
    geometry = build(size if build is _cone else grid_shape(size), views, rays, span, model)
    vars(geometry)["_recipe"] = partial(
        standard_geometry, kind, views=views, rays=rays, span=span, model=model
    )
    return geometry


def ray_count(size: int, rays: int | None) -> int:
    return round(2**0.5 * integer(size, "N")) if rays is None else integer(rays, "the ray count")


def parallel_beam(
    shape: Any, angles: Array, rays: int, width: float, model: str = "line"
) -> Geometry:
    """`width` runs from the first ray to the last."""
    spacing, center = _evenly(width, rays)
    return ParallelBeam(shape, angles, rays=rays, spacing=spacing, center=center, model=model)


def flat_fan(
    shape: Any,
    angles: Array,
    rays: int,
    radius: float,
    width: float,
    distance: float,
    model: str = "line",
) -> Geometry:
    """Lengths are in units of the image's longer side."""
    size = max(grid_shape(shape))
    far = max(distance, radius) * size
    return FanBeam(
        shape,
        angles,
        source_distance=radius * size,
        detector_distance=far,
        rays=rays,
        spacing=width * far / distance / rays,
        model=model,
    )


def curved_fan(
    shape: Any, angles: Array, rays: int, radius: float, degrees: float | None, model: str = "line"
) -> Geometry:
    angle = 2 * math.atan(1 / (2 * radius - 1)) if degrees is None else math.radians(degrees)
    size = max(grid_shape(shape))
    spacing, center = _evenly(angle * radius * size, rays)
    return FanBeam(
        shape,
        angles,
        source_distance=radius * size,
        detector_distance=radius * size,
        detector="curved",
        rays=rays,
        spacing=spacing,
        center=center,
        model=model,
    )


def _evenly(width: float, count: int) -> tuple[float, float]:
    """(spacing, center) of MATLAB's linspace(-width/2, width/2, count); one point is its last."""
    return (width / (count - 1), (count - 1) / 2) if count > 1 else (1.0, -width / 2)


def _angles(views: int | None, span: float) -> Array:
    count = integer(180 if views is None else views, "views")
    if count > 10**7:
        raise ValueError(f"{count:,} views are too many; the limit is 10,000,000")
    return np.arange(count) * positive(span, "span") / count


def _parallel(shape: Any, views: Any, rays: Any, span: Any, model: str) -> Geometry:
    paper = views is None and span is None
    angles = np.arange(359) / 2 if paper else _angles(views, 180 if span is None else span)
    count = (3 * max(shape) + 1) // 2 if rays is None else integer(rays, "rays", 2)
    return parallel_beam(shape, angles, count, 2**0.5 * max(shape), model)


def _fan(curved: bool, shape: Any, views: Any, rays: Any, span: Any, model: str) -> Geometry:
    angles, count = _angles(views, 360 if span is None else span), ray_count(max(shape), rays)
    if curved:
        return curved_fan(shape, angles, count, 2, None, model)
    return flat_fan(shape, angles, count, 2, 2.5, 3, model)


def _cone(shape: Any, views: Any, rays: Any, span: Any, model: str) -> Geometry:
    """The detector has square pixels, and covers the volume at a magnification of 2."""
    choice(model, MODELS, "model")
    size = max((integer(side, "each side of shape") for side in np.ravel(shape)), default=1)
    angles = _angles(_CONE_VIEWS if views is None else views, 360 if span is None else span)
    cone = ConeBeam(shape, angles, source_distance=3 * size, detector_distance=6 * size)
    if rays is None:
        return cone
    (rows, columns), count = cone.detector_shape, integer(rays, "rays")
    return changed(
        cone,
        detector_shape=(math.ceil(rows * count / columns), count),
        spacing=cone.spacing[1] * columns / count,
        center=None,
        row_center=None,
    )


def _seismic(kind: Any, shape: Any, views: Any, rays: Any, span: Any, model: str) -> Geometry:
    if span is not None:
        raise ValueError("a seismic geometry has no span of angles; leave it out")
    size = max(shape)
    sources, receivers, extent = border_stations(size, views, size if rays is None else rays)
    geometry: Geometry = kind(shape, sources, receivers, extent=extent, model=model)
    return geometry


def _spherical(shape: Any, views: Any, rays: Any, span: Any, model: str) -> Geometry:
    if model != "line":
        raise ValueError("circles have one model; leave it out")
    return Circles(
        shape, _angles(views, 360 if span is None else span), circles=ray_count(max(shape), rays)
    )


_BUILDERS: dict[str, Callable[..., Geometry]] = {
    "parallel": _parallel,
    "seismic": partial(_seismic, TravelTime),
    "fan": partial(_fan, False),
    "fan-curved": partial(_fan, True),
    "cone": _cone,
    "fresnel": partial(_seismic, Fresnel),
    "spherical": _spherical,
}
