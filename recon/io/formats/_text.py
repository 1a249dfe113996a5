"""Tables of numbers in text, however they were saved."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from charset_normalizer import from_bytes

from recon._core import Array
from recon.io._units import factor
from recon.io.formats._lazy import ReadError

PLAIN_NUMBER = re.compile(
    r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?|[+-]?(inf|infinity)", re.I | re.A
)
# Thousands marks that cannot be decimal ones: a decimal mark or another group follows.
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([,.' ])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?")
_MISSING = frozenset(
    {"", "nan", "-nan", "-nan(ind)", "na", "n/a", "#n/a", "null", "none", "-", "--", "?"}
)
_ERROR_CELL = (
    r"#(?:N/[ADB]\b|NV\b|[¡¿]?[^\W_a-z][^\Wa-z]{1,12}(?:/0)?[!?])|Err:5\d\d"  # of spreadsheets
)
_UNIT = r"[nuμm]?s|[kcm]?m|ft|deg|rad|°"
_WITH_UNIT = re.compile(rf"(.*[\d.])({_UNIT})")
_SPACED_UNIT = re.compile(rf"(?<=\d) (?=(?:{_UNIT})(?![^\s,;|\"']))")
_LONGEST_FIELD = 100
LARGEST_TEXT = 100_000_000  # bytes
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_ACCOUNTED = re.compile(r"\(\d*[.,]\d+\)|\d*[.,]\d+-")
_COMMENT = re.compile(rf"(?:^|\s)(?!{_ERROR_CELL})(?:#|%|//|!)")

_Row = tuple[int, list[str]]  # a line's index and its fields


@dataclass(frozen=True)
class Table:
    """`values` is `(rows, columns)`, with NaN for what is missing and for columns of words."""

    values: Array
    lines: list[int]  # of each row, from 1
    names: list[str]  # empty without a header
    above: list[str]  # the lines before the first row
    words: frozenset[int]  # columns that hold labels
    units: Mapping[int, str]  # of the columns whose cells state one
    index: tuple[str, Array | None] = ("", None)  # a numbered table's row labels, and their heading


def number(field: str) -> float | None:
    """A field's value, NaN if it is marked as missing, and None for anything else."""
    if len(field) > _LONGEST_FIELD:
        return None
    if PLAIN_NUMBER.fullmatch(pointed := field.replace(",", ".")):
        return float(pointed.lower().replace("d", "e"))
    if (found := _GROUPED.fullmatch(field)) and (
        found[3] or found[2] == "'" or (found[2] != " " and field.count(found[2]) > 1)
    ):
        return number(field.replace(found[2], ""))
    return np.nan if _is_missing(field) else None


def _without_thousands(rows: list[_Row]) -> list[_Row]:
    """1,250 is a whole number if other cells show that the decimal mark is a point, and the other
    way round."""
    cells = {field for _, fields in rows for field in fields if number(field) is not None}
    grouped = {cell: found for cell in cells if (found := _GROUPED.fullmatch(cell))}
    decimal = {found[3][0] for found in grouped.values() if found[3]}
    decimal |= {mark for mark in ".," if any(mark in cell for cell in cells - grouped.keys())}
    marked = {found[2] for found in grouped.values() if found[3]}
    # A point is the usual decimal mark, so it parts thousands only if some cell proves it.
    mark = "," if decimal == {"."} else "." if decimal == {","} and "." in marked else None
    whole = {cell: cell.replace(mark, "") for cell in grouped if mark and grouped[cell][2] == mark}
    return [(index, [whole.get(field, field) for field in fields]) for index, fields in rows]


def _is_missing(field: str) -> bool:
    return field.lower() in _MISSING or bool(re.fullmatch(_ERROR_CELL, field))


def _cell_value(field: str) -> float | None:
    """As `number`, but a unit may follow."""
    value = number(field)
    return number(found[1]) if value is None and (found := _WITH_UNIT.fullmatch(field)) else value


def _common_units(values: Array, rows: list[list[str]]) -> dict[int, str]:
    """Converts each column to the unit of the first cell that has one."""
    units: dict[int, str] = {}
    for row, fields in enumerate(rows):
        for column, field in enumerate(fields[: values.shape[1]]):
            if (
                field[-1:] > "9"
                and (found := _WITH_UNIT.fullmatch(field))
                and np.isfinite(values[row, column])
            ):
                values[row, column] *= factor(found[2], units.setdefault(column, found[2]))
    return units


def read_lines(path: Path) -> list[str]:
    if path.stat().st_size > LARGEST_TEXT:
        raise ReadError(f"{path} is over the {LARGEST_TEXT // 10**6} MB limit for text; use .npy")
    return decoded_lines(path.read_bytes(), path)


def decoded_lines(raw: bytes, path: Path) -> list[str]:
    found = from_bytes(raw, cp_isolation=_ENCODINGS, threshold=np.inf).best()
    if found is None or "\0" in (text := str(found).rstrip("\0\x1a")):
        raise ReadError(f"{path} is neither text nor a format that can be read; convert it to .npy")
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return re.split(r"\r*\n|[\r\x85\u2028]", re.sub("[\ufeff\u200b]", "", text))


