"""Telling a user's code from the libraries that it calls."""

import os
import sys
import sysconfig
import traceback
from functools import cache
from pathlib import Path
from typing import Any

_OURS = Path(__file__).parents[2]
_FOLDERS = (
    *(Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib")),
    Path(os.__file__).parents[1] / "DLLs",
    _OURS,
    _OURS.with_name("phantoms"),
)


@cache
def is_library(file: str) -> bool:
    """Whether the file is Python's or an installed package's, and so not the user's."""
    path = Path(file)
    if file.startswith("<frozen") or {"site-packages", "dist-packages"} & set(path.parts):
        return True
    return any(path.is_relative_to(folder) for folder in _FOLDERS)


def is_users(module: Any) -> bool:
    """Whether the module is a script, a notebook, or from the user's files."""
    try:
        members = object.__getattribute__(module, "__dict__")  # does not wake a lazy module
        if members.get("__name__") == "__main__":
            return True
        file = members.get("__file__")
        places = [file] if file else list(members.get("__path__", ()))
    except (AttributeError, KeyError, TypeError):
        return False
    return bool(places) and all(
        isinstance(place, str) and os.sep in place and not is_library(place) for place in places
    )


def users_modules() -> dict[str, Any]:
    return {name: module for name, module in sys.modules.copy().items() if is_users(module)}


def home(value: Any) -> tuple[str, str] | None:
    """The module and the name by which `value` can be imported."""
    name = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
    module = getattr(value, "__module__", None)
    if not isinstance(name, str):
        return None
    for place in [module] if module else ["numpy", "scipy.special"]:  # ufuncs name no module
        found = sys.modules.get(place)
        for part in name.split("."):
            found = getattr(found, part, None)
        if found is value:
            return place, name
    return None


def explanation(error: BaseException) -> str:
    """The error, with the last line of the user's own that it passed."""
    own = [f for f in traceback.extract_tb(error.__traceback__) if not is_library(f.filename)]
    place = f" (line {own[-1].lineno} of {Path(own[-1].filename).name})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
