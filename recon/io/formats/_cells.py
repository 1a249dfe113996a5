"""What one field of a text table means."""

import re

import numpy as np

from recon._core import Array
from recon.io._units import factor

PLAIN_NUMBER = re.compile(
    r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?|[+-]?(inf|infinity)", re.I | re.A
)
_MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?"})
ERROR_CELL = (
    r"#(?:N/[ADB]\b|NV\b|[¡¿]?[^\W_a-z][^\Wa-z]{1,12}(?:/0)?[!?])|Err:5\d\d"  # of spreadsheets
)
_UNIT = r"[nuμm]?s|[kcm]?m|ft|deg|rad|°"
_WITH_UNIT = re.compile(rf"(.*[\d.])({_UNIT})")
SPACED_UNIT = re.compile(rf"(?<=\d) (?=(?:{_UNIT})(?![^\s,;|\"']))")
_LONGEST_FIELD = 100


def number(field: str) -> float | None:
    """A field's value, NaN if it is marked as missing, and None for anything else."""
    if len(field) > _LONGEST_FIELD:
        return None
    if PLAIN_NUMBER.fullmatch(pointed := field.replace(",", ".")):
        return float(pointed.lower().replace("d", "e"))
    return np.nan if is_missing(field) else None


def is_missing(field: str) -> bool:
    return field.lower() in _MISSING or bool(re.fullmatch(ERROR_CELL, field))


def cell_value(field: str) -> float | None:
    """As `number`, but a unit may follow."""
    value = number(field)
    return number(found[1]) if value is None and (found := _WITH_UNIT.fullmatch(field)) else value


def common_units(values: Array, rows: list[list[str]]) -> dict[int, str]:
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
