"""Sources of matrix rows, and the few operations through which kernels use any of them.

`fetch` gives the span of a row's entries. A traced source writes them into one of its slots,
where they stay until that slot is fetched into again. `x` is the vector that they will meet.
"""

from typing import Any, NamedTuple

from recon._checks import Array
from recon._jit import by_type, helper
from recon._lanes import TILE, like, load, prefetch, store, total
from recon.geometry._tracer import Rays, drop_small, trace_pixels, trace_tiles

_TILE_SHIFT = TILE.bit_length() - 1


class Dense(NamedTuple):
    values: Array  # the matrix, flattened row by row
    columns: int


class Stored(NamedTuple):
    pointers: Array
    indices: Array
    values: Array


class Traced(NamedTuple):
    """Rays traced on demand: by tiles if `values` holds packs, otherwise by pixels."""

    rays: Rays
    pitch: int
    slot_size: int
    indices: Array
    values: Array


Rows = Dense | Stored | Traced


def fetch(rows: Rows, row: int, slot: int, x: Array) -> tuple[int, int]:
    raise NotImplementedError("only kernels can call this")


def column(rows: Rows, start: int, entry: int) -> int:
    raise NotImplementedError("only kernels can call this")


def collapse(rows: Rows, value: Any) -> Any:
    raise NotImplementedError("only kernels can call this")


def anticipate(rows: Rows, next_row: int, later_row: int) -> None:
    raise NotImplementedError("only kernels can call this")


def _by_tiles(rows: Any) -> bool:
    return bool(rows.types[rows.fields.index("values")].ndim == 2)


@by_type(fetch)
def _fetch(rows: Any, row: Any, slot: Any, x: Any) -> Any:
    def dense(rows: Any, row: Any, slot: Any, x: Any) -> Any:
        return row * rows.columns, (row + 1) * rows.columns

    def stored(rows: Any, row: Any, slot: Any, x: Any) -> Any:
        return load(rows.pointers, row), load(rows.pointers, row + 1)

    def tiles(rows: Any, row: Any, slot: Any, x: Any) -> Any:
        start, indices, values = slot * rows.slot_size, rows.indices, rows.values
        return start, trace_tiles(rows.rays, row, rows.pitch, indices, values, start, x)

    def pixels(rows: Any, row: Any, slot: Any, x: Any) -> Any:
        start, indices, values = slot * rows.slot_size, rows.indices, rows.values
        stop = trace_pixels(rows.rays, row, _TILE_SHIFT, rows.pitch, indices, values, start)
        return start, stop if rows.rays.linear else drop_small(indices, values, start, stop, 0.0)

    traced = tiles if _by_tiles(rows) else pixels
    return {Dense: dense, Stored: stored, Traced: traced}[rows.instance_class]


@by_type(column)
def _column(rows: Any, start: Any, entry: Any) -> Any:
    if rows.instance_class is Dense:
        return lambda rows, start, entry: entry - start
    return lambda rows, start, entry: load(rows.indices, entry)


@by_type(collapse)
def _collapse(rows: Any, value: Any) -> Any:
    """The lanes of a tile belong to one sum; the lanes of a stack stay apart."""
    return (lambda rows, value: total(value)) if _by_tiles(rows) else (lambda rows, value: value)


@by_type(anticipate)
def _anticipate(rows: Any, next_row: Any, later_row: Any) -> Any:
    """Random stored rows wait on memory, so ask for them some steps early."""

    def stored(rows: Any, next_row: Any, later_row: Any) -> None:
        prefetch(rows.pointers, later_row)
        start, stop = load(rows.pointers, next_row), load(rows.pointers, next_row + 1)
        stop = min(stop, start + 256)  # by then the processor has noticed the stream
        for entry in range(start & -16, stop, 16):
            prefetch(rows.indices, entry)
            prefetch(rows.values, entry)
            prefetch(rows.values, entry + 8)

    return stored if rows.instance_class is Stored else (lambda rows, next_row, later_row: None)


@helper
def dot(rows: Rows, start: int, stop: int, x: Array) -> Any:
    # Four sums side by side, because each addition waits for the one before it.
    a = b = c = d = like(x, 0)
    entry = start
    while entry + 4 <= stop:
        a = a + load(x, column(rows, start, entry)) * load(rows.values, entry)
        b = b + load(x, column(rows, start, entry + 1)) * load(rows.values, entry + 1)
        c = c + load(x, column(rows, start, entry + 2)) * load(rows.values, entry + 2)
        d = d + load(x, column(rows, start, entry + 3)) * load(rows.values, entry + 3)
        entry += 4
    for rest in range(entry, stop):
        a = a + load(x, column(rows, start, rest)) * load(rows.values, rest)
    return collapse(rows, (a + b) + (c + d))


@helper
def add_row(rows: Rows, start: int, stop: int, factor: Any, x: Array) -> None:
    """x += factor * row."""
    for entry in range(start, stop):
        index = column(rows, start, entry)
        store(x, index, load(x, index) + factor * load(rows.values, entry))
