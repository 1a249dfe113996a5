"""Picks that give only the numbers of their stations, and the files that list those."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from recon._core import Array
from recon.io.formats import read_table, require_file
from recon.io.picks._columns import may_be_elevations, station_numbers
from recon.io.picks._headings import axis_of, heading, is_receivers

_ALONG = r"^(dist(ance)?|pos(ition)?|offset|chainage)(?![a-z])"  # other names of x
_NUMBERS = {"s", "r"}  # in the user's `columns`


def with_coordinates(
    values: Array,
    names: list[str],
    columns: Sequence[str] | None,
    files: list[Path],
    notes: list[str],
) -> tuple[Array, list[str]]:
    """The table and its headings, with the stations' coordinates in place of their numbers."""
    if not 0 < len(files) <= 2:
        raise ValueError(
            "`stations` takes one file, or that of the shots and that of the receivers"
        )
    if columns is not None:
        if not _NUMBERS | {"t"} <= set(columns) or len(columns) > values.shape[1]:
            raise ValueError("with `stations`, `columns` must name s, r and t among the file's")
        pair = [list(columns).index(end) for end in "sr"]
        units = [heading(name).unit for name in names or [""] * len(columns)]
        names = [f"{role} ({unit})" for role, unit in zip(columns, units, strict=False)]
    else:
        pair = station_numbers(values, names)
        pair.sort(key=lambda at: bool(names) and is_receivers(names[at]))
        names = names or ["", "", "t", "err" * (values.shape[1] == 4)][: values.shape[1]]
    timed = [at for at, name in enumerate(names) if heading(name).role in ("t", "err")]
    if len(pair) != 2 or not timed:
        raise ValueError(
            "`stations` needs picks with the number of the shot, that of the receiver, and a time; "
            'name them as in `columns=["s", "r", "t"]`'
        )
    parts, heads = [], []
    for end, file, at in zip("sr", (files[0], files[-1]), pair, strict=True):
        places, axes = _places(
            file, values[:, at], values[:, pair if len(files) == 1 else at].min(), notes
        )
        parts.append(places)
        heads += [f"{end}_{axis}" for axis in axes]
    if len({frozenset(axis_of(head[2:]) for head in heads if head[0] == end) for end in "sr"}) > 1:
        raise ValueError(
            f"{files[0]} and {files[-1]} have different coordinates; give both the same"
        )
    return np.hstack([*parts, values[:, timed]]), heads + [names[at] for at in timed]


def _places(path: Path, numbers: Array, least: float, notes: list[str]) -> tuple[Array, list[str]]:
    """The coordinates of these stations, and their names. Unnumbered rows count from 1, or from 0
    if that is the `least` number in use."""
    require_file(path)
    table = read_table(path, wide=True)
    plain = [at for at in range(table.values.shape[1]) if at not in table.words]
    names = [re.sub(_ALONG, "x", name, flags=re.I) for name in table.names]
    columns = [at for at in plain if names and axis_of(names[at])]
    own = np.arange(len(table.values)) + (least != 0)
    for at in [at for at in plain if at not in columns][: len(plain) > 1]:
        labels = table.values[:, at]
        is_distinct = len(np.unique(labels)) == len(labels) and np.all(labels == labels.round())
        is_alone = len(plain) == 2 and len(np.unique(table.values[:, plain[1]])) < len(labels)
        if is_distinct and (columns or (np.isin(numbers, labels).all() and not is_alone)):
            own, plain = labels, [other for other in plain if other != at]
    rest = [at for at in plain if at not in columns]
    if len(columns) == len(rest) == 1:
        name, (x, z) = names[rest[0]], table.values[:, [*columns, *rest]].T
        if may_be_elevations(name, z, np.ptp(x)):
            names[rest[0]], columns = f"z ({heading(name).unit})", [*columns, *rest]
            if (note := f"The column {name} of {path.name} is read as z.") not in notes:
                notes.append(note)
    axes = [names[at] for at in columns] or {1: "x", 2: "xz", 3: "xyz"}.get(len(plain), "")
    if "x" not in map(axis_of, axes):
        raise ValueError(f"the columns of {path} are not understood; head them number, x and z")
    for missing in numbers[~np.isin(numbers, own)][:1]:
        raise ValueError(
            f"the picks name station {missing:g}, which {path} does not list; its stations are "
            f"numbered {own.min():g} to {own.max():g}. If the shots have a list of their own, give "
            "`stations` that file and then the receivers'"
        )
    order = np.argsort(own)
    rows = order[np.searchsorted(own[order], numbers)]
    places = table.values[rows][:, columns or plain]
    for row in rows[~np.isfinite(places).all(axis=1)][:1]:
        raise ValueError(f"line {table.lines[row]} of {path} lacks a coordinate; fill it in")
    return places, [*axes]
