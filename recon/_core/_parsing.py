"""Options written as text. What is not text passes through, so the library takes both.

`name` is the option's bare keyword, which the messages put in backticks.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from recon._core._checks import Array, choice, positive

WIDTHS = {"single": 3.4, "double": 7.0}  # inches
PAGE_HEIGHT = 9.5


def listed(text: Any, kind: Callable[[str], Any], name: str) -> Any:
    """Values parted by commas."""
    if not isinstance(text, str):
        return text
    try:
        return [kind(part.strip()) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"`{name}` needs numbers parted by commas, not {text!r}") from None


def fraction(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def number_or_word(text: Any) -> Any:
    try:
        return float(text) if isinstance(text, str) else text
    except ValueError:
        return text


def colons(text: str, kind: Callable[[str], Any], name: str, form: str) -> list[Any]:
    """Values parted by colons, as in `form`, where brackets mark optional ones. Blanks are None."""
    try:
        values = [kind(part) if part.strip() else None for part in text.split(":")]
    except ValueError:
        values = []
    most = form.count(":") + 1
    if not most - form.count("[") <= len(values) <= most:
        raise ValueError(f"`{name}` must have the form {form}, not {text!r}")
    return values + [None] * (most - len(values))


def selection(given: Any, name: str) -> slice:
    """A Python slice, or one index."""
    if isinstance(given, slice | range):
        parts = [given.start, given.stop, given.step]
        given = ":".join("" if part is None else str(part) for part in parts)
    text = ":" if given is None else str(given)
    if text.removeprefix("-").isdecimal():
        return slice(int(text), int(text) + 1 or None)
    start, stop, step = colons(text, int, name, "START:STOP[:STEP]")
    if step is not None and step < 1:
        raise ValueError(f"the step of `{name}` must be positive, not {step}")
    return slice(start, stop, step)


def low_and_high(given: Any, name: str = "bounds") -> Any:
    return tuple(colons(given, float, name, "LOW:HIGH")) if isinstance(given, str) else given


def chosen_indices(given: Any, count: int, name: str) -> Array:
    """Rising indices from a selection, or from several parted by commas or in a list."""
    if isinstance(given, str):
        parts: Any = given.split(",")
    elif np.ndim(given) == 1 and not isinstance(given, range):
        parts = given
    else:
        parts = [given]
    every = np.arange(count)
    if np.asarray(parts).dtype == bool and len(parts) == count:
        return np.asarray(every[np.asarray(parts)])
    picked = [
        every[selection(part.strip() if isinstance(part, str) else part, name)] for part in parts
    ]
    if not all(map(len, picked)) or not picked:
        raise ValueError(f"the selection is empty: `{name}` must pick from 0:{count}")
    return np.unique(np.concatenate(picked))


def sides(given: Any, name: str) -> Any:
    """N, or ROWS,COLUMNS, which may also be written ROWSxCOLUMNS."""
    found = listed(given.lower().replace("x", ",") if isinstance(given, str) else given, int, name)
    return found[0] if isinstance(found, list) and len(found) == 1 else found


def figure_inches(width: str | float) -> float:
    if isinstance(width, str):
        return WIDTHS[choice(width, WIDTHS, "width")]
    if not 2 <= positive(width, "width") <= 40:
        raise ValueError(f"width must be 'single', 'double' or 2 to 40 inches, not {width}")
    return float(width)