def read_table(path: Path, *, wide: bool = False) -> Table:
    """`wide` says that several columns are expected, so that 2,1 is two numbers."""
    return parse_table(read_lines(path), path, wide=wide)


def parse_table(lines: list[str], path: Path, first_line: int = 1, *, wide: bool = False) -> Table:
    bare = [_SPACED_UNIT.sub("", _uncommented(line)) for line in lines]
    separator = _separator(bare, wide)
    split = [(index, _fields(line, separator)) for index, line in enumerate(bare)]
    rows, labels = _without_numbering([(index, fields) for index, fields in split if any(fields)])
    is_data = _is_data
    if not any(_is_data(fields) for _, fields in rows) and separator:
        is_data = _has_a_number
    widths = Counter(len(fields) for _, fields in rows if is_data(fields))
    if not widths:
        raise ReadError(f"{path} holds no table of numbers; check that it is the right file")
    width = max(widths, key=lambda count: (widths[count] * count, count))
    # Titles and counts may stand above the table; a short row of numbers right above it may not.
    start = next(
        position
        for position, (_, fields) in enumerate(rows)
        if is_data(fields) and (len(fields) == width or _is_short_row(fields, width))
    )
    if start > 1 and _is_damaged_row(rows[start - 2][1], rows[start - 1][1], width):
        start -= 1
    while start and _is_missing_row(rows[start - 1][1], width):
        start -= 1
    above = [line for line in lines[: rows[start][0]] if line.strip()]
    names = _names(above, separator, width)
    body = [(index, fields) for index, fields in rows[start:] if fields != names]
    while len(body) > 1 and _is_footer(body[-1][1], width):
        body.pop()
    if separator != "," or any('"' in line for line in bare):
        body = _without_thousands(body) if any("," in line for line in bare) else body
    values, unread = np.full((len(body), width), np.nan), np.zeros((len(body), width), bool)
    for row, (index, fields) in enumerate(body):
        if len(fields) < width or any(fields[width:]):
            raise ReadError(
                f"line {index + first_line} of {path} has {len(fields)} fields where the table has "
                f"{width}; mend it, writing NaN for a missing value"
            )
        found = [_cell_value(field) for field in fields[:width]]
        unread[row] = [value is None for value in found]
        values[row] = [np.nan if value is None else value for value in found]
    words = unread.sum(axis=0) > np.isfinite(values).sum(axis=0)
    for column in np.flatnonzero(words):  # negatives as accountants write them are no labels
        words[column] = not any(_ACCOUNTED.fullmatch(fields[column]) for _, fields in body)
    for row, column in np.argwhere(unread & ~words)[:1]:
        raise ReadError(
            f"line {body[row][0] + first_line} of {path} has {body[row][1][column][:40]!r} where "
            "a number belongs; mend it, or start the line with #"
        )
    named = np.array([bool(name) for name in names] or [False] * width)
    used = np.flatnonzero(words | named | ~np.isnan(values).all(axis=0))
    kept = int(used[-1]) + 1 if len(used) else width  # a separator may end each line
    values[:, words] = np.nan
    numbers = [index + first_line for index, _ in body]
    units = _common_units(values, [fields for _, fields in body])
    labelled = np.array([number(label) for label in labels[1:]], float)
    stub = (labels[0], labelled) if len(labelled) == len(values) else ("", None)
    wordy = frozenset(np.flatnonzero(words).tolist())
    return Table(values[:, :kept], numbers, names[:kept], above, wordy, units, stub)


def _without_numbering(rows: list[_Row]) -> tuple[list[_Row], list[str]]:
    """The rows without a heading that only numbers the columns, and the labels of the rows.

    pandas heads unnamed columns 0, 1, 2. If it labels the rows too, their heading or a blank comes
    first, and then any evenly spaced numbers are a heading.
    """
    if len(rows) < 2:
        return rows, []
    (corner, *labels), below = rows[0][1], rows[1][1]
    counts_up = len(labels) > 1 and rows[0][1] == list(map(str, range(len(labels) + 1)))
    if counts_up and any("." in field for field in below):
        return rows[1:], []
    values = np.array([number(label) for label in labels], float)
    values[np.isinf(values)] = np.nan
    is_even = len(labels) > 2 and 50 * np.ptp(np.diff(values)) < abs(values[1] - values[0])
    is_heading = not corner or (number(corner) is None and number(below[0]) is not None)
    if is_heading and (is_even or (not corner and labels in (["0"], ["0", "1"], ["1", "2"]))):
        return [(index, fields[1:]) for index, fields in rows[1:]], [row[1][0] for row in rows]
    return rows, []


def _uncommented(line: str) -> str:
    comment = _COMMENT.search(line)
    quoted = comment and line.count('"', 0, comment.start()) % 2
    return line[: comment.start()] if comment and not quoted else line


