"""A text table as one array, without the column that numbers or names its rows."""

import re
from pathlib import Path

import numpy as np

from recon._core import Array
from recon.io.formats._lazy import Contents, ReadError, bare_name
from recon.io.formats._text import Table, parse_table, read_lines

SAVE_FROM_OCTAVE = 'save it again in Octave with: save("-v7", "system.mat", "A", "b", "x")'
_ANGLES = re.compile(
    r"(view|proj|projection|rotation)?(angles?|theta|phi|omega|deg)(in)?(deg\w*|rees?|rad\w*)?"
)
_NUMBERING = re.compile(
    r"unnamed0\d*|level0|s[lr]?no|(row|line|view|obs|observation|sample|ray|eq|equation)?"
    r"(index|idx|id|no|nr|num|number|names?)?s?"
)
_NAMED_VALUE = re.compile(
    r"""\s*["']?[^\W\d][^,;\s]*[,;\s]+([+-]?\d*[.,]?\d+(?:[eE][+-]?\d+)?)\s*"""
)
_FEWEST_ROWS = 4  # a shorter column may count up by chance


def open_text(path: Path) -> Contents:
    return text_array(read_lines(path), path)


def text_array(lines: list[str], path: Path, *, is_matrix: bool = False) -> Contents:
    """The array "table", and "angles" if the first column holds them."""
    if sum(line.startswith("# type: ") for line in lines) > 1 or "# type: sparse matrix" in lines:
        raise ReadError(f"{path} is in Octave's text format; {SAVE_FROM_OCTAVE}")
    # One name and one number look like a title, but are data if all lines below the first are so.
    filled = [_NAMED_VALUE.fullmatch(line) for line in lines if line.strip()]
    if len(filled) > 2 and all(filled[1:]):
        lines = [found[1] for found in filled if found]
    table = parse_table(lines, path, wide=is_matrix)
    kept = [column for column in range(table.values.shape[1]) if column not in table.words]
    labels = [] if table.index[1] is None else [(table.index[0], table.index[1])]
    dropped = [column for column in kept if _is_headed_as_labels(table, column, is_matrix)]
    if (
        len(kept) > 1
        and not labels
        and not any(table.names)
        and _counts_rows(table.values[:, kept], is_matrix)
    ):
        dropped = kept[:1]
    elif len(dropped) == len(kept):
        dropped = dropped[:-1]
    names = table.names or [""] * table.values.shape[1]
    labels += [(names[column], table.values[:, column]) for column in dropped]
    kept = [column for column in kept if column not in dropped]
    contents = Contents(path, "text table")
    cells = table.values[:, kept]
    if not is_matrix and not labels:  # pandas writes a view of NaNs as separators alone
        inner = range(table.lines[0], table.lines[-1])
        empty = [line for line in inner if re.fullmatch(r"[,;\t]{2,}", lines[line - 1])]
        cells = np.insert(cells, np.searchsorted(table.lines, empty), np.nan, axis=0)
    contents.add("table", cells, names="\t".join(names[column] for column in kept))
    for heading, values in labels:
        is_angle = _ANGLES.fullmatch(bare_name(heading)) or (
            not heading and _step(values) not in (None, 1)
        )
        if is_angle and not is_matrix:
            unit = re.search("deg|rad", heading.lower())
            contents.add("angles", values, units=unit[0] if unit else "")
        which = f"The column {heading!r}" if heading else "A column without a heading"
        remedy = "" if heading else "; if it is, give it a heading"
        contents.notes.append(f"{which} in {path} labels its rows, so it is not data{remedy}.")
    return contents


def _is_headed_as_labels(table: Table, column: int, is_matrix: bool) -> bool:
    if not any(table.names):
        return False
    heading, values = bare_name(table.names[column]), table.values[:, column]
    if not table.names[-1] and _step(table.values[:, 0]) == 1:  # R leaves out the first heading
        return column == 0
    if not heading:
        return column == 0 or _step(values) == 1
    # These are R's names for a blank heading, but also those of a triplet's row.
    if heading in ("x", "i", "n") or table.names[column] == "...1":
        return _step(values) == 1 and not is_triplet(table.values)
    is_whole = np.isfinite(values).all() and not (values % 1).any()
    is_distinct = is_whole and len(np.unique(values)) == len(values)
    # A matrix may have an unknown named phi.
    may_be_angles = not is_matrix or column == 0 or (np.diff(values) >= 0).all()
    return bool(
        (may_be_angles and _ANGLES.fullmatch(heading))
        or (_NUMBERING.fullmatch(heading) and is_distinct)
    )


def _counts_rows(values: Array, is_matrix: bool) -> bool:
    """Whether the first column of a table without headings labels the rows."""
    first, rest = values[:, 0], values[:, 1:]
    if not is_matrix:  # measured values never rise in equal steps
        return _step(first) is not None
    # In the matrix of a regression an evenly spaced column is data. Such a matrix also has a
    # constant column, or only columns that all rise or all fall.
    steps = np.diff(rest, axis=0)
    is_design = (steps == 0).all(axis=0).any() or (steps >= 0).all() or (steps <= 0).all()
    step = _step(first) or 0.0
    spans = step * np.array([[len(first) - 1], [len(first)]])
    is_turn = first[0] == 0 and np.isclose(spans, [180, 360, np.pi, 2 * np.pi], 1e-3).any()
    is_label = is_turn or (step == 1 and first[0] in (0, 1))
    return bool(is_label and not is_design and not is_triplet(values))


def is_triplet(values: Array) -> bool:
    """Whether its three columns could be the rows, columns and values of a matrix's entries."""
    places = values[:, :2]
    if values.shape[1:] != (3,) or not np.isfinite(places).all():
        return False
    return bool((places % 1 == 0).all() and places.min() >= 0 and places.max() < 2**53)


def _step(column: Array) -> float | None:
    """Between its values, if they are evenly spaced but for rounding."""
    steps = np.diff(column)
    if len(column) < _FEWEST_ROWS or not np.isfinite(steps).all() or not steps.mean():
        return None
    return float(steps.mean()) if np.ptp(steps) <= 0.02 * abs(steps.mean()) else None
