"""What was decided on the user's behalf, said at once and kept for the result."""

import warnings
from collections.abc import Callable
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

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        warnings.warn(text, stacklevel=3)

    def add(self, *lines: str) -> None:
        self.lines += lines
        for line in lines:
            if self._notify:
                self._notify(line)
