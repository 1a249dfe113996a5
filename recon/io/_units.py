"""Units of length and time, as files spell them."""

import re

METRES = {
    "km": 1e3,
    "m": 1.0,
    "ft": 0.3048,
    "cm": 1e-2,
    "mm": 1e-3,
    "um": 1e-6,
    "nm": 1e-9,
    "angstrom": 1e-10,
    "pm": 1e-12,
}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SPELLINGS = (
    ("[µμ]", "u"),
    ("^microns?$", "um"),
    ("^(å|[aå]ngstr[oö]e?ms?)$", "angstrom"),
    ("^micro", "u"),
    ("^milli", "m"),
    ("^centi", "c"),
    ("^kilo", "k"),
    ("^nano", "n"),
    ("^pico", "p"),
    ("met(er|re)s?$", "m"),
    ("sec(ond)?s?$", "s"),
    ("^f(ee|oo)t$", "ft"),
)


def symbol(unit: str) -> str:
    """The short form of a known unit; any other as it is."""
    short = unit.strip().lower()
    for pattern, replacement in _SPELLINGS:
        short = re.sub(pattern, replacement, short)
    return short if short in METRES | SECONDS else unit


def factor(stated: str, wanted: str) -> float:
    """What turns numbers in the file's unit into the wanted one. A blank unit is the other."""
    old, new = symbol(stated), symbol(wanted)
    for sizes in (METRES, SECONDS):
        if old in sizes and new in sizes:
            return sizes[old] / sizes[new]
    if old in METRES | SECONDS and new not in ("", old):
        known = ", ".join(METRES if old in METRES else SECONDS)
        raise ValueError(f"the file's {old} cannot be converted to {wanted}; choose from {known}")
    return 1.0
