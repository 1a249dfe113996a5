"""What a command says: notes, progress, one JSON object, or a short error."""

import functools
import io
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer


class Report:
    def __init__(self, as_json: bool, quiet: bool) -> None:
        self._json, self._quiet = as_json, quiet
        self._notes: list[str] = []
        self.shows_progress = not quiet and sys.stderr.isatty()

    def say(self, text: str) -> None:
        """A result, which --json replaces."""
        if text and not (self._json or self._quiet):
            print(text.rstrip("\n"), flush=True)

    def note(self, *lines: str) -> None:
        """What was decided on the user's behalf."""
        self._notes += lines
        for line in () if self._quiet else lines:
            print(line, file=sys.stderr if self._json else sys.stdout, flush=True)

    def finish(self, files: list[Path], **fields: Any) -> None:
        from recon.io._saved import to_json

        if self._json:
            print(to_json({**fields, "notes": self._notes, "files": files}))
        elif len(files) > 3:
            self.say(f"Wrote to {files[0].parent}: {', '.join(file.name for file in files)}")
        elif files:
            self.say(f"Wrote {', '.join(map(str, files))}")

    def announce_compiling(self) -> None:
        from recon._jit import when_compiling

        message = "Compiling kernels for this machine; they are kept for later runs."
        when_compiling(None if self._quiet else lambda: print(message, file=sys.stderr, flush=True))

    @contextmanager
    def progress(self, title: str) -> Iterator[Callable[[float, float | None], None]]:
        """A function of the work done and its total, which draws a bar on a terminal."""
        from rich.console import Console
        from rich.progress import Progress

        console, hidden = Console(stderr=True), not self.shows_progress
        with Progress(
            console=console, transient=True, disable=hidden, redirect_stdout=False
        ) as bar:
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """A user's mistake ends with status 2 and its message; warnings take one line."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # among the dependencies
            warnings.showwarning = lambda message, *_: print(f"Warning: {message}", file=sys.stderr)
            try:
                command(**arguments)
            except (ValueError, OSError, MemoryError) as error:
                hint = "; there is too little memory, so use a smaller problem"
                print(f"Error: {error}{hint * isinstance(error, MemoryError)}", file=sys.stderr)
                raise typer.Exit(2) from None
            except KeyboardInterrupt:
                print("Interrupted.", file=sys.stderr)
                raise typer.Exit(130) from None

    return run
