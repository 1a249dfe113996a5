"""First breaks along a level line, as SeisImager's Pickwin saves them."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from recon._core import Array

_VERSION = re.compile(r'["\s]*1996(\.0*)?["\s,;]+0(\.0*)?["\s,;]+\d[\d.,]*["\s,;]*')
_REMEDY = "mend it, or save the picks again from Pickwin"
_Rows = Iterator[tuple[int, list[str]]]


def is_vs(path: Path, lines: list[str]) -> bool:
    first = next((line for line in lines if line.strip()), "")
    return any(map(_VERSION.fullmatch, lines[:10] if path.suffix.lower() == ".vs" else [first]))


def read_vs(path: Path, lines: list[str], notes: list[str]) -> tuple[Array, list[str]]:
    """A version; 0, the number of shots and the spacing; then the shots, and closing rows.

    A shot is its x and its number of traces, then a row of x, milliseconds and a flag for each.
    """
    start = next(at for at, line in enumerate(lines) if _VERSION.fullmatch(line)) + 1
    split = enumerate(map(_fields, lines[start:]), start + 1)
    rows = ((number, fields) for number, fields in split if fields)
    picks, flagged = [], 0
    for _ in range(int(_three(rows, path, "0, the number of shots and the spacing", 1)[1])):
        shot, traces, extra = _three(rows, path, "a shot's x, its number of traces and 0", 1)
        if extra:
            notes.append(f"The shot at {shot:g} is put on the ground; its {extra:g} is not read.")
        for _ in range(int(traces)):
            x, time, flag = _three(rows, path, "a trace's x, its time and a whole flag", 2)
            if not flag:
                time, flagged = math.nan, flagged + 1
            picks.append((shot, 0, x, 0, time))
    closing = list(rows)
    if closing and len(closing[0][1]) > 2:
        raise ValueError(
            f"line {closing[0][0]} of {path} follows the last of the shots and traces that the "
            f"file counts; {_REMEDY}"
        )
    if not picks:
        raise ValueError(f"{path} holds no picks; {_REMEDY}")
    if flagged:
        notes.append(f"{flagged} picks have the flag 0, and get no time.")
    for number in [at for at, fields in closing if "".join(fields).strip("0.")][:1]:
        notes.append(
            f"What follows the picks from line {number}, such as elevations or a model, is not "
            "read; the ground is taken as level."
        )
    return np.array(picks), ["sx", "sz", "rx", "rz", "t (ms)"]


def _fields(line: str) -> list[str]:
    """A comma between digits is a decimal comma if something else separates the fields."""
    text = line.partition("#")[0].replace('"', "").strip()
    if re.search(r"[^,\s][\s;]+[^,\s]", text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    return re.findall(r"[^\s,;]+", text)


def _three(rows: _Rows, path: Path, expected: str, whole: int) -> list[float]:
    """The next row, in which the number at `whole` is a count or a flag."""
    number, fields = next(rows, (0, []))
    if not fields:
        raise ValueError(f"{path} ends where {expected} should follow; it may be truncated")
    try:
        values = [float(field) for field in fields]
    except ValueError:
        values = []
    finite = len(values) == 3 and all(map(math.isfinite, values))
    if not finite or values[whole] < 0 or not values[whole].is_integer():
        raise ValueError(
            f"line {number} of {path} has {' '.join(fields)[:40]!r} where {expected} belong; "
            f"{_REMEDY}"
        )
    return values
