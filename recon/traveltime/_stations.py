"""From the stations' own coordinates to the surface that they lie in."""

from dataclasses import dataclass

import numpy as np

from recon._core import Array
from recon.io.picks import NORTHING, Picks
from recon.traveltime._ground import along_track, find_track, sense_of_a_line

_MOST_OFF_PLANE = 0.05  # of the width of the section
_LEAST_IN_PLANE = 0.8  # of the length of a ray between boreholes that drift
_MOST_RELIEF = 0.25  # of the breadth of a ring
_OPEN_SIDE = 0.75  # a gap of this share of the stations' extent leaves a ring open


@dataclass(frozen=True)
class Plane:
    """A point at x along the section lies at origin + x direction on the map.

    Along a line that bends it lies at the distance x along `track`, and `direction` points from
    the first end to the last. In a plan, x and y are the map's own.
    """

    origin: Array
    direction: Array
    label: str
    track: Array | None = None  # `(k, 2)` corners on the map
    is_plan: bool = False

    def flatten(self, stations: Array) -> Array:
        if self.is_plan:
            return stations[:, :2].copy()
        if self.track is None:
            along = (stations[:, :-1] - self.origin) @ self.direction
        else:
            along = along_track(self.track, stations[:, :-1])[0]
        return np.column_stack([along, stations[:, -1]])


_PLAN = Plane(np.zeros(2), np.array([1.0, 0]), "x", is_plan=True)


def locate(
    stations: Array, picks: Picks, vertical: str | None, notes: list[str]
) -> tuple[Array, Plane]:
    """The stations, sources first, with the coordinates that count, and their surface."""
    if stations.shape[1] == 3 and np.ptp(stations[:, 2]):
        breadth = np.ptp(_principal(stations[:, :2])[:, 1])
        if np.ptp(stations[:, 2]) < _MOST_RELIEF * breadth and _is_ring(stations[:, :2]):
            return stations, _PLAN
        return stations, _upright(stations)
    flat, has_z = stations[:, :2], stations.shape[1] == 3
    if not has_z and (not picks.axes or (picks.axes == "xy" and vertical == "depth")):
        return flat, _fit_plane(flat)
    level = stations[0, 2] if has_z else 0.0
    far = np.abs(flat[:, 1]).min() > NORTHING and picks.length_unit not in ("mm", "cm")
    on_a_map = picks.axes == "map" or level != 0 or far
    if _is_ring(flat) and (on_a_map or vertical != "depth"):
        return flat, _PLAN
    # A section is also filed as x, y and a z of 0, where y shows the relief of a line.
    across = np.ptp(_principal(flat), axis=0)
    is_straight = across[1] < 0.005 * across[0]
    has_relief = sense_of_a_line(*np.split(flat, 2)) and (picks.axes == "xy" or not is_straight)
    if on_a_map or (has_z and not has_relief):
        levelled = np.column_stack([flat, np.full(len(flat), level)])
        if line := _along_a_line(levelled):
            return levelled, line
        if on_a_map:
            return flat, _PLAN
    if has_z:
        notes.append("All z are 0, so y is taken as the vertical coordinate.")
    return flat, _fit_plane(flat)


def _principal(points: Array) -> Array:
    """The distinct points about their middle, with the widest direction first."""
    centred = np.unique(points, axis=0)
    centred = centred - centred.mean(axis=0)
    return np.asarray(centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1])


def _is_ring(points: Array) -> bool:
    """Whether they surround an area on all sides, as boreholes do not."""
    points = _principal(points)
    sizes = points.std(axis=0)
    if sizes[1] <= 0.1 * sizes[0]:
        return False
    points = points / sizes
    points = points[np.argsort(np.arctan2(*points.T))]
    gaps, radii = np.roll(points, 1, axis=0) - points, np.hypot(*points.T)
    widest = gaps[np.argmax(np.hypot(*gaps.T))]
    closed = widest @ widest < _OPEN_SIDE * np.ptp(points @ widest)
    return bool(closed and radii.min() > 0.4 * radii.max())


