"""The cells that are unknowns, the differences between neighbours, and the cells of a log."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from recon._core import Array
from recon.geometry import TravelTime
from recon.traveltime._ground import Ground

# The weight of vertical differences against horizontal ones. It is lower where layers are expected.
EVEN, BEDDED, LAYERED = 1.0, 0.5, 0.15
_REACH = 0.2  # of the section's width: how far to each side a log shapes the start


class Cells(NamedTuple):
    expansion: Any  # `(cells, unknowns)`: a cell in the air repeats the one below it
    differences: Any  # `(2 unknowns, unknowns)`
    centres: Array  # `(unknowns, 2)`, with y up
    # Whether the prior takes the two differences one by one. That keeps a flat boundary sharp, and
    # the layers more uniform.
    is_sharp: bool = False


def cells_of(grid: TravelTime, ground: Ground | None, vertical_weight: float = BEDDED) -> Cells:
    """With the weight `LAYERED`, horizontal neighbours are those at the same depth."""
    (rows, columns), (left, right, low, top) = grid.image_shape, grid.extent
    height, x = (top - low) / rows, np.linspace(left, right, 2 * columns + 1)
    levels = (top - (ground.level(x) if ground else np.full(len(x), top))) / height  # in rows
    first = (
        np.minimum.reduce([levels[:-1:2], levels[1::2], levels[2::2]]).astype(int).clip(0, rows - 1)
    )
    row, column = np.indices((rows, columns))
    solid = row >= first
    numbers = (np.cumsum(solid) - 1).reshape(rows, columns)[np.maximum(row, first), column]
    count = int(solid.sum())

    def selection(at_rows: Array, at_columns: Array) -> Any:
        picked = numbers[at_rows.astype(int).clip(0, rows - 1), at_columns].ravel()
        return sparse.csr_array(
            (np.ones(len(picked)), (np.arange(len(picked)), picked)), (len(picked), count)
        )

    expansion, row, column = selection(row, column), row[solid], column[solid]
    beside = np.minimum(column + 1, columns - 1)
    along = row.astype(float)
    if vertical_weight == LAYERED:
        along += levels[1::2][beside] - levels[1::2][column]
    share, own = sparse.diags_array(along % 1), selection(row, column)
    upper, lower = selection(np.floor(along), beside), selection(np.floor(along) + 1, beside)
    across, down = upper + share @ (lower - upper) - own, selection(row + 1, column) - own
    differences = sparse.vstack([across, down * vertical_weight], format="csr")
    centres = np.column_stack([x[1::2][column], top - (row + 0.5) * height])
    return Cells(expansion, differences, centres)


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
