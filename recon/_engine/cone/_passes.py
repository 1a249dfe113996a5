"""The projection of columns of voxels onto cone views, and its exact adjoint.

The model is distance-driven (De Man and Basu, 2004): a voxel casts a box across the detector and a
box along it, and a bin takes the share that it overlaps. Along a column of voxels the magnification
is constant. So, with running sums, the overlaps along z are a linear resampling in either
direction, and neither pass scatters. Views are held as (bins, rows), with the rows contiguous.
"""

import math
from typing import NamedTuple

import numpy as np

from recon._core import Array, helper, kernel
from recon._engine._lanes import (
    LANES,
    at_least,
    at_most,
    lane_numbers,
    like,
    load,
    load_pack,
    store_pack,
)
from recon._engine.cone._resample import (
    ONE_WINDOW,
    TWO_WINDOWS,
    sample_anywhere,
    sample_apart,
    sample_close,
)

SIDE = 4  # of a tile of columns, which stays in the first cache while its views are taken
# Running sums are continued by their end values, since packs reach past what they need.
BEFORE, AFTER = 2 * LANES, 4 * LANES
_ALIGNED = 8  # numbers; a store that starts at a multiple of it stays within a cache line


class Optics(NamedTuple):
    """Of an upright detector. Lengths are in voxels, and places count from its first edges.

    The kernels take a row for each view: the cosine and the sine of its angle, and then these.
    """

    curvature: float  # 1 over the distance from the source to the axis; 0 for parallel rays
    per_bin: float  # bins for a voxel at the axis
    per_row: float  # rows for a voxel at the axis
    center: float  # of the ray through the origin
    row_center: float
    bottom: float  # the height of the volume's lower face over the origin
    skew: float = 0.0  # the source's place along the bins, over its distance
    rise: float = 0.0  # its height, likewise

    def table(self, turns: Array) -> Array:
        return np.column_stack([turns, np.tile(self, (len(turns), 1))])


class Panel(NamedTuple):
    """What all views of a pass share."""

    bins: int
    rows: int
    is_fdk: bool = False  # weigh the mean over the box by the squared magnification


@helper
def _footprints(panel: Panel, view: Array, left: float, top: float, found: Array) -> None:
    """For each column of a tile: its box's first edge and width, rows for a voxel, weight, and the
    row of its lower end."""
    cos, sin, curvature, per_bin, rows_a_voxel = view[0], view[1], view[2], view[3], view[4]
    center, row_center, bottom, skew, rise = view[5], view[6], view[7], view[8], view[9]
    for cell in range(SIDE * SIDE):
        x, y = left + cell % SIDE, top - cell // SIDE
        depth = x * sin - y * cos
        magnification = 1 / (1 + depth * curvature)
        # The ray, from the source.
        dx, dy = x * curvature + sin - skew * cos, y * curvature - cos - skew * sin
        longer = max(abs(dx), abs(dy))
        width, per_row = longer * magnification**2 * per_bin, magnification * rows_a_voxel
        weight = math.sqrt(dx * dx + dy * dy) / longer
        if panel.is_fdk:
            width = max(width, 1.0)
            weight = magnification**2 / (width * per_row)
        middle = center + magnification * (x * cos + y * sin + skew * depth) * per_bin
        found[0, cell], found[1, cell] = middle - width / 2, width
        found[2, cell], found[3, cell] = per_row, weight
        found[4, cell] = row_center + (bottom + rise * depth) * per_row


@helper
def _overlap(edge: float, width: float, index: int) -> float:
    return min(edge + width, index + 1.0) - max(edge, float(index))


@helper
def _resample(
    sums: Array,
    start: int,
    length: int,
    place: float,
    step: float,
    count: int,
    out: Array,
    to: int,
    adds: bool,
) -> None:
    """out[to + k] = or += sums(place + k step), in whole packs, of `length` steps from `start`."""
    first, stride = like(out, place + BEFORE), like(out, step)
    lanes, origin = lane_numbers(out), start - BEFORE
    if step < ONE_WINDOW and out.itemsize == 4:
        for k in range(to, to + count, LANES):
            value = sample_close(sums, origin, lanes * stride + first)
            store_pack(out, k, load_pack(out, k) + value if adds else value)
            lanes = lanes + LANES
    elif step < TWO_WINDOWS and out.itemsize == 4:
        for k in range(to, to + count, LANES):
            value = sample_apart(sums, origin, lanes * stride + first)
            store_pack(out, k, load_pack(out, k) + value if adds else value)
            lanes = lanes + LANES
    else:
        for k in range(to, to + count, LANES):
            places = at_most(at_least(lanes * stride + first, BEFORE), BEFORE + length)
            value = sample_anywhere(sums, origin, places)
            store_pack(out, k, load_pack(out, k) + value if adds else value)
            lanes = lanes + LANES


