"""What was decided on the user's behalf, said at once and kept for the result."""

from contextvars import ContextVar

from recon._core._checks import Notify

COMMAND_LINE: ContextVar[str] = ContextVar("command", default="")  # while a command runs


class Notes:
    def __init__(self, notify: Notify | None = None) -> None:
        self.lines: list[str] = []
        self._notify = notify

    def add(self, *lines: str) -> None:
        self.lines += lines
        for line in lines:
            if self._notify:
                self._notify(line)
