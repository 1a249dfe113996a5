"""A function with all that it uses, as a module's text, without the script around it."""

import __future__

import ast
import dis
import enum
import linecache
import math
import pickle
import sys
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from recon.usercode._sources import home, is_library, is_users

_MOST_BYTES = 1_000_000
_CACHED = type(cache(len))
_OF_A_MODULE = {"__name__", "__doc__", "__file__", "__package__", "__spec__", "__builtins__"}


def extracted(function: Any, name: str) -> str:
    """The text is stale if a file was edited since its import, so the caller must check it."""
    writer = _Writer(function)
    expression = writer.expression(function, name)
    writer.finish()
    if expression != name:
        writer.blocks.append(f"{name} = {expression}")
    head = "\n".join(sorted(writer.imports, key=lambda line: ("__future__" not in line, line)))
    return "\n\n\n".join(filter(None, [head, *writer.blocks])) + "\n"


def reached_functions(start: Any) -> list[FunctionType]:
    """The user's functions that a value may call, its own first."""
    found, seen, pending = [], {}, [start]
    while pending:
        if id(value := pending.pop(0)) not in seen:
            seen[id(value)] = value  # held, so that its id is not reused
            if isinstance(value, FunctionType) and not is_library(value.__code__.co_filename):
                found.append(value)
                pending += _globals_of(value).values()
            pending += _parts(value)
    return found


def _parts(value: Any) -> list[Any]:
    """What a value holds, as far as the user's code can be among it."""
    if isinstance(value, FunctionType):
        defaults = [value.__defaults__, value.__kwdefaults__]
        return [*_closure_of(value).values(), *defaults, *vars(value).values()]
    if type(value) in (tuple, list, set, frozenset, dict):
        return list(value.values() if isinstance(value, dict) else value)
    if isinstance(value, ModuleType):
        return []
    kind = value if isinstance(value, type) else type(value)
    if is_users(sys.modules.get(kind.__module__)):
        return [*kind.__mro__, *getattr(value, "__dict__", {}).values()]
    wrapped = ("func", "args", "keywords", "py_func", "__wrapped__", "__func__", "__self__", "fget")
    return [getattr(value, name, None) for name in wrapped]


