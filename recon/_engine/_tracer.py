"""The ray tracer: one straight segment through a grid, as indices and weights.

Every geometry is a bundle of segments, turned through a list of angles. A segment is followed
along its major axis u, one line of pixels at a time; its minor coordinate is
v = offset + slope u. In each line it is a box in v, as wide as its own rise there (exact
lengths) or as one pixel (Joseph's interpolation), and pixels share its length as they overlap
that box. The weights of a ray therefore sum to its chord in both models.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from recon._core import Array, helper
from recon._engine._lanes import (
    TILE,
    at_least,
    at_most,
    like,
    load,
    magnitude,
    prefetch,
    store,
    tile_columns,
    tile_rows,
)

NEGLIGIBLE = 1e-10  # in pixels: shorter lengths are dropped, closer grid lines are met
_UNIT = 1 << 47  # one pixel in fixed point; the longest side of a grid still fits in 63 bits


class Rays(NamedTuple):
    """Ray `view * len(segments) + j` is segment j turned anticlockwise by that view's angle."""

    turns: Array  # (views, 2): cosine and sine
    segments: Array  # (k, 6): point x, y; unit direction x, y; distances of the two ends
    rows: int
    columns: int
    per_width: float  # 1 / pixel width
    per_height: float
    linear: bool  # Joseph's interpolation instead of exact lengths
    closed: bool  # whether a ray along the top or right border is inside


class Path(NamedTuple):
    """A ray clipped to the grid, in pixels from the top-left corner."""

    steep: bool  # u counts rows, v columns; otherwise the reverse
    wide: bool  # the box is one pixel wide
    offset: float
    slope: float
    first: float  # u runs from first to last; both are 0 for a ray that misses
    last: float
    length: float  # per unit of u
    width: float  # of the grid, along v


