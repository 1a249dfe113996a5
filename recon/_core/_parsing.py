"""Options written as text. What is not text passes through, so the library takes both."""

from collections.abc import Callable
from typing import Any


def listed(text: Any, kind: Callable[[str], Any], name: str) -> Any:
    """Values parted by commas."""
    if not isinstance(text, str):
        return text
    try:
        return [kind(part.strip()) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{name} needs numbers parted by commas, not {text!r}") from None


def fraction(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def number_or_word(text: Any) -> Any:
    try:
        return float(text) if isinstance(text, str) else text
    except ValueError:
        return text


def colons(text: str, kind: Callable[[str], Any], name: str, form: str) -> list[Any]:
    """Values parted by colons, as many as in `form`, whose [last] may lack. Blanks are None."""
    try:
        values = [kind(part) if part.strip() else None for part in text.split(":")]
    except ValueError:
        values = []
    most = form.count(":") + 1
    if not most - form.count("[") <= len(values) <= most:
        raise ValueError(f"{name} must have the form {form}, not {text!r}")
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
        raise ValueError(f"the step of {name} must be positive, not {step}")
    return slice(start, stop, step)


def low_and_high(given: Any, name: str = "--bounds") -> Any:
    return tuple(colons(given, float, name, "LOW:HIGH")) if isinstance(given, str) else given
