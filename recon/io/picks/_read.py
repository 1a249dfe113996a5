"""Travel-time picks in text tables, pyGIMLi's .sgt, SeisImager's .vs, GSLIB's .eas, and arrays."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from recon._core import Array, real_array
from recon.io._units import METRES, SECONDS, factor
from recon.io.formats import (
    Contents,
    Table,
    bare_name,
    is_text,
    listing,
    open_file,
    parse_table,
    read_lines,
)
from recon.io.picks._columns import (
    MOST_COLUMNS,
    assign,
    ends,
    filled_down,
    given,
    named_axes,
    with_one_vertical,
)
from recon.io.picks._headings import heading
from recon.io.picks._sgt import read_sgt
from recon.io.picks._stations import with_coordinates
from recon.io.picks._vs import is_vs, read_vs

_STATIONS = {"s": r"s|src|sources?|shots?|tx", "r": r"r|rec|rcv|receivers?|geophones?|rx"}
FileName = str | os.PathLike[str]
_Columns = tuple[Array, list[str]]


class UnusablePicksError(ValueError):
    """The header shows that the table is meant as picks, and so not as a scan."""


@dataclass(frozen=True, eq=False)
class Picks:
    """First-arrival travel times between sources and receivers, as their file has them.

    Parameters
    ----------
    sources, receivers : numpy.ndarray
        The ends of each of ``k`` rays, of shape ``(k, 2)`` or ``(k, 3)``, in `length_unit`. The
        vertical coordinate comes last.
    times : numpy.ndarray
        Travel times of shape ``(k,)``, in `time_unit`; NaN where missing.
    errors : numpy.ndarray, optional
        The standard error of each time, of shape ``(k,)``, in `time_unit`.
    vertical : {"depth", "elevation"}, optional
        Whether the vertical coordinate grows downwards or upwards; None if it is not stated.
    time_unit, length_unit : str, optional
        Such as ``"ms"`` and ``"m"``; empty if they are not stated.
    notes : tuple of str, optional
        What was decided while reading.
    axes : {"", "xy", "map"}, optional
        What is stated of the first two coordinates: that they are x and y, so that a ring of
        stations lies in plan, or that they are an easting and a northing.
    """

    sources: Array
    receivers: Array
    times: Array
    errors: Array | None = None
    vertical: str | None = None
    time_unit: str = ""
    length_unit: str = ""
    notes: tuple[str, ...] = ()
    axes: str = ""


def read_picks(
    path: FileName,
    columns: Sequence[str] | None = None,
    *,
    stations: FileName | Sequence[FileName] | None = None,
) -> Picks:
    r"""Read a table, .sgt, .vs, .eas, .mat, .npz or HDF5 file of picks.

    Parameters
    ----------
    path : str or os.PathLike
        The file. A table has a row for each pick.
    columns : sequence of str, optional
        The file's columns in order, from ``sx``, ``sy``, ``sz`` (the source), ``rx``, ``ry``,
        ``rz`` (the receiver), ``t`` and ``err``, with ``"-"`` for one to skip. By default the
        header names them, unless only another order explains the times. ``sx``, ``rx`` and ``t``
        alone are a level line.
    stations : str, os.PathLike or two of them, optional
        For picks that give only the stations' numbers, which `columns` calls ``s`` and ``r``: a
        table of numbers and coordinates, or one for the shots and one for the receivers. Rows
        without numbers count from 1.

    Returns
    -------
    Picks
        Coordinates in the unit of the first of them, and errors in the unit of the times.

    Examples
    --------
    >>> from pathlib import Path
    >>> from recon.traveltime import read_picks
    >>> rows = ["sx,sz,rx,rz,t (ms)", "0,0,3,0,1.5", "0,0,3,4,2.5", "0,4,3,4,1.5"]
    >>> _ = Path("picks.csv").write_text("\n".join(rows))
    >>> picks = read_picks("picks.csv")
    >>> picks.times.tolist(), picks.time_unit
    ([1.5, 2.5, 1.5], 'ms')
    """
    file, notes = Path(path), list[str]()
    values, names, stated_vertical, axes = (
        _from_text(file, notes) if is_text(file) else (*_from_arrays(open_file(file)), None, "")
    )
    filled_down(values, names, notes)
    if stations is not None:
        files = [stations] if isinstance(stations, str | os.PathLike) else stations
        values, names = with_coordinates(values, names, columns, list(map(Path, files)), notes)
        columns = None
    values = _in_common_units(values, names, columns)
    try:
        names = with_one_vertical(values, names, notes) if columns is None else names
        found = assign(values, names, notes) if columns is None else given(values, columns)
    except ValueError as error:
        has_times = len(names) <= MOST_COLUMNS and any(heading(name).role == "t" for name in names)
        kind = UnusablePicksError if has_times and is_text(file) else ValueError
        raise kind(f"{file} is not understood as picks: {error}") from None
    notes += _passed_over(names, found) if columns is None else []
    heads = {role: heading(names[at] if names else "") for role, at in found.items()}
    places = [heads[role] for role in sorted(heads, key=found.__getitem__) if role[0] in "sr"]
    errors = values[:, found["err"]] if "err" in found else None
    sources, receivers = ends(values, found)
    vertical = next((head.vertical for head in places if head.vertical), stated_vertical)
    units = heads["t"].unit, next((head.unit for head in places if head.unit), "")
    if columns is not None or not axes:
        axes = named_axes(names, found)
    times = values[:, found["t"]]
    return Picks(sources, receivers, times, errors, vertical, *units, tuple(notes), axes)


def _passed_over(names: list[str], found: dict[str, int]) -> Iterator[str]:
    """What the header says that may matter, but is not understood."""
    for at, (name, head) in enumerate(zip(names, map(heading, names), strict=True)):
        if at not in found.values() and head.vertical:
            known = f"shot_{head.vertical} or receiver_{head.vertical}"
            yield f"The column {name} is ignored; if it is a station's, head it {known}."
        elif at in found.values() and head.unit not in ("", "%", "percent", *METRES, *SECONDS):
            yield f"The column {name} has no known unit, so its numbers are not converted."


def in_units(picks: Picks, time: str | None, length: str | None) -> Picks:
    """Converted where the file states other units, and otherwise just labelled."""
    time, length = time or picks.time_unit, length or picks.length_unit
    time_factor, length_factor = factor(picks.time_unit, time), factor(picks.length_unit, length)
    return replace(
        picks,
        sources=picks.sources * length_factor,
        receivers=picks.receivers * length_factor,
        times=picks.times * time_factor,
        errors=None if picks.errors is None else picks.errors * time_factor,
        time_unit=time,
        length_unit=length,
    )


def _in_common_units(values: Array, names: list[str], roles: Sequence[str] | None) -> Array:
    """Coordinates in the unit of the first, and errors in that of the times."""
    heads, values = [heading(name) for name in names], values.copy()
    if roles is not None:
        heads = [replace(head, role=role) for head, role in zip(heads, roles, strict=False)]
    places = [at for at, h in enumerate(heads) if (h.role or "t")[0] in "sr" and h.unit in METRES]
    for at in places:
        values[:, at] *= factor(heads[at].unit, heads[places[0]].unit)
    column = {head.role: at for at, head in enumerate(heads)}
    if "t" in column and "err" in column:
        time, error = heads[column["t"]].unit, heads[column["err"]].unit
        if error in ("%", "percent"):
            values[:, column["err"]] *= values[:, column["t"]] / 100
        elif time in SECONDS:
            values[:, column["err"]] *= factor(error, time)
    return values


def _from_text(path: Path, notes: list[str]) -> tuple[Array, list[str], str | None, str]:
    """The table, its headings, and the vertical and the axes that its format states."""
    lines = read_lines(path)
    if is_vs(path, lines):
        return *read_vs(path, lines, notes), "elevation", ""
    filled = [index for index, line in enumerate(lines) if line.split("#")[0].strip()]
    counts = [index for index in filled if re.fullmatch(r"\s*\d{1,9}[\s,;]*(#.*)?", lines[index])]
    if len(counts) > 1 and not any(
        re.match(r"\s*[-+.\d]", lines[at]) for at in filled if at < counts[0]
    ):
        values, names, axes = read_sgt(path, lines, counts)
        return values, names, "elevation", axes
    # GSLIB: a title, the number of columns (and perhaps a grid's sizes), and a line for each name.
    width = (
        int(found[1]) if (found := re.match(r"\s*(\d{1,2})(?![.\d])", "".join(lines[1:2]))) else 0
    )
    names = [line.strip() for line in lines[2 : 2 + width]]
    if width > 4 and len(names) == width and all(re.match(r"[^\W\d]", name) for name in names):
        table = parse_table(lines[2 + width :], path, 3 + width)
        names = names if width == table.values.shape[1] else []
    else:
        table = parse_table(lines, path)
        names, width = table.names, table.values.shape[1]
        if len(table.above) > width and table.above[-width - 1].split()[0].strip(",;") == str(
            width
        ):
            names = [name.strip() for name in table.above[-width:]]
    _note_unread(lines, table, names, notes)
    if table.units:
        names = [
            re.sub(r"[(\[].*", "", name) + f" ({table.units[at]})" if at in table.units else name
            for at, name in enumerate(names or [""] * width)
        ]
    return _without_totals(table.values, notes), names, None, ""


def _note_unread(lines: list[str], table: Table, names: list[str], notes: list[str]) -> None:
    """What was taken for a title or a footer may be a damaged pick."""
    roles = [name for name in names if heading(name).role]
    above = lines[: table.lines[0] - 1]
    header = max((at for at, line in enumerate(above, 1) if roles and roles[-1] in line), default=0)
    read = set(table.lines)
    unread = [
        number
        for number, line in enumerate(lines, 1)
        if number > header
        and number not in read
        and re.search(r"\w" if number > len(above) else r"(?<![\w.])[-+.]*\d", line)
        and not re.match(r"\s*(#|%|//|!)", line)
        and not (header and line == lines[header - 1])
    ]
    if unread:
        shown = ", ".join(f"{number} ({lines[number - 1].strip()[:40]!r})" for number in unread[:5])
        more = f" and {len(unread) - 5} more" if len(unread) > 5 else ""
        notes.append(f"Left out, as they are not rows of the table: line {shown}{more}.")


def _without_totals(values: Array, notes: list[str]) -> Array:
    """A spreadsheet's last rows may be the sums or the means of those above."""
    for start in range(max(len(values) - 3, 4), len(values)):
        above = np.nan_to_num(values[:start], posinf=0, neginf=0)
        summaries = np.array([above.sum(axis=0), above.mean(axis=0)])
        filled = np.isfinite(values[start]) & (np.ptp(above, axis=0) > 0)
        with np.errstate(all="ignore"):
            alike = np.isclose(summaries[:, filled], values[start, filled], rtol=1e-3, atol=0)
        if alike.size and alike.all(axis=1).any() and (alike[0].all() or filled.sum() > 2):
            notes.append(
                f"The last {len(values) - start} of {len(values)} rows are totals or means of "
                "the others, and are left out."
            )
            return values[:start]
    return values


