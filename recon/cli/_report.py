"""What a command says: notes, progress, one JSON object, or a short error."""

import ctypes
import functools
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import typer

from recon._core import WORDING, Progress, when_compiling
from recon.cli._flags import Printing

_WARNED: ContextVar[list[str]] = ContextVar("warned")  # the running command's warnings
_JSON: ContextVar[list[str]] = ContextVar("json")  # printed once the command has succeeded


class Report:
    def __init__(self, flags: Printing, *, compiles: bool = False) -> None:
        self._json, self._quiet = flags.as_json, flags.quiet
        self._notes: list[str] = []
        self._worded = WORDING.get()  # kept, since notes also come from other threads
        if compiles:
            message = "Compiling kernels for this machine; they are kept for later runs."
            when_compiling(
                None if flags.quiet else lambda: print(message, file=sys.stderr, flush=True)
            )

    def say(self, text: str) -> None:
        """A result, which --json replaces."""
        if text and not (self._json or self._quiet):
            print(self._worded(text).rstrip("\n"), flush=True)

    def note(self, *lines: str) -> None:
        """What was decided on the user's behalf."""
        for line in map(self._worded, lines):
            self._notes.append(line)
            if not self._quiet:
                print(line, file=sys.stderr if self._json else sys.stdout, flush=True)

    def finish(self, files: Sequence[Path], **fields: Any) -> None:
        from recon.io import to_json

        if self._json:
            _JSON.get().append(
                to_json({**fields, "notes": self._notes, "warnings": _WARNED.get(), "files": files})
            )
        elif len(files) > 3 and files[0].parent != Path():
            self.say(f"Wrote to {files[0].parent}: {', '.join(file.name for file in files)}")
        elif files:
            self.say(f"Wrote {', '.join(map(str, files))}")

    @contextmanager
    def progress(self, title: str) -> Iterator[Progress | None]:
        """A function of the work done and its total, which draws a bar; None off a terminal."""
        if self._quiet or not sys.stderr.isatty():
            yield None
            return
        from rich import console, progress

        # Notes may be printed above the bar, but JSON must stay on its own stream.
        with progress.Progress(
            console=console.Console(stderr=True),
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        ) as bar:
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """A user's mistake ends with status 2 and its message; warnings take one line."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")
        warned: list[str] = []
        printed: list[str] = []
        _WARNED.set(warned)
        _JSON.set(printed)
        worded = WORDING.get()  # kept, since warnings also come from other threads

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            text = worded(str(message))
            warned.append(text)
            print(f"Warning: {text}", file=sys.stderr, flush=True)

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # among the dependencies
            warnings.showwarning = show
            try:
                with _output_diverted() if arguments["as_json"] else nullcontext():
                    command(**arguments)
            except (ValueError, OSError, MemoryError) as error:
                message = worded(str(error))
                if isinstance(error, MemoryError):
                    message += "; there is too little memory, so use a smaller problem"
                print(f"Error: {message}", file=sys.stderr)
                raise typer.Exit(2) from None
            except KeyboardInterrupt:
                print("Interrupted.", file=sys.stderr)
                raise typer.Exit(130) from None
        for text in printed:
            print(text)

    return run


@contextmanager
def _output_diverted() -> Iterator[None]:
    """What users' code prints goes to standard error, even from C or from another process."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        with suppress(OSError, TypeError):  # Windows has no such handle on the C library
            ctypes.CDLL(None).fflush(None)
        os.dup2(original, 1)
        os.close(original)
