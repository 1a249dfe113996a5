"""Which line stands for which method, alike in every figure."""

import zlib
from collections.abc import Iterable

from recon._core.drawing import LINE_STYLES

_USUAL = (
    "Truth",
    "RS",
    "RRS(5)",
    "RRS(10)",
    "RRS(20)",
    "RRS-TV",
    "FBP",
    "CGLS",
    "SART",
    "Kaczmarz",
)


def line_numbers(names: Iterable[str]) -> dict[str, int]:
    """A different style for each name: its own where that is free, else the next free one."""
    numbers: dict[str, int] = {}
    for name in sorted(dict.fromkeys(names), key=lambda name: name not in _USUAL):
        method = name.partition(", ")[0]
        own = _USUAL.index(method) if method in _USUAL else zlib.crc32(method.encode())
        free = ((own + step) % LINE_STYLES for step in range(LINE_STYLES))
        numbers[name] = next((n for n in free if n not in numbers.values()), len(numbers))
    return numbers
