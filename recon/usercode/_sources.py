"""A user's source files, the modules that they import, and telling them from libraries."""

import ast
import os
import sys
import sysconfig
import traceback
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

_IMPORTERS = ("import_module", "__import__")
_OURS = Path(__file__).parents[1]
_FOLDERS = (
    *(Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib")),
    Path(os.__file__).parents[1] / "DLLs",
    _OURS,
    _OURS.with_name("phantoms"),
)


@dataclass(frozen=True)
class Export:
    """Files by their relative paths, and the "FILE.py:NAME" of the function among them."""

    files: Mapping[str, bytes]
    spec: str


@dataclass(frozen=True)
class Source:
    """A module's file. A package has `folders`; one without `__init__.py` has no `path`."""

    path: str | None
    text: bytes
    folders: tuple[str, ...] | None = None

    def file_for(self, name: str) -> str:
        """Where it must lie to be imported by that name."""
        return name.replace(".", "/") + (".py" if self.folders is None else "/__init__.py")

    def nodes(self) -> list[ast.AST]:
        try:
            return list(ast.walk(ast.parse(self.text)))
        except (SyntaxError, ValueError):  # the error is reported when it is imported
            return []

    def imports(self, name: str, late: bool = False) -> Iterator[str]:
        """All that it may import as the module `name`; if `late`, only inside functions."""
        package = name.rpartition(".")[0] if self.folders is None else name
        nodes = self.nodes()
        if late:
            kinds = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
            nodes = [part for node in nodes if isinstance(node, kinds) for part in ast.walk(node)]
        for written in (written for node in nodes for written in _imported(node)):
            with suppress(ImportError):
                parts = resolve_name(written, package).split(".")
                yield from (".".join(parts[: end + 1]) for end in range(len(parts)))

    def is_relative(self) -> bool:
        return any(isinstance(node, ast.ImportFrom) and node.level for node in self.nodes())


def _called(node: ast.AST) -> str | None:
    function = node.func if isinstance(node, ast.Call) else None
    return getattr(function, "id", None) or getattr(function, "attr", None)


def _imported(node: ast.AST) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        start = "." * node.level + (f"{node.module}." if node.module else "")
        return [start + alias.name for alias in node.names]
    if isinstance(node, ast.Call) and _called(node) in _IMPORTERS and node.args:
        first = node.args[0]
        if isinstance(first, ast.Constant) and isinstance(first.value, str) and first.value:
            return [first.value]
    return []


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
