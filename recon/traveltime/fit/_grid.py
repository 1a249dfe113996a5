"""The grid of a section."""

import math

import numpy as np
from scipy.spatial import KDTree

from recon._core import Array, integer
from recon.geometry import TravelTime
from recon.traveltime._ground import along_ground
from recon.traveltime._survey import Survey
from recon.traveltime.fit._profiles import Layers, Profile
from recon.traveltime.fit._start import best_profile

_MOST_CELLS = 250_000  # 500 x 500 take minutes along bent rays
_MOST_DEFAULT_CELLS = 12_000  # under a surface line
_COLUMNS = 80, 150  # the fewest under a surface line, and the most for the sake of a thin cover
_ROWS_IN_COVER = 6  # a boundary is placed to about a third of a cell
_BELOW_RAYS = 1.3


def first_grid(survey: Survey, size: int | None) -> TravelTime:
    """That of a line's bent rays, or of any other survey's straight ones."""
    if survey.is_line and survey.ground:
        return under_ground(survey, best_profile(survey, survey.ground, survey.times)[0], size)
    points = np.vstack([survey.sources, survey.receivers])
    spans = np.ptp(points, axis=0)
    if size is None:
        # More than a few cells for each pick would only show the prior.
        cell = max(_station_spacing(points) / 2, np.sqrt(spans.prod() / (3 * len(points))))
        size = int(np.clip(round(spans.max() / cell), 16, 256))
    columns, rows = np.maximum(np.round(integer(size, "size") * spans / spans.max()), min(size, 4))
    return TravelTime(_checked(int(rows), int(columns)), survey.sources, survey.receivers)


def under_ground(survey: Survey, profile: Profile, size: int | None) -> TravelTime:
    """Square cells from the highest ground to below the deepest ray of the profile."""
    sources, receivers, ground = survey.sources, survey.receivers, survey.ground
    assert ground is not None
    offsets = np.linalg.norm(sources - receivers, axis=1)
    near = along_ground(ground, sources, receivers)
    reach = float(offsets[near].max() if near.any() else offsets.max())
    depth = np.clip(_BELOW_RAYS * profile.ray_depth(reach), reach / 5, reach / 3)
    points = np.vstack([sources, receivers])
    (left, low), right, top = points.min(axis=0), points[:, 0].max(), ground.points[:, 1].max()
    width, height = right - left, top - min(low, ground.points[:, 1].min() - depth)
    if size is None:
        cell = min(_station_spacing(each) for each in (sources, receivers)) / 2
        if isinstance(profile, Layers):
            covers = profile.thicknesses(points[:, 0]).sum(axis=0)
            cover = max(covers.min(), covers.mean() / 2)
            cell = min(cell, max(cover / _ROWS_IN_COVER, width / _COLUMNS[1]))
        cell = min(max(cell, np.sqrt(width * height / _MOST_DEFAULT_CELLS)), width / _COLUMNS[0])
    else:
        cell = max(width, height) / integer(size, "size")
    columns = max(round(width / cell), 2)
    rows = max(math.ceil(height * columns / width), 2)
    extent = left, right, top - rows * width / columns, top
    return TravelTime(_checked(rows, columns), sources, receivers, extent=extent)


def _checked(rows: int, columns: int) -> tuple[int, int]:
    if rows * columns > _MOST_CELLS:
        largest = int(max(rows, columns) * math.sqrt(_MOST_CELLS / (rows * columns)))
        raise ValueError(
            f"a section of {rows} x {columns} cells is past the limit of {_MOST_CELLS:,}, and "
            f"far finer than picks resolve; give a `size` below {largest}, or none"
        )
    return rows, columns


def _station_spacing(points: Array) -> float:
    distinct = np.unique(points, axis=0)
    return float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1]))
