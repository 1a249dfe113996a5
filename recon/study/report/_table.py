"""A table as text, before it has a style."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass


@dataclass(frozen=True)
class Columns:
    """Columns by their titles. `keys` say what a line is about, and `values` are its numbers.

    `bold` holds pairs of a body line and a value column, both from 0. The body's lines come in
    groups of `together`, which stay on one page.
    """

    keys: Mapping[str, Sequence[str]]
    values: Mapping[str, Sequence[str]]
    notes: Sequence[str] = ()
    bold: Set[tuple[int, int]] = frozenset()
    together: int = 1
    meaning_of_bold: str = "the best of its comparison"

    def lines(self) -> list[list[str]]:
        """The header, then the body. A key that repeats the one above it in its group is blank."""
        columns = [(title, *cells) for title, cells in (*self.keys.items(), *self.values.items())]
        header, *body = (
            [" ".join(cell.split()) for cell in line] for line in zip(*columns, strict=True)
        )
        # From the bottom up, so that the line above is still whole.
        for line in reversed(range(len(body))):
            for key in range(len(self.keys)):
                if line % self.together and body[line][key] == body[line - 1][key]:
                    body[line][key] = ""
        return [header, *body]

    def is_bold(self, line: int, column: int) -> bool:
        """For a cell of `lines()`, where the header and the keys count too."""
        return (line - 1, column - len(self.keys)) in self.bold
