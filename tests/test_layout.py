"""The rules of docs/architecture.md that import-linter does not hold."""

import ast
import graphlib
import importlib
import inspect
import typing
from collections import Counter
from collections.abc import Mapping

from helpers import ROOT

FILES = sorted((ROOT / "recon").rglob("*.py"))
TREES = {file: ast.parse(file.read_text(encoding="utf-8")) for file in FILES}
# The keys of these are open by nature: a user's or Matplotlib's keywords, the record of a run
# that is saved with its result, and the rows of a table.
OPEN_ARGUMENTS = {"methods", "options", "keywords", "styles", "settings", "extras", "rows"}
OPEN_RESULTS = {"band_style", "line_style", "line_styles", "rows", "differences", "pivoted_means"}
# These turn a typed value into the keywords of a call.
OPEN_RESULTS |= {
    "for_grid",
    "for_panel",
    "for_type",
    "keywords",
    "stated",
    "automatic_choices",
    "volume_choices",
}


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


def exported():
    """The functions, classes and public methods that the packages offer to each other."""
    for file in FILES:
        if file.name == "__init__.py":
            package = importlib.import_module(".".join(file.parent.relative_to(ROOT).parts))
            for item in vars(package).values():
                defined = inspect.isfunction(item) or inspect.isclass(item)
                if defined and item.__module__.startswith(package.__name__):
                    yield item
                    for name, method in inspect.getmembers(item, inspect.isfunction):
                        if name[0] != "_" or name == "__init__":
                            yield method


def annotations(item):
    """Its annotations with all aliases resolved."""
    unloaded = {}  # names that are imported for the type checker only
    while True:
        try:
            return typing.get_type_hints(item, localns=unloaded)
        except NameError as error:
            unloaded[error.name] = object


def holds_untyped_dict(hint):
    kind, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
    if isinstance(hint, list):  # the parameters of a Callable
        return any(map(holds_untyped_dict, hint))
    if hasattr(kind, "__value__"):  # an alias made by the type statement
        return holds_untyped_dict(kind.__value__)
    if kind in (dict, Mapping) and (not arguments or arguments[1] is typing.Any):
        return True
    return any(map(holds_untyped_dict, arguments))


def test_an_alias_does_not_hide_an_untyped_dict():
    bag = dict[str, typing.Any]

    def function(plain: bag, nested: "list[Mapping[str, typing.Any]] | None", typed: list[int]): ...

    assert list(map(holds_untyped_dict, annotations(function).values())) == [True, True, False]


def test_settings_travel_as_types():
    untyped = {
        f"{item.__qualname__}: {name}"
        for item in exported()
        for name, hint in annotations(item).items()
        if holds_untyped_dict(hint)
        and name not in OPEN_ARGUMENTS
        and not (name == "return" and item.__name__ in OPEN_RESULTS)
    }
    assert not untyped, "give these a type with named fields: " + ", ".join(sorted(untyped))
    assert not [file for file in FILES if "locals()" in file.read_text(encoding="utf-8")]


def test_no_two_classes_share_a_name():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
