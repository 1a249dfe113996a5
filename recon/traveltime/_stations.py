"""From the stations' own coordinates to a vertical plane."""

from dataclasses import dataclass

import numpy as np

from recon._core import Array

_MOST_OFF_PLANE = 0.05  # of the width of the section


@dataclass(frozen=True)
class Plane:
    """A point at x along the section lies at origin + x direction on the map."""

    origin: Array
    direction: Array
    label: str

    def flatten(self, stations: Array) -> Array:
        along = (stations[:, :-1] - self.origin) @ self.direction
        return np.column_stack([along, stations[:, -1]])


def fit_plane(stations: Array) -> Plane:
    """The user's own axis where one runs along the plane, else the distance from its first end."""
    horizontal = stations[:, :-1]
    spans = np.ptp(horizontal, axis=0)
    if len(spans) == 1 or spans.min() <= 1e-9 * spans.max():
        direction = np.eye(len(spans))[spans.argmax()]
        return Plane(horizontal[0] * (1 - direction), direction, "xy"[spans.argmax()])
    middle = horizontal.mean(axis=0)
    direction, normal = np.linalg.svd(horizontal - middle, full_matrices=False)[2]
    direction = direction * np.sign(direction[0] or 1)
    along, off = (horizontal - middle) @ direction, np.abs((horizontal - middle) @ normal).max()
    if off > _MOST_OFF_PLANE * np.ptp(along):
        raise ValueError(
            f"the stations lie up to {off:.3g} from one vertical plane, which is "
            f"{np.ptp(along):.3g} wide; split the picks by pairs of boreholes"
        )
    origin = middle + along.min() * direction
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
            "the stations lie on one line, so their rays cross no area; check `columns`"
        )