def _from_arrays(contents: Contents) -> _Columns:
    columns: dict[str, Array] = {}
    for array in contents.numbers():
        name = array.name.rpartition("/")[2]
        end = next(
            (e for e, names in _STATIONS.items() if re.fullmatch(names, bare_name(name))), None
        )
        if end and len(array.shape) == 2 and min(array.shape) in (2, 3):
            places = real_array(array.read(), name, finite=False)
            places = places.T if len(places.T) <= 3 else places
            axes = "xz" if len(places) == 2 else "xyz"
            columns |= {end + axis: row for axis, row in zip(axes, places, strict=True)}
        elif heading(name).role and sum(side > 1 for side in array.shape) <= 1:
            columns[name] = real_array(array.read(), name, finite=False).ravel()
    lengths = {len(column) for column in columns.values()} - {1}
    if len(columns) >= 3 and len(lengths) == 1:
        return np.column_stack(np.broadcast_arrays(*columns.values())).astype(float), list(columns)
    tables = [a for a in contents.numbers() if len(a.shape) == 2 and 5 <= min(a.shape) <= 12]
    if len(tables) != 1:
        raise ValueError(
            f"{contents.path} holds {listing(contents.numbers())}; picks need one table, or arrays "
            "sources (k, 2), receivers (k, 2) and times (k,)"
        )
    table = real_array(tables[0].read(), "the table", finite=False).astype(float)
    return table if table.shape[1] <= 12 else table.T, []
