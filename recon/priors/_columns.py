"""The compiled step of the gradient priors on a volume, with the bounds and the centre's move."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from recon._core import Array, available_threads, helper, kernel, on_threads
from recon._engine.cone import ColumnLayout
from recon.priors._iterate import Iterate

_VOXELS_A_THREAD = 200_000


class Fields(NamedTuple):
    """Each is `(rows, columns, slices)`. A bound may be a single column, for all."""

    x: Array
    centre: Array
    correction: Array
    lower: Array
    upper: Array


class GradientStep(NamedTuple):
    """In the precision of the fields."""

    up: float  # factors on the three differences
    down: float
    across: float
    size: float
    shrink: float
    radius: float
    share: float  # of its distance to x that the centre covers


class ColumnIterate(Iterate):
    def _hold(self, start: Array) -> Sequence[Array]:
        layout, dtype = ColumnLayout(start.shape), start.dtype
        images = layout.pack(start, dtype), layout.pack(start, dtype), layout.zeros(dtype)
        if any(map(np.ndim, self.bounds)):
            sides = [layout.columns(layout.pack(side, dtype)) for side in self.bounds]
        else:
            sides = [np.full((1, 1, len(start)), side, dtype) for side in self.bounds]
        self.fields = Fields(*map(layout.columns, images), *sides)
        return [layout.image_in(each) for each in images]

    def take_step(self, numbers: Sequence[float]) -> None:
        """`numbers` are the last four of `GradientStep`.

        A part's last row goes first, since the next part needs its duals, which need that part's
        old x. So threads do not change the result.
        """
        fields, duals = self.fields, self.duals_of((3, *self.fields.x.shape))
        step = GradientStep(*map(duals.dtype.type, (*self.factors, *numbers)))
        parts, zeros = parts_of(len(fields.x), self.x.size), np.zeros(len(self.x), duals.dtype)
        for _, end in parts:
            _take_rows(fields, duals, step, end - 1, end, zeros, True)
        on_threads(lambda part: _take_rows(fields, duals, step, *part, zeros, False), parts)


def parts_of(items: int, voxels: int) -> list[tuple[int, int]]:
    """The first and the end of the items that each thread takes."""
    count = max(1, min(voxels // _VOXELS_A_THREAD, available_threads(), items))
    return [(items * part // count, items * (part + 1) // count) for part in range(count)]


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
    last, higher, size = len(x) - 1, x[1:], step.size * step.up
    for k in range(last):
        up[k] += size * (higher[k] - x[k])
    downwards, sideways = step.size * step.down, step.size * step.across
    for k in range(len(x)):
        a = (down[k] + downwards * (below[k] - x[k])) * step.shrink
        b = (across[k] + sideways * (beside[k] - x[k])) * step.shrink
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
        x[k] = step.down * (down[k] - above[k]) + step.across * (across[k] - before[k])
        x[k] += step.up * up[k]
    higher = x[1:]
    for k in range(len(higher)):
        higher[k] -= step.up * up[k]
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
