"""Velocities that are known at points, as from a borehole log."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from recon._core import Array
from recon.io._units import METRES, SECONDS, factor, symbol
from recon.io.formats import Table, read_table, require_file

_NAMES = {
    "x": r"x|dist(ance)?|position|offset|chainage",
    "z": r"[zy]|depth|elev(ation)?|height",
    "velocity": r"v[ps]?|vel|velocity|speed",
}
_UNIT = r"[(\[]\s*(.*?)\s*[)\]]|[_ ,/]+(?:in )?((?:[kcm]?m|ft)(?:(?:/|_|_per_|p)[mun]?s)?)$"
_REMEDY = "give the columns x, z and velocity, with x along the section"


class Log(NamedTuple):
    rows: Array  # of x, z and velocity
    vertical: str | None  # "depth" or "elevation", where the header says so


def read_known(path: Path, length_unit: str, time_unit: str) -> Log:
    """In these units, where the file states others."""
    require_file(path)
    table = read_table(path, wide=True)
    names = [name.lower().strip() for name in table.names] or [""] * table.values.shape[1]
    columns = _columns(path, table, names)
    rows = table.values[:, columns]
    for row in np.flatnonzero(~np.isfinite(rows).all(axis=1))[:1]:
        raise ValueError(
            f"line {table.lines[row]} of {path} lacks a plain number for x, z or the velocity; "
            "mend it, or start the line with #"
        )
    x, z, velocity = (table.units.get(at) or _unit(names[at]) for at in columns)
    factors = [_length_factor(path, unit, length_unit) for unit in (x, z)]
    factors.append(_velocity_factor(path, velocity, length_unit, time_unit))
    name = names[columns[1]]
    vertical = "depth" if "depth" in name else None
    return Log(rows * factors, "elevation" if re.search("elev|height", name) else vertical)


def _columns(path: Path, table: Table, names: list[str]) -> list[int]:
    """By name; those that have no known name come in the usual order."""
    words = [re.findall(r"[a-z]+", re.sub(_UNIT, "", name)) for name in names]
    named = [
        [at for at, each in enumerate(words) if any(re.fullmatch(pattern, word) for word in each)]
        for pattern in _NAMES.values()
    ]
    rest = sorted(set(range(len(names))).difference(table.words, *named))
    if len(rest) == named.count([]):
        named = [each or [rest.pop(0)] for each in named]
    if any(len(each) != 1 for each in named) or len({each[0] for each in named}) < 3:
        found = f"the columns {', '.join(table.names)}" if table.names else f"{len(names)} columns"
        raise ValueError(f"{path} has {found}; {_REMEDY}")
    return [each[0] for each in named]


def _unit(name: str) -> str:
    found = re.search(_UNIT, name)
    return (found[1] or found[2] or "") if found else ""


def _length_factor(path: Path, unit: str, wanted: str) -> float:
    if unit not in ("", wanted.lower()) and symbol(unit) not in METRES:
        raise ValueError(f"{path} has lengths in {unit}; use one of {', '.join(METRES)}")
    return factor(unit, wanted)


def _velocity_factor(path: Path, unit: str, length_unit: str, time_unit: str) -> float:
    if unit in ("", f"{length_unit}/{time_unit}".lower()):
        return 1.0
    parts = re.fullmatch(r"(\w+?)\s*(?:/|_?per_?|_|p)\s*(\w+)|(\w+)[ .*·](\w+)\^?-1", unit)
    length, time = (symbol(part) for part in parts.groups() if part) if parts else ("", "")
    if length not in METRES or time not in SECONDS:
        raise ValueError(f"{path} has velocities in {unit}; use a unit such as m/s, km/s or ft/s")
    return factor(length, length_unit) / factor(time, time_unit)
