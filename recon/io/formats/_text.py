"""Tables of numbers in text, however they were saved."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recon._core import Array
from recon.io.formats._cells import (
    ERROR_CELL,
    PLAIN_NUMBER,
    SPACED_UNIT,
    cell_value,
    common_units,
    is_missing,
    number,
)
from recon.io.formats._lazy import Contents, ReadError

LARGEST_TEXT = 100_000_000  # bytes
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT = re.compile(rf"(?:^|\s)(?!{ERROR_CELL})(?:#|%|//|!)")


@dataclass(frozen=True)
class Table:
    """`values` is `(rows, columns)`, with NaN for what is missing and for columns of words."""

    values: Array
    lines: list[int]  # of each row, from 1
    names: list[str]  # empty without a header
    above: list[str]  # the lines before the first row
    words: frozenset[int]  # columns that hold labels
    units: Mapping[int, str]  # of the columns whose cells state one


def read_lines(path: Path) -> list[str]:
    if path.stat().st_size > LARGEST_TEXT:
        raise ReadError(f"{path} is over the {LARGEST_TEXT // 10**6} MB limit for text; use .npy")
    return decoded_lines(path.read_bytes(), path)


def decoded_lines(raw: bytes, path: Path) -> list[str]:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw[:2000].count(0) > len(raw[:2000]) / 4:
        encoding = "utf-16-le" if raw[1:2000:2].count(0) > raw[:2000:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise ReadError(f"{path} is neither text nor a format that can be read; convert it to .npy")
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return re.split(r"\r*\n|[\r\x85\u2028]", re.sub("[\ufeff\u200b]", "", text))


def read_table(path: Path, *, wide: bool = False) -> Table:
    """`wide` says that several columns are expected, so that 2,1 is two numbers."""
    return parse_table(read_lines(path), path, wide=wide)


def parse_table(lines: list[str], path: Path, first_line: int = 1, *, wide: bool = False) -> Table:
    bare = [SPACED_UNIT.sub("", _uncommented(line)) for line in lines]
    separator = _separator(bare, wide)
    split = [(index, _fields(line, separator)) for index, line in enumerate(bare)]
    rows = _without_numbering([(index, fields) for index, fields in split if any(fields)])
    widths = Counter(len(fields) for _, fields in rows if _is_data(fields))
    if not widths:
        raise ReadError(f"{path} holds no table of numbers; check that it is the right file")
    width = max(widths, key=lambda count: (widths[count] * count, count))
    # Titles and counts may stand above the table; a short row of numbers right above it may not.
    start = next(
        position
        for position, (_, fields) in enumerate(rows)
        if _is_data(fields) and (len(fields) == width or _is_short_row(fields, width))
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
    values, unread = np.full((len(body), width), np.nan), np.zeros((len(body), width), bool)
    for row, (index, fields) in enumerate(body):
        if len(fields) < width or any(fields[width:]):
            raise ReadError(
                f"line {index + first_line} of {path} has {len(fields)} fields where the table has "
                f"{width}; mend it, writing NaN for a missing value"
            )
        found = [cell_value(field) for field in fields[:width]]
        unread[row] = [value is None for value in found]
        values[row] = [np.nan if value is None else value for value in found]
    words = unread.sum(axis=0) > np.isfinite(values).sum(axis=0)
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
    units = common_units(values, [fields for _, fields in body])
    return Table(
        values[:, :kept], numbers, names[:kept], above, frozenset(np.flatnonzero(words)), units
    )


def open_text(path: Path, *, wide: bool = False) -> Contents:
    table = read_table(path, wide=wide)
    contents = Contents(path, "text table")
    contents.add("table", np.delete(table.values, sorted(table.words), axis=1))
    return contents


def _without_numbering(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """pandas heads unnamed columns 0, 1, 2, after a blank if it numbers the rows too."""
    if len(rows) < 2:
        return rows
    indexed = not rows[0][1][0]
    first = 1 if indexed else 0
    labels, fractional = rows[0][1][first:], any("." in field for field in rows[1][1])
    if labels != list(map(str, range(len(labels)))) or not (
        indexed or (len(labels) > 2 and fractional)
    ):
        return rows
    return [(index, fields[first:]) for index, fields in rows[1:]]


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
    filled = [cell_value(field) for field in fields if not is_missing(field)]
    numbers = sum(value is not None for value in filled)
    if len(filled) <= 4:
        return numbers > len(filled) / 2
    return numbers >= len(filled) / 2


def _is_missing_row(fields: list[str], width: int) -> bool:
    """A row of missing values is still a view; a row of dashes only underlines the header."""
    marked = [field for field in fields if field.strip("-?")]
    return len(marked) == width and all(map(is_missing, marked))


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
    return best if rows_of_numbers(best) else None


def _holds_several(field: str) -> bool:
    parts = re.split(r"[\s;]+", field)
    several = len(parts) > 1 and all(number(part) is not None for part in parts)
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
