"""Source files as they were when first read, and the modules that they import."""

import ast
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import resolve_name

_IMPORTERS = ("import_module", "__import__")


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
        except (SyntaxError, ValueError):  # importing it says so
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