def _globals_of(function: FunctionType) -> dict[str, Any]:
    """The global values that the function, or code nested in it, reads."""
    names, pending = set(), [function.__code__]
    while pending:
        code = pending.pop()
        steps = dis.get_instructions(code)
        names |= {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        pending += [item for item in code.co_consts if isinstance(item, CodeType)]
    known = function.__globals__
    return {name: known[name] for name in sorted(names - _OF_A_MODULE) if name in known}


def _closure_of(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            values[name] = cell.cell_contents
    return values


class _Writer:
    def __init__(self, function: Any) -> None:
        self.imports: set[str] = set()
        self.blocks: list[str] = []
        self._names: dict[int, tuple[str, Any]] = {}  # of the objects that are written, by id
        self._bound: dict[str, Any] = {}
        self._pending: list[tuple[str, Any]] = []
        functions = reached_functions(function)
        self._inline = {"__main__", *(f.__globals__.get("__name__") for f in functions[:1])}
        self._reserved = [item for f in functions for item in _globals_of(f).items()]

    def finish(self) -> None:
        while self._pending:
            self._bind(*self._pending.pop(0))

    def expression(self, value: Any, hint: str) -> str:
        kind = type(value)
        if value is None or kind in (bool, int, str, bytes, range):
            return repr(value)
        if kind is float:
            return repr(value) if math.isfinite(value) else f'float("{value}")'
        if id(value) in self._names:
            return self._names[id(value)][0]
        if kind in (tuple, list, set, frozenset):
            items = ", ".join(self.expression(item, f"{hint}_item") for item in value)
            if kind is tuple:
                return f"({items},)" if len(value) == 1 else f"({items})"
            return f"[{items}]" if kind is list else f"{kind.__name__}([{items}])"
        if kind is dict:
            pairs = [[self.expression(part, f"{hint}_item") for part in i] for i in value.items()]
            return "{" + ", ".join(f"{key}: {item}" for key, item in pairs) + "}"
        if isinstance(value, ModuleType):
            return self._module(value.__name__)
        if (place := home(value)) and place[0] not in self._inline:
            return f"{self._module(place[0])}.{place[1]}"
        if kind is FunctionType:
            return self._function(value, hint)
        if isinstance(value, type):
            return self._class(value)
        return self._object(value, hint)

    def _module(self, name: str) -> str:
        if name in self._inline:
            raise ValueError("it uses the whole of the script that defines it")
        self.imports.add(f"import {name}")
        return name

    def _bind(self, name: str, value: Any) -> None:
        if name in self._bound:
            if self._bound[name] is not value:
                raise ValueError(f"it uses two different things by the name {name}")
            return
        self._bound[name] = value
        if isinstance(value, ModuleType) and value.__name__ != name:
            self.imports.add(f"import {value.__name__} as {name}")
        elif (place := home(value)) and place[0] not in self._inline and place[1] == name:
            self.imports.add(f"from {place[0]} import {name}")
        elif (expression := self.expression(value, name)) != name:
            self.blocks.append(f"{name} = {expression}")
            self._names.setdefault(id(value), (name, value))

    def _name_for(self, value: Any, hint: str) -> str:
        name = hint
        while any(
            key == name and item is not value
            for key, item in (*self._reserved, *self._names.values())
        ):
            name += "_"
        return name

    def _function(self, function: FunctionType, hint: str) -> str:
        code = function.__code__
        if is_library(code.co_filename):
            raise ValueError(f"{function.__name__} is wrapped by a library's decorator")
        lines, tree = _parsed(code.co_filename)
        node = _definition(function, tree)
        self._keep_imports(function, tree)
        self._pending += _globals_of(function).items()
        arguments = node.args
        for argument in ast.walk(arguments):
            if isinstance(argument, ast.arg):
                argument.annotation = None
        given = function.__kwdefaults__ or {}
        arguments.defaults = [self._node(item) for item in function.__defaults__ or ()]
        arguments.kw_defaults = [
            self._node(given[item.arg]) if item.arg in given else None
            for item in arguments.kwonlyargs
        ]
        cells = {key: self.expression(item, key) for key, item in _closure_of(function).items()}
        name = self._name_for(function, hint)
        inner = "function" if cells and isinstance(node, ast.Lambda) else name
        if isinstance(node, ast.Lambda):
            text = f"{inner} = {ast.unparse(node)}"
        else:
            inner = node.name if cells and node.name not in cells else name
            text = f"def {inner}({ast.unparse(arguments)}):\n{_body(node, lines)}"
        if cells:
            text = (
                f"def _make_{name}({', '.join(cells)}):\n{textwrap.indent(text, '    ')}\n\n"
                f"    return {inner}\n\n\n{name} = _make_{name}({', '.join(cells.values())})"
            )
        self._names[id(function)] = name, function
        self.blocks.append(text)
        for key, item in vars(function).items():
            self.blocks.append(f"{name}.{key} = {self.expression(item, f'{name}_inner')}")
        return name

    def _node(self, value: Any) -> ast.expr:
        return ast.parse(self.expression(value, "default"), mode="eval").body

    def _keep_imports(self, function: FunctionType, tree: ast.Module) -> None:
        """Keep imports such as `import scipy.sparse`, of which the globals show only `scipy`."""
        if function.__code__.co_flags & __future__.annotations.compiler_flag:
            self.imports.add("from __future__ import annotations")
        used = _globals_of(function)
        for node in tree.body:
            for alias in node.names if isinstance(node, ast.Import) else ():
                if not alias.asname and alias.name.partition(".")[0] in used:
                    self.imports.add(f"import {alias.name}")

    def _class(self, kind: type) -> str:
        known = vars(sys.modules[kind.__module__])
        methods = [item for item in vars(kind).values() if isinstance(item, FunctionType)]
        files = [method.__code__.co_filename for method in methods]
        cells = [file for file in reversed(linecache.cache) if not file.startswith("<frozen")]
        for file in filter(None, [*files, known.get("__file__"), *cells]):
            if not is_library(file) and (found := _class_in(file, kind.__name__)):
                break
        else:
            raise ValueError(f"the source of the class {kind.__name__} cannot be found")
        node, text = found
        self._names[id(kind)] = kind.__name__, kind
        self._bound.setdefault(kind.__name__, kind)
        for method in methods:
            if method.__code__.co_filename == file:
                self._keep_imports(method, _parsed(file)[1])
        for name in (name for name in _names_at_definition(node) if name in known):
            self._bind(name, known[name])
        self.blocks.append(text)
        for function in reached_functions(kind):
            if function.__globals__ is known:
                self._pending += _globals_of(function).items()
        return kind.__name__

    def _object(self, value: Any, hint: str) -> str:
        kind, written = type(value), partial(self.expression, hint=f"{hint}_inner")
        if kind is partial:
            parts = [*map(written, (value.func, *value.args)), f"**{written(value.keywords)}"]
            return f"{self._module('functools')}.partial({', '.join(parts)})"
        if kind is MethodType:
            return f"{written(value.__self__)}.{value.__name__}"
        if kind.__module__.startswith("numba.") and hasattr(value, "py_func"):
            options = written(dict(value.targetoptions))
            return f"{self._module('numba')}.jit(**{options})({written(value.py_func)})"
        if kind is _CACHED:
            options = written(value.cache_parameters())
            return (
                f"{self._module('functools')}.lru_cache(**{options})({written(value.__wrapped__)})"
            )
        if isinstance(value, enum.Enum):
            return f"{written(kind)}[{value.name!r}]"
        if isinstance(value, tuple) and hasattr(value, "_fields"):
            return f"{written(kind)}(*{written(tuple(value))})"
        if kind is np.ndarray and value.dtype.kind in "biuf" and 0 < value.size <= 1000:
            return f'{self._module("numpy")}.array({written(value.tolist())}, "{value.dtype}")'
        if is_users(sys.modules.get(kind.__module__)) and hasattr(value, "__dict__"):
            made, members = written(kind), written(vars(value))
            name = self._name_for(value, hint)
            self._names[id(value)] = name, value
            self.blocks.append(f"{name} = object.__new__({made})\nvars({name}).update({members})")
            return name
        with suppress(Exception):
            if len(data := pickle.dumps(value)) <= _MOST_BYTES and b"__main__" not in data:
                return f"{self._module('pickle')}.loads({data!r})"
        raise ValueError(f"it uses {hint}, a {kind.__name__} that is too large or not plain data")


def _parsed(file: str) -> tuple[list[str], ast.Module]:
    linecache.checkcache(file)
    lines = linecache.getlines(file)
    try:
        return lines, ast.parse("".join(lines))
    except SyntaxError:
        return [], ast.parse("")


def _first_line(node: ast.FunctionDef | ast.ClassDef | ast.Lambda) -> int:
    return min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))