def _along_a_line(stations: Array) -> Plane | None:
    """The vertical surface under a refraction line; None for any other survey."""
    track = find_track(*np.split(stations[:, :2], 2))
    if track is None:
        return None
    plane = _fit_plane(stations)
    if len(track) > 2:
        chord = track[-1] - track[0]
        label = f"distance along the line from ({track[0, 0]:.10g}, {track[0, 1]:.10g})"
        plane = Plane(track[0], chord / np.hypot(*chord), label, track)
    return plane if sense_of_a_line(*np.split(plane.flatten(stations), 2)) else None


def _upright(stations: Array) -> Plane:
    if line := _along_a_line(stations):
        return line
    plane = _fit_plane(stations)
    off, width = np.abs(_off_plane(plane, stations)).max(), np.ptp(plane.flatten(stations)[:, 0])
    if off <= _MOST_OFF_PLANE * width or not width:
        return plane
    # The drift that boreholes share says nothing of the direction from one to the other.
    levels = stations[:, 2] - stations[:, 2].mean()
    drift = levels @ (stations - stations.mean(axis=0)) / (levels @ levels)
    between = _fit_plane(stations, np.outer(levels, drift[:2]))
    if _is_warped(between, stations):
        return between
    raise ValueError(
        f"the stations lie up to {off:.3g} from one vertical plane, which is {width:.3g} wide, "
        "and form neither one line nor a ring; split the picks by lines or by pairs of boreholes"
    )


def _off_plane(plane: Plane, stations: Array) -> Array:
    return np.asarray((stations[:, :2] - plane.origin) @ (plane.direction[::-1] * [-1, 1]))


def _is_warped(plane: Plane, stations: Array) -> bool:
    """Whether they lie in a surface near the plane that is straight at each level."""
    points, off = plane.flatten(stations), _off_plane(plane, stations)
    spans = np.ptp(points, axis=0)
    if not spans.all():
        return False
    scaled = (points - points[0]) / spans
    terms = np.polynomial.polynomial.polyvander2d(scaled[:, 0], scaled[:, 1], [1, 2])
    misfit = np.abs(terms @ np.linalg.lstsq(terms, off, rcond=None)[0] - off).max()
    kept = ray_lengths(points) / ray_lengths(stations)
    return bool(misfit <= _MOST_OFF_PLANE * spans[0] and np.quantile(kept, 0.02) > _LEAST_IN_PLANE)


def ray_lengths(stations: Array) -> Array:
    """From the first half, the sources, to the second."""
    return np.asarray(np.linalg.norm(np.subtract(*np.split(stations, 2)), axis=1))


def _fit_plane(stations: Array, drift: Array | float = 0.0) -> Plane:
    """The user's own axis where one runs along the plane, else the distance from its first end."""
    horizontal = stations[:, :-1] - drift
    spans = np.ptp(horizontal, axis=0)
    if len(spans) == 1 or spans.min() <= 1e-9 * spans.max():
        direction = np.eye(len(spans))[spans.argmax()]
        return Plane(horizontal[0] * (1 - direction), direction, "xy"[spans.argmax()])
    middle = horizontal.mean(axis=0)
    direction = np.linalg.svd(horizontal - middle, full_matrices=False)[2][0]
    direction = direction * np.sign(direction[0] or 1)
    origin = middle + ((stations[:, :-1] - middle) @ direction).min() * direction
    return Plane(origin, direction, f"distance from ({origin[0]:.10g}, {origin[1]:.10g})")


def vertical_sense(levels: Array, named: str | None, on_a_map: bool) -> str:
    """Returns "depth" if the numbers grow downwards, else "elevation"."""
    if named == "elevation" or levels.mean() < 0:
        return "elevation"
    # With map coordinates, levels far above 0 for their range are more likely heights than depths.
    return "elevation" if named is None and on_a_map and levels.min() > np.ptp(levels) else "depth"


def require_crossing_rays(stations: Array) -> None:
    points = np.unique(stations, axis=0)
    sizes = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if sizes[-1] <= 1e-3 * sizes[0]:
        raise ValueError(
            "the stations lie on one line, so their rays cross no area; check `columns`, and that "
            "the coordinates are lengths, not degrees"
        )