def _fields(line: str, separator: str | None) -> list[str]:
    if '"' in line and len(line) < 100_000:
        text = line if separator else " ".join(line.split())
        fields = next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True), [])
    else:
        fields = line.split(separator)
    return [field.strip().strip("'") for field in fields]


def _is_data(fields: list[str]) -> bool:
    """Half numbers, or more in a short row: data may carry labels, and a header a number."""
    filled = [_cell_value(field) for field in fields if not _is_missing(field)]
    numbers = sum(value is not None for value in filled)
    if len(filled) <= 4:
        return numbers > len(filled) / 2
    return numbers >= len(filled) / 2


def _has_a_number(fields: list[str]) -> bool:
    return any(PLAIN_NUMBER.fullmatch(field.replace(",", ".")) for field in fields)


def _is_wordy_table(rows: list[list[str]]) -> bool:
    """Whether all rows but a few titles have numbers in the same few of their columns."""
    rows = [row for row in rows if any(row)]
    patterns = Counter(tuple(_cell_value(field) is not None for field in row) for row in rows)
    return any(
        any(pattern) and len(pattern) > 1 and count > max(2, 0.8 * len(rows) - 1)
        for pattern, count in patterns.items()
    )


def _is_missing_row(fields: list[str], width: int) -> bool:
    """A row of missing values is still a view; a row of dashes only underlines the header."""
    marked = [field for field in fields if field.strip("-?")]
    return len(marked) == width and all(map(_is_missing, marked))


def _is_footer(fields: list[str], width: int) -> bool:
    return not _is_missing_row(fields, width) and not any(
        re.match(r"[+-]?\.?\d", f) for f in fields
    )


def _is_damaged_row(header: list[str], fields: list[str], width: int) -> bool:
    """A first row with a word in it must not pass for a second header."""
    wordy = all(number(field) is None for field in header)
    return len(header) == len(fields) == width and wordy and bool(PLAIN_NUMBER.fullmatch(fields[0]))


def _is_short_row(fields: list[str], width: int) -> bool:
    return len(fields) > max(2, width / 2) and all(number(field) is not None for field in fields)


def _separator(lines: list[str], wide: bool) -> str | None:
    """The separator that makes the most sampled lines rows of numbers; None is whitespace."""
    filled = [line[:5000] for line in lines if line.strip()]
    sample = filled[:: max(1, len(filled) // 60)]

    def rows_of_numbers(separator: str | None) -> int:
        rows = [_fields(line, separator) for line in sample]
        return sum(
            len(row) > 1 and _is_data(row) and not any(map(_holds_several, row)) for row in rows
        )

    best = max((";", "\t", "|", None, ","), key=rows_of_numbers)
    if best == "," and not wide and _are_decimal_commas(filled):
        return None
    if rows_of_numbers(best):
        return best
    wordy = (each for each in ";\t|," if _is_wordy_table([_fields(line, each) for line in sample]))
    return next(wordy, None)


def _holds_several(field: str) -> bool:
    parts = re.split(r"[\s;]+", field)
    several = (
        number(field) is None and len(parts) > 1 and all(number(part) is not None for part in parts)
    )
    return several or (field.endswith(",") and number(field[:-1]) is not None)


def _are_decimal_commas(lines: list[str]) -> bool:
    """Whether lines such as 12,5 are one column: a header of one name, or lone integers, say so."""
    numeric = [line.strip() for line in lines if re.match(r"\s*[+-]?\d", line)]
    if not numeric or not all(
        re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", line) for line in numeric
    ):
        return False
    parts = [line.partition(",") for line in numeric]
    indexed = all(comma for _, comma, _ in parts) and set(
        np.diff([float(p[0]) for p in parts])
    ) == {1}
    padded = any(re.match(r"0\d", fraction) for _, _, fraction in parts)
    two_names = any(re.fullmatch(r"[^\d,][^,]*,[^,]+", line) for line in lines[:5])
    rising = len({fraction for _, _, fraction in parts}) == len(parts)
    return padded or not (two_names or (indexed and rising))


def _names(above: list[str], separator: str | None, width: int) -> list[str]:
    """The highest of the last few lines that has a name for each column; units may follow it."""
    found = []
    for line in above[-3:]:
        text = line.strip(" ").lstrip("#%/! ")
        joined = re.sub(r"(?<=\S) (?=[(\[])", "", text)  # "time (ms)" is one name
        splits = (_fields(text, separator), joined.split(), re.split(r"\s{2,}|\t", text.strip()))
        for fields in (*splits, _fields(text, ",")):
            if len(fields) == width - 1 and separator is not None:
                fields = [*fields, ""]
            if len(fields) >= width and not any(fields[width:]) and not _is_data(fields):
                found.append(fields[:width])
                break
    if len(found) > 1 and all(
        re.fullmatch(r"[(\[]?([mnuμµ]?s|[kc]?m|ft|-|)[)\]]?", f) for f in found[-1]
    ):
        return [f"{name} ({unit.strip('()[]')})" for name, unit in zip(*found[-2:], strict=True)]
    return found[-1] if found else []
