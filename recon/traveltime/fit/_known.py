"""Velocities that are known from a borehole log."""

import numpy as np
from scipy.spatial import KDTree

from recon._core import Array
from recon.geometry import TravelTime
from recon.traveltime._ground import Ground
from recon.traveltime.fit._cells import Cells

_REACH = 0.2  # of the section's width: how far to each side a log shapes the start


def is_inside(known: Array, grid: TravelTime, ground: Ground | None) -> Array:
    """For rows of x, y and velocity: whether they lie in the ground of the grid, to a cell."""
    (left, right, low, top), points = grid.extent, known[:, :2]
    cell = (top - low) / grid.image_shape[0]
    inside = (np.abs(points - points.clip([left, low], [right, top])) <= cell).all(axis=1)
    return np.asarray(inside & (ground.depth(points) >= -cell) if ground else inside)


def honoured(
    known: Array, cells: Cells, ground: Ground | None, m: Array, bounds: tuple[float, float]
) -> tuple[Array, tuple[Array, Array]]:
    """What the log adds to the start `m` near it, and bounds that hold the logged cells."""
    low, high = (np.full(len(m), bound) for bound in bounds)
    if not len(known):
        return np.zeros(len(m)), (low, high)
    logged, of_row = np.unique(KDTree(cells.centres).query(known[:, :2])[1], return_inverse=True)
    low[logged] = high[logged] = np.log(np.bincount(of_row, 1 / known[:, 2]) / np.bincount(of_row))
    x, y = cells.centres.T
    depths = ground.depth(cells.centres) if ground else -y
    gaps = np.diff(np.unique(y[logged] if len(logged) > 1 else y))
    height = np.median(gaps) if len(gaps) else np.ptp(y) / 10
    places = np.column_stack([x / (_REACH * np.ptp(x)), depths / (0.6 * height)])
    distances, nearest = KDTree(places[logged]).query(places)
    share = np.exp(-(distances**4))
    return share * (low[logged][nearest] - m), (low, high)
