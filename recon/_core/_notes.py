"""What was decided on the user's behalf, said at once and kept for the result."""

import warnings
from contextvars import ContextVar

from recon._core._checks import Notify

COMMAND_LINE: ContextVar[str] = ContextVar("command", default="")  # while a command runs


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