def _definition(function: FunctionType, tree: ast.Module) -> ast.FunctionDef | ast.Lambda:
    code = function.__code__
    found = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef | ast.Lambda)
        and getattr(node, "name", "<lambda>") == code.co_name
    ]
    here = [node for node in found if _first_line(node) == code.co_firstlineno]
    ends = {(end, column) for _, end, _, column in code.co_positions()}
    for node in reversed(here):  # lambdas may share a line
        if (
            isinstance(node, ast.Lambda)
            and (node.body.end_lineno, node.body.end_col_offset) in ends
        ):
            return node
    if not found:
        raise ValueError(f"the source of {function.__name__} cannot be found")
    return (here or found)[-1]


def _body(node: ast.FunctionDef, lines: list[str]) -> str:
    """The body with its comments, or without them if a new indent would change the code."""
    plain = "\n".join(map(ast.unparse, node.body))
    start = node.body[0].lineno - 1
    while lines[start - 1].lstrip().startswith("#"):
        start -= 1
    text = textwrap.dedent("".join(lines[start : node.end_lineno])).rstrip()
    with suppress(SyntaxError):
        if [*map(ast.dump, ast.parse(text).body[1:])] == [*map(ast.dump, node.body[1:])] and (
            start >= node.lineno
        ):
            return textwrap.indent(text, "    ")
    return textwrap.indent(plain, "    ")


def _class_in(file: str, name: str) -> tuple[ast.ClassDef, str] | None:
    lines, tree = _parsed(file)
    for node in reversed(list(ast.walk(tree))):
        if isinstance(node, ast.ClassDef) and node.name == name:
            text = "".join(lines[_first_line(node) - 1 : node.end_lineno])
            return node, textwrap.dedent(text).rstrip()
    return None


def _names_at_definition(node: ast.AST) -> Iterator[str]:
    """Those that a class needs before any of its methods is called."""
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
        yield node.id
    for part in ast.iter_child_nodes(node):
        if not (isinstance(node, ast.FunctionDef) and part in node.body):
            yield from _names_at_definition(part)
