"""What was decided on the user's behalf, said at once and kept for the result."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from recon._core._checks import Notify

COMMAND_LINE: ContextVar[str] = ContextVar("command", default="")  # while a command runs
WORDING: ContextVar[Callable[[str], str]] = ContextVar("wording", default=str)


def worded(text: str) -> str:
    """The message with flags in place of keywords while a command runs, and unchanged otherwise."""
    return WORDING.get()(text)


class Notes:
    def __init__(self, notify: Notify | None = None) -> None:
        self.lines: list[str] = []
        self.warnings: list[str] = []
        self._notify = notify
        self._held: list[tuple[Callable[[str], None], str]] | None = None

    def warn(self, text: str) -> None:
        if self._held is not None:
            return self._held.append((self.warn, text))
        self.warnings.append(text)
        return warnings.warn(text, stacklevel=3)

    def add(self, *lines: str) -> None:
        if self._held is not None:
            self._held += [(self.add, line) for line in lines]
            return
        self.lines += lines
        for line in lines:
            if self._notify:
                self._notify(line)

    @contextmanager
    def held_back(self) -> Iterator[Callable[[], None]]:
        """Say nothing until the block ends. It gets a function that withdraws what it has said."""
        held: list[tuple[Callable[[str], None], str]] = []
        self._held = held
        try:
            yield held.clear
        finally:
            self._held = None
            for say, text in held:
                say(text)
