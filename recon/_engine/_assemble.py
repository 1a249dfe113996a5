"""The sparse matrix of a bundle of rays."""

import math

import numpy as np
from scipy import sparse

from recon._core import Array, kernel, on_threads, require_memory
from recon._engine._lanes import load, store
from recon._engine._tracer import NEGLIGIBLE, Rays, drop_small, locate, trace_pixels

MOST_INDICES = 2**31 - 1
_LINES_A_CALL = 4_000_000


@kernel
def _estimate(rays: Rays, sample: Array) -> float:
    entries = 0.0
    for ray in sample:
        path = locate(rays, ray)
        lines = math.ceil(path.last) - math.floor(path.first)
        entries += lines * (2 if rays.linear else 1 + abs(path.slope))
    return entries / len(sample)


def estimated_entries(rays: Rays) -> int:
    """About how many non-zeros the matrix has, from a sample of its rays."""
    count = len(rays.turns) * len(rays.segments)
    sample = np.random.default_rng(0).integers(count, size=2000)
    return round(count * _estimate(rays, sample))


@kernel
def _rows(
    rays: Rays, first: int, last: int, scratch: tuple[Array, Array, Array], out: tuple[Array, ...]
) -> None:
    """Count each row's entries into pointers[row + 1], or write them if `values` is not empty."""
    pixels, weights, row_starts = scratch
    pointers, indices, values = out
    floor = NEGLIGIBLE / max(rays.per_width, rays.per_height)
    for ray in range(first, last):
        stop = trace_pixels(rays, ray, 0, rays.columns, pixels, weights, 0)
        kept = drop_small(pixels, weights, 0, stop, floor)
        if not len(values):
            pointers[ray + 1] = kept
            continue
        start = pointers[ray]
        if locate(rays, ray).steep:
            for entry in range(kept):
                store(indices, start + entry, load(pixels, entry))
                store(values, start + entry, load(weights, entry))
            continue
        # A shallow ray runs left to right, so a stable sort by image row orders its columns.
        per_row = 1.0 / rays.columns
        for row in range(len(row_starts)):
            row_starts[row] = 0
        for entry in range(kept):
            row = int((load(pixels, entry) + 0.5) * per_row)
            store(row_starts, row, load(row_starts, row) + 1)
        for row in range(len(row_starts)):
            row_starts[row], start = start, start + row_starts[row]
        for entry in range(kept):
            row = int((load(pixels, entry) + 0.5) * per_row)
            place = load(row_starts, row)
            store(indices, place, load(pixels, entry))
            store(values, place, load(weights, entry))
            store(row_starts, row, place + 1)


def assemble(rays: Rays) -> sparse.csr_array:
    """A canonical CSR array on the ravelled image, with its empty rows."""
    count, side = len(rays.turns) * len(rays.segments), max(rays.rows, rays.columns)
    entries = estimated_entries(rays)
    require_memory(
        entries * (12 if entries < MOST_INDICES else 16),
        f"the matrix, with about {entries:,} non-zeros,",
        "pass the geometry itself to solve or reconstruct, or use .operator(): they store none",
    )
    pointers, block = np.zeros(count + 1, np.int64), max(1, _LINES_A_CALL // side)

    def run(indices: Array, values: Array) -> None:
        def part(first: int) -> None:
            scratch = np.empty(2 * side, np.uint32), np.empty(2 * side), np.empty(rays.rows, int)
            _rows(rays, first, min(first + block, count), scratch, (pointers, indices, values))

        on_threads(part, range(0, count, block))

    run(np.empty(0, np.int32), np.empty(0))
    np.cumsum(pointers, out=pointers)
    index_type = np.int32 if pointers[-1] <= MOST_INDICES else np.int64
    indices, values = np.empty(pointers[-1], index_type), np.empty(pointers[-1])
    if len(values):
        run(indices, values)
    shape = (count, rays.rows * rays.columns)
    return sparse.csr_array((values, indices, pointers.astype(index_type)), shape=shape)
