"""Sparse matrices as lists of entries: LIBSVM's lines, and triplets of row, column and value."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from recon._core import Array, require_memory
from recon.io.formats import Contents, ReadError, bare_name, is_triplet, number

_LIBSVM = re.compile(r"[+-]?[\d.][^\s:;]*(\s+qid:\d+)?\s+\d+:[^\s:]+(\s+\d+:|$)")
_ROW, _COLUMN = (
    re.compile(r"i|r|rows?(index|idx|id)?"),
    re.compile(r"j|c|col(umn)?s?(index|idx|id)?"),
)


def libsvm_contents(lines: list[str], path: Path) -> Contents | None:
    """Each line is a value of b and then index:value pairs. None for any other text."""
    rows = [(at, text) for at, line in enumerate(lines, 1) if (text := line.split("#")[0].strip())]
    if not any(_LIBSVM.match(text) for _, text in rows[:20]):
        return None
    b: list[float | None] = []
    entries: list[tuple[int, int, float | None]] = []
    for row, (at, text) in enumerate(rows):
        label, *pairs = (word for word in text.split() if not word.startswith("qid:"))
        parts = [pair.partition(":") for pair in pairs]
        values = [number(word) for word in (label, *(value for _, _, value in parts))]
        indices = [index for index, _, _ in parts]
        if None in values or not all(i.isdecimal() and len(i) < 10 for i in indices):
            raise ReadError(
                f"line {at} of {path} is not LIBSVM's label and index:value pairs; mend it"
            )
        b.append(values[0])
        entries += zip([row] * len(parts), map(int, indices), values[1:], strict=True)
    triplets: Array = np.array(entries, float)
    triplets[:, 1] -= min(1, triplets[:, 1].min())  # they count from 1, unless there is a 0
    contents, shape = Contents(path, "LIBSVM"), (len(b), int(triplets[:, 1].max()) + 1)
    contents.matrices["A"] = lambda: _assembled(triplets, shape)
    contents.add("b", np.array(b, float))
    return contents


def from_triplets(table: Any, names: str, rows: int | None, path: Path) -> tuple[Any, str] | None:
    """The matrix whose entries a table lists, and a note; None if the table is the matrix itself.

    `names` are its headings, parted by tabs. `rows` is the length of b, if there is one.
    """
    headings = [bare_name(name) for name in names.split("\t")]
    order = [
        at for kind in (_ROW, _COLUMN) for at, name in enumerate(headings) if kind.fullmatch(name)
    ]
    if is_headed := len(order) == 2 and len(headings) == 3:
        table = table[:, [*order, 3 - sum(order)]]
    if sparse.issparse(table) or table.dtype.kind == "c" or not is_triplet(table):
        return None
    shape = None
    if len(table) > 1 and table[0, 2] == len(table) - 1 and (table[0, :2] >= table[1:, :2]).all():
        shape, table = table[0, :2].astype(int), table[1:]  # Matrix Market's line of sizes
    first = min(1, int(table[:, :2].min()))
    places = table[:, :2].astype(np.int64) - first
    found = places.max(axis=0) + 1 if shape is None else shape
    if not is_headed:
        # A table with one row for each value of b is the matrix itself. Without a b, it is taken
        # for triplets if no place repeats and there are more entries than rows or columns.
        is_listed = len(np.unique(places, axis=0)) == len(table) > max(3, *found)
        if rows == len(table) or not (is_listed if rows is None else rows >= found[0]):
            return None
    size = max(int(found[0]), rows or 0), int(found[1])
    note = f"{path} is read as triplets of row, column and value, counted from {first}."
    return _assembled(np.column_stack([places, table[:, 2]]), size), note


def _assembled(triplets: Array, shape: tuple[int, int]) -> Any:
    require_memory(64 * sum(shape), f"a system of shape {shape}", "check its indices")
    return sparse.coo_array((triplets[:, 2], tuple(triplets[:, :2].T.astype(int))), shape)
