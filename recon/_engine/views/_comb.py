"""Where the rays of a view cross the lines of a strip.

In one view, the offsets of the lines of pixels form an arithmetic sequence (a comb), and so do the
positions of the rays. Both are kept in fixed point, as origin + index * step. The kernels visit the
terms (the teeth) in the order of their fractional parts, the phases. By the three-distance theorem,
the next term in that order is a fixed number of indices on or back, so nothing is sorted.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from recon._core import Array, helper, kernel
from recon._engine._lanes import LANES
from recon._engine._tracer import NEGLIGIBLE
from recon._engine.views._buffer import PaddedLayout, strip_rows

PHASE_BITS = 46
PHASE_UNIT = 1 << PHASE_BITS
PHASE_MASK = PHASE_UNIT - 1
# Interpolation kernels: Joseph's interpolation, exact lengths, and their limit along the grid.
TENT, RAMP, BOX = range(3)
_SPARE_CELLS = 4


class Beam(NamedTuple):
    """Parallel rays: bin j lies `first + j * step` pixels from the middle of the grid."""

    turns: Array  # (views, 2): cosine and sine
    rays: int
    first: float
    step: float
    pixel: float
    linear: bool


# A record for each view and strip. Ray j crosses the middle of line i at base + j du + i slope.
CROSSING = np.dtype(
    [(name, "f8") for name in ("base", "du", "slope", "length")]
    + [
        (name, "i8")
        for name in (
            *(
                "steep",
                "lines",
                "width",
                "start",
                "pitch",
                "low_edge",
                "high_edge",
                "cells",
                "kind",
                "ramp",
            ),
            *("line_origin", "line_step", "line_on", "line_back", "line_first"),
            *(
                "ray_origin",
                "ray_step",
                "ray_on",
                "ray_back",
                "ray_first",
                "far_first",
                "skipped",
                "rays",
            ),
        )
    ]
)


@helper
def next_tooth(index: int, count: int, on: int, back: int) -> int:
    """The index with the next larger phase, among `count` terms."""
    return (
        index
        + (on if index + on < count or index < back else 0)
        - (back if index + on >= count else 0)
    )


@helper
def _extreme_phases(origin: int, step: int, first: int, count: int) -> tuple[int, int]:
    """The indices from `first` on with the least and the largest phase."""
    least, largest, low, high = first, first, PHASE_UNIT, -1
    for index in range(first, count):
        phase = (origin + index * step) & PHASE_MASK
        least, low = (index, phase) if phase < low else (least, low)
        largest, high = (index, phase) if phase > high else (largest, high)
    return least, largest


@kernel
def _fill_crossings(
    beam: Beam, padded: PaddedLayout, thinnest: float, reach: float, table: Array
) -> None:
    for view in range(len(table)):
        cos, sin = beam.turns[view, 0], beam.turns[view, 1]
        steep = abs(cos) > abs(sin)
        slope, major = (sin / cos, cos) if steep else (cos / sin, -sin)
        along, across = (padded.rows, padded.columns) if steep else (padded.columns, padded.rows)
        if abs(slope) * along < NEGLIGIBLE:
            slope = 0.0
        base = 0.5 * across + beam.first / major + 0.5 * (1 - along) * slope
        for strip in range(padded.strips):
            crossing, (top, bottom) = table[view, strip], strip_rows(padded, strip)
            crossing.steep, crossing.slope, crossing.du, crossing.length = (
                steep,
                slope,
                beam.step / major,
                beam.pixel / abs(major),
            )
            if steep:
                crossing.base, crossing.lines, crossing.width = (
                    base + top * slope,
                    bottom - top,
                    padded.columns,
                )
                crossing.start, crossing.pitch = padded.first + top * padded.pitch, padded.pitch
            else:
                crossing.base, crossing.lines, crossing.width = (
                    base - top,
                    padded.columns,
                    bottom - top,
                )
                crossing.start, crossing.pitch = (
                    LANES + strip * padded.turned_size,
                    padded.turned_pitch,
                )
            crossing.low_edge, crossing.high_edge = (
                steep or top == 0,
                steep or bottom == padded.rows,
            )
            crossing.kind = TENT if beam.linear else RAMP if abs(slope) > thinnest else BOX
            crossing.ramp = (
                min(int(abs(slope) * PHASE_UNIT), PHASE_UNIT) if crossing.kind == RAMP else 0
            )
            _set_phases(crossing, beam.rays, reach)


@helper
def _set_phases(crossing: Any, rays: int, reach: float) -> None:
    """Pixel m of a line lies at m + its offset, in a row of cells that holds all lines."""
    rise, extra = (crossing.lines - 1) * crossing.slope, 1 + reach * abs(crossing.du)
    shift = _SPARE_CELLS + math.ceil(extra + max(rise, 0.0))
    crossing.cells = (
        int(crossing.width + abs(rise) + 2 * (extra + _SPARE_CELLS + LANES)) + LANES & -LANES
    )
    # An odd step makes all phases differ.
    crossing.line_origin, crossing.line_step = (
        shift * PHASE_UNIT,
        int(-crossing.slope * PHASE_UNIT) | 1,
    )
    crossing.line_on, crossing.line_back = _extreme_phases(0, crossing.line_step, 1, crossing.lines)
    crossing.line_first = _extreme_phases(
        crossing.line_origin, crossing.line_step, 0, crossing.lines
    )[0]
    one = (-extra - max(rise, 0.0) - crossing.base) / crossing.du
    other = (crossing.width + extra - min(rise, 0.0) - crossing.base) / crossing.du
    crossing.skipped = math.ceil(min(max(min(one, other), 0.0), rays))
    crossing.rays = max(
        math.floor(max(min(max(one, other), rays - 1), -1.0)) + 1 - crossing.skipped, 0
    )
    # On a grid line, a ray belongs to the pixels on its right or above it.
    # Here and below, a product with a comparison stands for a branch.
    nudge = (
        -0.5
        if crossing.kind == TENT
        else (crossing.slope == 0) * (NEGLIGIBLE if crossing.steep else -NEGLIGIBLE)
    )
    origin = (
        shift + (crossing.base + crossing.skipped * crossing.du) + nudge if crossing.rays else 0.0
    )
    crossing.ray_origin, crossing.ray_step = (
        int(origin * PHASE_UNIT) - crossing.ramp // 2,
        int(crossing.du * (crossing.rays > 1) * PHASE_UNIT) | 1,
    )
    crossing.ray_on, crossing.ray_back = _extreme_phases(0, crossing.ray_step, 1, crossing.rays)
    crossing.ray_first = _extreme_phases(crossing.ray_origin, crossing.ray_step, 0, crossing.rays)[
        0
    ]
    crossing.far_first = _extreme_phases(
        crossing.ray_origin + crossing.ramp,
        crossing.ray_step,
        0,
        crossing.rays if crossing.ramp else 0,
    )[0]


def crossings(beam: Beam, padded: PaddedLayout, dtype: np.dtype[Any], reach: float = 0.0) -> Array:
    """`(views, strips)` records. Rays count up to `reach` bins beyond those that meet a strip."""
    table = np.zeros((len(beam.turns), padded.strips), CROSSING)
    # A ramp's weight is a difference divided by its width, so rounding would swamp a thinner one.
    _fill_crossings(beam, padded, 2e-3 if dtype == np.float32 else 1e-7, reach, table)
    return table
