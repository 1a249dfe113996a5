"""Telling a user's code from the libraries that it calls."""

import sysconfig
import traceback
from pathlib import Path

_LIBRARIES = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib")),
    str(Path(__file__).parents[2]),
)


def is_library(file: str) -> bool:
    """Whether the file is Python's or an installed package's, and so not the user's."""
    return file.startswith((*_LIBRARIES, "<frozen"))


def explanation(error: BaseException) -> str:
    """The error, with the last line of the user's own that it passed."""
    own = [f for f in traceback.extract_tb(error.__traceback__) if not is_library(f.filename)]
    place = f" (line {own[-1].lineno} of {Path(own[-1].filename).name})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
