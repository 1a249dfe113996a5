"""A table as text, before it has a style."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Columns:
    """Columns by their titles. `keys` say what a line is about, and `values` are its numbers."""

    keys: Mapping[str, Sequence[str]]
    values: Mapping[str, Sequence[str]]
    notes: Sequence[str] = ()

    def lines(self) -> list[list[str]]:
        """The header, then the body."""
        columns = [(title, *cells) for title, cells in (*self.keys.items(), *self.values.items())]
        return [[" ".join(cell.split()) for cell in line] for line in zip(*columns, strict=True)]