@helper
def _pair(edge: float, width: float, index: int, bins: int, weight: float) -> tuple[float, float]:
    """The shares of this bin and the next. Bins go in pairs, which halves the passes."""
    second = max(_overlap(edge, width, index + 1), 0.0) if index + 1 < bins else 0.0
    return _overlap(edge, width, index) * weight, second * weight


@kernel
def project_tiles(
    panel: Panel,
    optics: Array,
    volume: Array,
    first: int,
    last: int,
    found: Array,
    sums: Array,
    edges: Array,
    views: Array,
) -> None:
    """Add the projection of these rows of tiles to flat `views`, which end with a spare bin."""
    height, width, slices = volume.shape
    pitch, line = len(sums) // SIDE**2, len(views) // (len(optics) * panel.bins + 1)
    for row in range(SIDE * first, SIDE * last, SIDE):
        for column in range(0, width, SIDE):
            filled = 0  # a bit for each column that is not all zero
            for cell in range(SIDE * SIDE):
                if row + cell // SIDE < height and column + cell % SIDE < width:
                    voxels, start = volume[row + cell // SIDE, column + cell % SIDE], cell * pitch
                    if _running_sums(voxels, sums[start + BEFORE + 1 : start + pitch]):
                        filled |= 1 << cell
            left, top = column - (width - 1) / 2, (height - 1) / 2 - row
            for view in range(len(optics) if filled else 0):
                _footprints(panel, optics[view], left, top, found)
                for cell in range(SIDE * SIDE):
                    edge, span, per_row = found[0, cell], found[1, cell], found[2, cell]
                    lowest = found[4, cell]
                    low = max(int(lowest), 0) & -_ALIGNED
                    count = min(math.ceil(lowest + slices * per_row), panel.rows) - low
                    if count <= 0 or lowest >= panel.rows or not filled >> cell & 1:
                        continue
                    if edge + span <= 0 or edge >= panel.bins:
                        continue
                    start, step = cell * pitch + BEFORE, 1 / per_row
                    place, weight = (low - lowest) * step, found[3, cell] * per_row
                    _resample(sums, start, slices, place, step, count, edges, 0, False)
                    # A pack's last difference needs one more sum, which is the next pack's first.
                    past = -(-count // LANES) * LANES
                    edges[past] = _sum_at(sums, start, min(place + past * step, slices))
                    end = min(math.ceil(edge + span), panel.bins)
                    for index in range(max(int(edge), 0), end, 2):
                        a, b = _pair(edge, span, index, panel.bins, weight)
                        to = (view * panel.bins + index) * line + low
                        for k in range(0, count, LANES):
                            rise = load_pack(edges, k + 1) - load_pack(edges, k)
                            here, beside = to + k, to + line + k
                            store_pack(views, here, load_pack(views, here) + rise * a)
                            store_pack(views, beside, load_pack(views, beside) + rise * b)


@helper
def _sum_at(sums: Array, start: int, place: float) -> float:
    below, above = load(sums, start + int(place)), load(sums, start + int(place) + 1)
    return float(below + like(sums, place - int(place)) * (above - below))


@helper
def _running_sums(voxels: Array, sums: Array) -> bool:
    total, size = like(sums, 0), like(sums, 0)
    for k in range(len(voxels)):
        size += abs(voxels[k])
    if size == 0:
        return False
    for k in range(len(voxels)):
        total += voxels[k]
        sums[k] = total
    for k in range(len(voxels), len(sums)):
        sums[k] = total
    return True


@kernel
def backproject_tiles(
    panel: Panel,
    optics: Array,
    sums: Array,
    first: int,
    last: int,
    found: Array,
    mixed: Array,
    totals: Array,
    volume: Array,
) -> None:
    """Add to these rows of tiles the adjoint of views, as running sums with a spare bin."""
    height, width, slices = volume.shape
    pitch, line = len(totals) // SIDE**2, len(sums) // (len(optics) * panel.bins + 1)
    for row in range(SIDE * first, SIDE * last, SIDE):
        for column in range(0, width, SIDE):
            for k in range(0, len(totals), LANES):
                store_pack(totals, k, 0)
            left, top = column - (width - 1) / 2, (height - 1) / 2 - row
            for view in range(len(optics)):
                _footprints(panel, optics[view], left, top, found)
                for cell in range(SIDE * SIDE):
                    edge, span, per_row = found[0, cell], found[1, cell], found[2, cell]
                    lowest = found[4, cell]
                    # Of the voxels' faces, those from `low` to `high` lie on the detector.
                    low = max(math.ceil(-lowest / per_row), 0)
                    high = min(math.ceil((panel.rows - lowest) / per_row), slices + 1)
                    if low > slices or high <= 0 or edge + span <= 0 or edge >= panel.bins:
                        continue
                    if row + cell // SIDE >= height or column + cell % SIDE >= width:
                        continue
                    place, count = lowest + low * per_row, -((low - high) // LANES) * LANES
                    begin = (min(int(place), panel.rows) + BEFORE - 1) & -_ALIGNED
                    end = min(int(place + count * per_row), panel.rows + 2 * LANES) + BEFORE + 3
                    whole, lowest_bin = like(sums, 0), max(int(edge), 0)
                    for index in range(lowest_bin, min(math.ceil(edge + span), panel.bins), 2):
                        a, b = _pair(edge, span, index, panel.bins, found[3, cell])
                        start = (view * panel.bins + index) * line
                        for k in range(begin, end, LANES):
                            value = load_pack(sums, start + k) * a
                            value = value + load_pack(sums, start + line + k) * b
                            if index > lowest_bin:
                                value = value + load_pack(mixed, k)
                            store_pack(mixed, k, value)
                        last_sum = start + BEFORE + panel.rows
                        whole += like(
                            sums, a * load(sums, last_sum) + b * load(sums, last_sum + line)
                        )
                    to = cell * pitch + low
                    _resample(mixed, BEFORE, panel.rows, place, per_row, count, totals, to, True)
                    for k in range(to + count, cell * pitch + slices + 1, LANES):
                        store_pack(totals, k, load_pack(totals, k) + whole)
            for cell in range(SIDE * SIDE):
                if row + cell // SIDE < height and column + cell % SIDE < width:
                    voxels = volume[row + cell // SIDE, column + cell % SIDE]
                    below, above = totals[cell * pitch :], totals[cell * pitch + 1 :]
                    for k in range(slices):
                        voxels[k] += above[k] - below[k]


@kernel
def list_entries(
    panel: Panel,
    view: Array,
    shape: tuple[int, int, int],
    found: Array,
    places: Array,
    values: Array,
) -> int:
    """One view's matrix, from voxels in ravelled (z, y, x) to (bin, row). Returns the number of
    its entries, which are written only as far as there is room."""
    (slices, height, width), count = shape, 0
    for row in range(0, height, SIDE):
        for column in range(0, width, SIDE):
            left, top = column - (width - 1) / 2, (height - 1) / 2 - row
            _footprints(panel, view, left, top, found)
            for cell in range(SIDE * SIDE):
                y, x = row + cell // SIDE, column + cell % SIDE
                edge, span, per_row = found[0, cell], found[1, cell], found[2, cell]
                for z in range(slices if y < height and x < width else 0):
                    low = found[4, cell] + z * per_row
                    for index in range(max(int(edge), 0), min(math.ceil(edge + span), panel.bins)):
                        share = _overlap(edge, span, index) * found[3, cell]
                        for k in range(max(int(low), 0), min(math.ceil(low + per_row), panel.rows)):
                            if count < len(values):
                                places[0, count] = index * panel.rows + k
                                places[1, count] = (z * height + y) * width + x
                                values[count] = share * _overlap(low, per_row, k)
                            count += 1
    return count
