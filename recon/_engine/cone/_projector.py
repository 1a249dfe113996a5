"""The buffers and threads of the cone's two passes."""

from typing import Any

import numpy as np
from scipy import sparse

from recon._core import Array, checkpoint, on_threads, streamed
from recon._engine._lanes import LANES
from recon._engine._layout import aligned_zeros, whole_packs
from recon._engine.cone._passes import (
    AFTER,
    BEFORE,
    SIDE,
    Panel,
    backproject_tiles,
    list_entries,
    project_tiles,
)

_WORK_A_PART = 1_500_000  # voxels times views; less does not repay a thread
_VOXELS_A_CALL = 2_000_000  # so that a kernel ends within a fraction of a second
_MOST_PARTS = 8


class ConeProjector:
    """Volumes are `(rows, columns, slices)` and views `(views, bins, rows)`. `optics` has a
    row of numbers for each view. The lengths of rays are in voxels, and in the plane."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel

    def forward(self, volume: Array, optics: Array) -> Array:
        panel, dtype = self.panel, volume.dtype
        line = whole_packs(panel.rows + LANES)

        def part(tiles: range) -> Array:
            views = aligned_zeros((len(optics) * panel.bins + 1, line), dtype)
            sums = aligned_zeros((SIDE**2 * _padded(volume.shape[2]),), dtype)
            buffers = _footprints(), sums, aligned_zeros((line + 2 * LANES,), dtype), views.ravel()
            for first, last in _calls(tiles, volume):
                project_tiles(panel, optics, volume, first, last, *buffers)
            return views

        # The problem alone fixes the parts, so threads never change a result.
        parts = _parts(volume, len(optics))
        results = streamed(part, parts, len(parts))
        views = next(results)
        for other in results:
            views += other
        return views[:-1].reshape(len(optics), panel.bins, line)[..., : panel.rows]

    def add_adjoint(self, views: Array, optics: Array, volume: Array) -> None:
        panel, dtype = self.panel, volume.dtype
        lines = aligned_zeros((len(optics) * panel.bins + 1, _padded(panel.rows)), dtype)
        sums = lines[:-1].reshape(len(optics), panel.bins, lines.shape[1])
        end = BEFORE + 1 + panel.rows
        np.cumsum(views, axis=2, out=sums[..., BEFORE + 1 : end])
        sums[..., end:] = sums[..., end - 1 : end]

        def part(tiles: range) -> None:
            mixed = aligned_zeros(sums.shape[2:], dtype)
            totals = aligned_zeros((SIDE**2 * whole_packs(volume.shape[2] + 1 + LANES),), dtype)
            for first, last in _calls(tiles, volume):
                buffers = _footprints(), mixed, totals
                backproject_tiles(panel, optics, lines.ravel(), first, last, *buffers, volume)

        on_threads(part, _parts(volume, len(optics)))

    def matrix(self, view: Array, shape: tuple[int, ...]) -> Any:
        """Of one view, from a ravelled `(slices, rows, columns)` volume to its `(bins, rows)`."""
        count, sides = 0, (shape[0], shape[1], shape[2])
        for _ in range(2):  # the first pass only counts
            places, values = np.empty((2, count), np.int32), np.empty(count)
            count = list_entries(self.panel, view, sides, _footprints(), places, values)
        size = self.panel.bins * self.panel.rows, int(np.prod(shape))
        return sparse.csr_array((values, tuple(places)), size)


def _padded(count: int) -> int:
    """The room for the running sums of so many values."""
    return whole_packs(BEFORE + count + 1 + AFTER)


def _footprints() -> Array:
    return np.empty((5, SIDE**2))


def _parts(volume: Array, views: int) -> list[range]:
    """Rows of tiles. Each part takes every so many, since an object fills the middle ones most."""
    rows = -(-len(volume) // SIDE)
    count = min(volume.size * views // _WORK_A_PART, _MOST_PARTS, rows // 4)
    count = 1 << max(count, 1).bit_length() - 1
    return [range(first, rows, count) for first in range(count)]


def _calls(tiles: range, volume: Array) -> list[tuple[int, int]]:
    checkpoint()
    if tiles.step == 1 and volume.size <= _VOXELS_A_CALL:
        return [(tiles.start, tiles.stop)]
    return [(first, first + 1) for first in tiles]
