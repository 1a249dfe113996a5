"""The dual step of a gradient prior, the bounds and the centre's move, in one pass."""

import math
from typing import NamedTuple

import numpy as np

from recon._core import Array, available_threads, helper, kernel, on_threads

_VOXELS_A_THREAD = 300_000


class Fields(NamedTuple):
    """Each is `(rows, columns, slices)`. A bound may be a single column, for all."""

    x: Array
    centre: Array
    correction: Array  # x plus this is the point whose proximal map is sought
    lower: Array
    upper: Array


class GradientStep(NamedTuple):
    """In the precision of the fields."""

    plane: float  # the factor of differences within a slice
    axial: float  # that of differences between slices
    size: float
    shrink: float
    radius: float
    share: float  # of its distance to x that the centre covers


def take_step(fields: Fields, duals: Array, step: GradientStep) -> None:
    """`duals` is `(3, rows, columns, slices)`. A part's last row goes first, since the next part
    needs its duals, which need that part's old x. So threads do not change the result."""
    rows = len(fields.x)
    count = int(np.clip(fields.x.size // _VOXELS_A_THREAD, 1, min(available_threads(), rows)))
    ends = [rows * part // count for part in range(count + 1)]
    zeros = np.zeros(fields.x.shape[2], fields.x.dtype)
    for end in ends[1:]:
        _take_rows(fields, duals, step, end - 1, end, zeros, True)
    on_threads(
        lambda part: _take_rows(fields, duals, step, ends[part], ends[part + 1], zeros, False),
        range(count),
    )


@kernel
def _take_rows(
    fields: Fields,
    duals: Array,
    step: GradientStep,
    first: int,
    last: int,
    zeros: Array,
    duals_only: bool,
) -> None:
    x = fields.x
    rows, columns, _ = x.shape
    for row in range(first, last):
        for column in range(columns):
            down, across, up = duals[0, row, column], duals[1, row, column], duals[2, row, column]
            if duals_only or row < last - 1:
                below, beside = (
                    x[min(row + 1, rows - 1), column],
                    x[row, min(column + 1, columns - 1)],
                )
                _ascend(x[row, column], below, beside, down, across, up, step)
            if not duals_only:
                above = duals[0, row - 1, column] if row else zeros
                before = duals[1, row, column - 1] if column else zeros
                _descend(fields, row, column, down, across, up, above, before, step)


@helper
def _ascend(
    x: Array, below: Array, beside: Array, down: Array, across: Array, up: Array, step: GradientStep
) -> None:
    last, higher, size = len(x) - 1, x[1:], step.size * step.axial
    for k in range(last):
        up[k] += size * (higher[k] - x[k])
    size = step.size * step.plane
    for k in range(len(x)):
        a = (down[k] + size * (below[k] - x[k])) * step.shrink
        b = (across[k] + size * (beside[k] - x[k])) * step.shrink
        c = up[k] * step.shrink
        factor = step.radius / max(math.sqrt(a * a + b * b + c * c), step.radius)
        down[k], across[k], up[k] = a * factor, b * factor, c * factor


@helper
def _descend(
    fields: Fields,
    row: int,
    column: int,
    down: Array,
    across: Array,
    up: Array,
    above: Array,
    before: Array,
    step: GradientStep,
) -> None:
    x, correction = fields.x[row, column], fields.correction[row, column]
    for k in range(len(x)):
        correction[k] += x[k]
        x[k] = step.plane * (down[k] - above[k] + across[k] - before[k]) + step.axial * up[k]
    higher = x[1:]
    for k in range(len(higher)):
        higher[k] -= step.axial * up[k]
    settle_column(fields, row, column, step.share)


@helper
def settle_column(fields: Fields, row: int, column: int, share: float) -> None:
    """On entry `correction` holds the point itself, and `x` what the prior adds to it."""
    x, centre = fields.x[row, column], fields.centre[row, column]
    correction = fields.correction[row, column]
    place = (row, column) if fields.lower.size > len(x) else (0, 0)
    lower, upper = fields.lower[place], fields.upper[place]
    for k in range(len(x)):
        point = correction[k]
        bounded = min(max(point + x[k], lower[k]), upper[k])
        move = share * (bounded - centre[k])
        x[k], correction[k] = bounded + move, point - bounded
        centre[k] += move