@helper
def locate(rays: Rays, ray: int) -> Path:
    view, element = divmod(np.uint32(ray), np.uint32(len(rays.segments)))
    cos, sin, table = rays.turns[view, 0], rays.turns[view, 1], rays.segments
    x = 0.5 * rays.columns + (cos * table[element, 0] - sin * table[element, 1]) * rays.per_width
    y = 0.5 * rays.rows - (sin * table[element, 0] + cos * table[element, 1]) * rays.per_height
    dx = (cos * table[element, 2] - sin * table[element, 3]) * rays.per_width
    dy = -(sin * table[element, 2] + cos * table[element, 3]) * rays.per_height
    steep = abs(dy) > abs(dx)
    u, v, du, dv = (y, x, dy, dx) if steep else (x, y, dx, dy)
    lines, width = (rays.rows, rays.columns) if steep else (rays.columns, rays.rows)
    one_end, other_end = u + du * table[element, 4], u + du * table[element, 5]
    first = max(min(one_end, other_end), 0.0)
    last = min(max(one_end, other_end), float(lines))
    slope, wide = dv / du, rays.linear
    if abs(slope) * lines < NEGLIGIBLE:
        # On a grid line, a ray belongs to the pixels on its right or above it.
        cell = np.floor(v + NEGLIGIBLE if steep else v - NEGLIGIBLE)
        if not (0 <= cell < width or (rays.closed and -NEGLIGIBLE < v < width + NEGLIGIBLE)):
            last = first
        offset, slope, wide = (v if rays.linear else cell + 0.5), 0.0, True
    else:
        offset, run = v - slope * u, du / dv
        low, high = u - v * run, u + (width - v) * run
        first, last = max(first, min(low, high)), min(last, max(low, high))
    if not (last - first > NEGLIGIBLE and abs(offset) <= lines + width):
        return Path(steep, True, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
    return Path(steep, wide, offset, slope, first, last, 1.0 / abs(du), float(width))


@helper
def _box(
    path: Path, values: Array, line: int, cell: int, ahead: Any, full_size: float
) -> tuple[Any, Any, Any]:
    """(lower edge, length, length per unit v) in line `line + ahead`, with v from `cell`.

    Counting from a nearby line and cell leaves float32 its digits for the fractions.
    """
    zero, one, half = like(values, 0), like(values, 1), like(values, 0.5)
    left = at_least(ahead, path.first - line)
    span = at_least(at_most(ahead + one, path.last - line) - left, zero)
    middle = like(values, path.offset + path.slope * line - cell)
    middle = middle + like(values, path.slope) * (left + half * span)
    length = span * like(values, path.length)
    size = one if path.wide else span * like(values, full_size)
    edge = at_least(at_most(middle - half * size, like(values, path.width - cell) - size), -cell)
    return edge, length, length if path.wide else like(values, path.length / full_size)


@helper
def _overlap(edge: Any, length: Any, density: Any) -> Any:
    """The share of the pixel from v = 0 to 1 in a box that begins at `edge`."""
    return at_least(at_most(at_most(density - density * edge, density * edge + length), length), 0)


@helper
def trace_pixels(
    rays: Rays, ray: int, shift: int, pitch: int, indices: Array, values: Array, start: int
) -> int:
    """Write two pixels a line from `start` on, and return where they end. Some weights are 0.

    Pixels are numbered in tiles of side 2 ** shift, `pitch` tiles to a row.
    """
    path = locate(rays, ray)
    line = math.floor(path.first)
    count = math.ceil(path.last) - line
    cell = math.floor(path.offset + path.slope * line)
    highest, mask = np.int32(path.width - 1), np.int32((1 << shift) - 1)
    size = 1.0 if path.wide else abs(path.slope)
    for k in range(count):
        edge, length, density = _box(path, values, line, cell, like(values, np.int32(k)), size)
        near = at_most(np.floor(edge), highest - cell)
        u, v = np.int32(line + k), np.int32(np.int32(near) + cell)
        weight = _overlap(edge - near, length, density) if v < highest else length
        for side in range(2):
            w = min(np.int32(v + side), highest)
            row, column = (u, w) if path.steep else (w, u)
            tile = np.int32((row >> shift) * pitch + (column >> shift))
            within = np.int32(((row & mask) << shift) + (column & mask))
            slot = np.uint64(start + 2 * k + side)
            indices[slot] = (tile << (2 * shift)) + within
            values[slot] = length - weight if side else weight
    return start + 2 * count


@helper
def drop_small(indices: Array, values: Array, start: int, stop: int, floor: float) -> int:
    """Keep the entries above `floor`, in order, and return where they end."""
    kept = start
    for entry in range(start, stop):
        value = load(values, entry)
        store(indices, kept, load(indices, entry))
        store(values, kept, value)
        kept += value > like(values, floor)  # a branch here would often be mispredicted
    return kept


@helper
def _write_tiles(
    indices: Array, values: Array, at: int, x: Array, tiles: tuple[int, int, bool], trapezoid: Any
) -> int:
    """Write a tile and the next, keep the second if it is met, and return where they end.

    `trapezoid` describes `_overlap` as min(height - |distance|, length), clipped at 0. It holds the
    distance, its change from one tile to the next, the height and the length.
    """
    (tile, across, second), (distance, stride, height, length) = tiles, trapezoid
    zero = length * like(values, 0)  # against a plain 0, LLVM takes two instructions for one
    store(indices, at, tile)
    store(values, at, at_least(at_most(height - magnitude(distance), length), zero))
    store(indices, at + 1, tile + across)
    store(values, at + 1, at_least(at_most(height - magnitude(distance - stride), length), zero))
    prefetch(x, tile)
    prefetch(x, tile + across)
    return at + 1 + second  # adding the flag avoids a branch


@helper
def trace_tiles(
    rays: Rays, ray: int, pitch: int, indices: Array, values: Array, start: int, x: Array
) -> int:
    """Write the one or two tiles met in each four lines, a pack of weights for each.

    The tiles of `x` are prefetched on the way, so that they arrive while the weights are made.
    """
    path = locate(rays, ray)
    ahead, aside = tile_rows(values), tile_columns(values)
    along, across = pitch, 1
    if not path.steep:
        ahead, aside, along, across = aside, ahead, across, along
    # In a thinner box, rounding would decide how two pixels share its length.
    thinnest = 2.0**-12 if values.itemsize == 4 else 2.0**-27
    size = 1.0 if path.wide else max(abs(path.slope), thinnest)
    drop = min(0.0, (TILE - 1) * path.slope)
    edges = ahead * like(values, path.slope) - like(values, drop) - aside
    length, density = like(values, path.length), like(values, path.length / size)
    middles, per_unit = density * edges + 0.5 * (length - density), density * (1 / _UNIT)
    stride, height = TILE * density, 0.5 * (density + length)

    # Between a ray's ends all boxes are alike, and integers follow their lowest edge.
    begin, end = math.floor(path.first) & -TILE, math.ceil(path.last)
    inner_begin, inner_end = math.ceil(path.first), math.floor(path.last) - TILE
    low = int((path.offset + path.slope * (begin + 0.5) - 0.5 * size + drop) * _UNIT)
    rise, reach = int(TILE * path.slope * _UNIT), int(((TILE - 1) * abs(path.slope) + size) * _UNIT)
    highest = int(path.width) * _UNIT - reach
    line, stop = begin, start
    while line < end:
        first_tile = (line // TILE) * along
        if inner_begin <= line <= inner_end and 0 <= low <= highest:
            # These boxes are counted first, so that the loop over them needs a single test.
            boxes_left = (highest - low if rise > 0 else low) / (abs(rise) + 1.0)
            count = int(min(max(boxes_left - 0.01, 0.0), (inner_end - line) // TILE)) + 1
            tile, within = first_tile, low
            for _ in range(count):
                tile += (within // (TILE * _UNIT)) * across
                within %= TILE * _UNIT
                trapezoid = middles + like(values, within) * per_unit, stride, height, length
                second = within > TILE * _UNIT - reach
                stop = _write_tiles(indices, values, stop, x, (tile, across, second), trapezoid)
                tile, within = tile + along, within + rise
            low, line = low + rise * count, line + TILE * count
        else:
            cell = _first_cell(path, line, size) & -TILE
            edge, part, share = _box(path, values, line, cell, ahead, size)
            distance = share * (edge - aside) + 0.5 * (part - share)
            trapezoid = distance, TILE * share, 0.5 * (share + part), part
            tiles = first_tile + (cell // TILE) * across, across, cell + TILE < path.width
            stop = _write_tiles(indices, values, stop, x, tiles, trapezoid)
            low, line = low + rise, line + TILE
    return stop


@helper
def _first_cell(path: Path, line: int, size: float) -> int:
    """The lowest cell that the boxes of four lines meet, where the ray may end among them."""
    first, last = max(path.first, line), min(path.last, line + TILE)
    first_span = min(np.floor(first) + 1, last) - first
    last_span = last - max(np.ceil(last) - 1, first)
    low = min(
        path.slope * (first + 0.5 * first_span) - 0.5 * size * (1.0 if path.wide else first_span),
        path.slope * (last - 0.5 * last_span) - 0.5 * size * (1.0 if path.wide else last_span),
    )
    return int(min(max(path.offset + low, 0.0), path.width - 1))
