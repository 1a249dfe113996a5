"""Where the rays of a view cross the lines of a strip.

Seen from one view, every line of pixels is the same comb moved sideways, and the rays are another
comb. Both are kept in fixed point, as origin + index * step. The kernels visit their teeth in the
order of the fractional parts, their phases. By the three-distance theorem, the next tooth in that
order is a fixed number of teeth on or back, so nothing is sorted.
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
# Ways to read a line: Joseph's interpolation, exact lengths, and their limit along the grid.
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
    return (
        index
        + (on if index + on < count or index < back else 0)
        - (back if index + on >= count else 0)
    )


@helper
def _extremes(origin: int, step: int, first: int, count: int) -> tuple[int, int]:
    """The teeth from `first` on with the least and the largest phase."""
    least, largest, low, high = first, first, PHASE_UNIT, -1
    for index in range(first, count):
        phase = (origin + index * step) & PHASE_MASK
        least, low = (index, phase) if phase < low else (least, low)
        largest, high = (index, phase) if phase > high else (largest, high)
    return least, largest


@kernel
def _fill(beam: Beam, padded: PaddedLayout, thinnest: float, reach: float, table: Array) -> None:
    for view in range(len(table)):
        cos, sin = beam.turns[view, 0], beam.turns[view, 1]
        steep = abs(cos) > abs(sin)
        slope, major = (sin / cos, cos) if steep else (cos / sin, -sin)
        along, across = (padded.rows, padded.columns) if steep else (padded.columns, padded.rows)
        if abs(slope) * along < NEGLIGIBLE:
            slope = 0.0
        base = 0.5 * across + beam.first / major + 0.5 * (1 - along) * slope
        for strip in range(padded.strips):
            at, (top, bottom) = table[view, strip], strip_rows(padded, strip)
            at.steep, at.slope, at.du, at.length = (
                steep,
                slope,
                beam.step / major,
                beam.pixel / abs(major),
            )
            if steep:
                at.base, at.lines, at.width = base + top * slope, bottom - top, padded.columns
                at.start, at.pitch = padded.first + top * padded.pitch, padded.pitch
            else:
                at.base, at.lines, at.width = base - top, padded.columns, bottom - top
                at.start, at.pitch = LANES + strip * padded.turned_size, padded.turned_pitch
            at.low_edge, at.high_edge = steep or top == 0, steep or bottom == padded.rows
            at.kind = TENT if beam.linear else RAMP if abs(slope) > thinnest else BOX
            at.ramp = min(int(abs(slope) * PHASE_UNIT), PHASE_UNIT) if at.kind == RAMP else 0
            _place(at, beam.rays, reach)


@helper
def _place(at: Any, rays: int, reach: float) -> None:
    """Pixel m of a line lies at m + its offset, in a row of cells that holds all lines."""
    rise, extra = (at.lines - 1) * at.slope, 1 + reach * abs(at.du)
    shift = _SPARE_CELLS + math.ceil(extra + max(rise, 0.0))
    at.cells = int(at.width + abs(rise) + 2 * (extra + _SPARE_CELLS + LANES)) + LANES & -LANES
    # An odd step makes all phases differ.
    at.line_origin, at.line_step = shift * PHASE_UNIT, int(-at.slope * PHASE_UNIT) | 1
    at.line_on, at.line_back = _extremes(0, at.line_step, 1, at.lines)
    at.line_first = _extremes(at.line_origin, at.line_step, 0, at.lines)[0]
    one = (-extra - max(rise, 0.0) - at.base) / at.du
    other = (at.width + extra - min(rise, 0.0) - at.base) / at.du
    at.skipped = math.ceil(min(max(min(one, other), 0.0), rays))
    at.rays = max(math.floor(max(min(max(one, other), rays - 1), -1.0)) + 1 - at.skipped, 0)
    # On a grid line, a ray belongs to the pixels on its right or above it.
    nudge = -0.5 if at.kind == TENT else (at.slope == 0) * (NEGLIGIBLE if at.steep else -NEGLIGIBLE)
    origin = shift + (at.base + at.skipped * at.du) + nudge if at.rays else 0.0
    at.ray_origin, at.ray_step = (
        int(origin * PHASE_UNIT) - at.ramp // 2,
        int(at.du * (at.rays > 1) * PHASE_UNIT) | 1,
    )
    at.ray_on, at.ray_back = _extremes(0, at.ray_step, 1, at.rays)
    at.ray_first = _extremes(at.ray_origin, at.ray_step, 0, at.rays)[0]
    at.far_first = _extremes(at.ray_origin + at.ramp, at.ray_step, 0, at.rays if at.ramp else 0)[0]


def crossings(beam: Beam, padded: PaddedLayout, dtype: np.dtype[Any], reach: float = 0.0) -> Array:
    """`(views, strips)` records. Rays count up to `reach` bins beyond those that meet a strip."""
    table = np.zeros((len(beam.turns), padded.strips), CROSSING)
    # A ramp is a difference over its width, so a thinner one would be left to rounding.
    _fill(beam, padded, 2e-3 if dtype == np.float32 else 1e-7, reach, table)
    return table
