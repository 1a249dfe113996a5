"""The rules of docs/architecture.md that import-linter does not hold."""

import ast
import graphlib
from collections import Counter

from helpers import ROOT

FILES = sorted((ROOT / "recon").rglob("*.py"))
TREES = {file: ast.parse(file.read_text(encoding="utf-8")) for file in FILES}


def imports(file):
    """The files of this package that a file imports, also inside functions."""
    for node in ast.walk(TREES[file]):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("recon"):
            base = ROOT.joinpath(*node.module.split("."))
            for alias in node.names:
                places = (base / f"{alias.name}.py", base / alias.name / "__init__.py")
                places += (base.with_suffix(".py"), base / "__init__.py")
                yield next(place for place in places if place.exists())


def test_packages_are_entered_through_their_init():
    for file in FILES:
        for other in imports(file):
            private = other.name[0] == "_" and other.name != "__init__.py"
            assert not private or other.parent in file.parents, (file, other)


def test_there_is_no_import_circle():
    lazy = ROOT / "recon/__init__.py"  # it loads its names on first use
    graph = {file: set(imports(file)) - {lazy} for file in FILES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


def test_no_folder_is_crowded():
    assert max(Counter(file.parent for file in FILES).values()) <= 16


def test_settings_travel_as_types():
    source = "".join(file.read_text(encoding="utf-8") for file in FILES)
    assert source.count("dict[str, Any]") <= 30 and "locals()" not in source
