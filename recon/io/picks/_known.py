"""What is known at points of a section: the velocities of a borehole log, or the ground."""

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


class Log(NamedTuple):
    rows: Array  # of x, z and, in a borehole log, velocity
    vertical: str | None  # "depth" or "elevation", where the header says so


def read_known(path: Path, length_unit: str, time_unit: str | None = None) -> Log:
    """In these units, where the file states others. With no `time_unit`, no velocity is read."""
    require_file(path)
    table = read_table(path, wide=True)
    names = [name.lower().strip() for name in table.names] or [""] * table.values.shape[1]
    columns = _columns(path, table, names, list(_NAMES)[: 2 if time_unit is None else 3])
    rows = table.values[:, columns]
    for row in np.flatnonzero(~np.isfinite(rows).all(axis=1))[:1]:
        raise ValueError(
            f"line {table.lines[row]} of {path} lacks a plain number; "
            "mend it, or start the line with #"
        )
    x, z, *velocity = (table.units.get(at) or _unit(names[at]) for at in columns)
    factors = [_length_factor(path, unit, length_unit) for unit in (x, z)]
    factors += [_velocity_factor(path, unit, length_unit, time_unit or "") for unit in velocity]
    name = names[columns[1]]
    vertical = "depth" if "depth" in name else None
    return Log(rows * factors, "elevation" if re.search("elev|height", name) else vertical)


def _columns(path: Path, table: Table, names: list[str], wanted: list[str]) -> list[int]:
    """By name; those that have no known name come in the usual order."""
    words = [re.findall(r"[a-z]+", re.sub(_UNIT, "", name)) for name in names]
    named = [
        [at for at, each in enumerate(words) if any(re.fullmatch(pattern, word) for word in each)]
        for pattern in map(_NAMES.__getitem__, wanted)
    ]
    rest = sorted(set(range(len(names))).difference(table.words, *named))
    if len(rest) == named.count([]):
        named = [each or [rest.pop(0)] for each in named]
    if any(len(each) != 1 for each in named) or len({each[0] for each in named}) < len(wanted):
        found = f"the columns {', '.join(table.names)}" if table.names else f"{len(names)} columns"
        needed = f"{', '.join(wanted[:-1])} and {wanted[-1]}"
        raise ValueError(
            f"{path} has {found}; give the columns {needed}, with x along the section and a row "
            "for each point, not for each interval"
        )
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
