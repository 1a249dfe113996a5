"""Digests of values, and of code as it is in memory, that are alike in every process."""

import copyreg
import dis
import hashlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from types import (
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np
from scipy import sparse

from recon.study.usercode._libraries import home, is_library, is_users

CACHED = type(cache(len))
_OF_A_MODULE = {
    *("__name__", "__doc__", "__file__", "__path__", "__package__", "__spec__", "__loader__"),
    *("__cached__", "__builtins__", "__annotations__", "__warningregistry__"),
}
_OF_A_CLASS = {
    *("__module__", "__doc__", "__annotations__", "__firstlineno__", "__slotnames__"),
    *("_abc_impl", "__dataclass_fields__"),
}
_WITHOUT_EFFECT = ("NOP", "EXTENDED_ARG", "PUSH_NULL")


def fingerprint(*values: object) -> str:
    """32 hex digits that change whenever the values do."""
    return Digest(*values).text


def options_key(options: Mapping[str, Any]) -> str | None:
    """None if the options hold a user's code, or anything that cannot be looked into."""
    digest = Digest(sorted(options.items()))
    has_code = digest.functions or digest.modules or any(map(_is_function, options.values()))
    return digest.text if digest.complete and not has_code else None


def is_jitted(value: object) -> bool:
    return type(value).__module__.startswith("numba.") and hasattr(value, "py_func")


def globals_of(function: FunctionType) -> dict[str, Any]:
    """The global values that the function, or code nested in it, reads."""
    names, pending = set(), [function.__code__]
    while pending:
        code = pending.pop()
        steps = dis.get_instructions(code)
        names |= {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        pending += [item for item in code.co_consts if isinstance(item, CodeType)]
    known = function.__globals__
    return {name: known[name] for name in sorted(names - _OF_A_MODULE) if name in known}


def closure_of(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            values[name] = cell.cell_contents
    return values


def _is_function(value: object) -> bool:
    return isinstance(value, FunctionType | MethodType)


class Digest:
    """Takes values apart as pickle does, a user's code by value and a library's by name.

    A pickle itself will not do: it holds paths, random class ids and sets in a random order.
    """

    def __init__(self, *values: object) -> None:
        self.complete = True  # whether all could be looked into
        self.remembers = False  # whether caches or compiled code may hold earlier values
        self.functions: list[FunctionType] = []  # the user's
        self.modules: set[str] = set()  # the user's
        self._seen: dict[int, tuple[int, object]] = {}
        self._hash = hashlib.sha256()
        self._add(values)
        self.text = self._hash.hexdigest()[:32]

    def _write(self, part: str | bytes) -> None:
        data = part if isinstance(part, bytes) else part.encode(errors="backslashreplace")
        self._hash.update(b"%d:" % len(data))
        self._hash.update(data)

    def _add(self, value: Any) -> None:
        kind = type(value)
        if value is None or kind in (str, int, bool, float, complex):
            self._write(repr(value))
        elif kind is bytes:
            self._write("bytes")
            self._write(value)
        elif isinstance(value, np.generic):
            self._write(f"{value.dtype} {value.item()!r}")
        elif kind is tuple:
            self._write(f"({len(value)}")
            for item in value:
                self._add(item)
        elif id(value) in self._seen:
            self._write(f"@{self._seen[id(value)][0]}")
        else:
            self._seen[id(value)] = len(self._seen), value  # held, so that its id is not reused
            try:
                self._add(self._parts(value))
            except Exception:  # what pickle cannot hold either
                self.complete = False
                self._write(f"{kind.__qualname__} {id(value)}")
            if isinstance(value, np.ndarray | CodeType | frozenset) or sparse.issparse(value):
                del self._seen[id(value)]  # an equal copy is as good as the same object

    def _parts(self, value: Any) -> tuple[Any, ...]:
        kind = type(value)
        if kind in (np.ndarray, np.memmap):
            data = value.tolist() if value.dtype.hasobject else value.tobytes()
            return "array", str(value.dtype), value.shape, data
        if sparse.issparse(value):
            rows = value.tocsr()
            return "sparse", rows.shape, rows.data, rows.indices, rows.indptr
        if kind is list:
            return "list", *value
        if kind in (dict, MappingProxyType):
            return "dict", *value.items()
        if kind in (set, frozenset):
            return "set", *sorted(value, key=self._rank)
        if kind is CodeType:
            counts = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount
            return "code", counts, value.co_varnames, *_instructions(value)
        if isinstance(value, ModuleType):
            return self._of_module(value)
        if isinstance(value, type):
            return self._of_class(value)
        if (place := home(value)) and not is_users(sys.modules[place[0]]):
            return "named", *place
        if kind is FunctionType:
            return self._of_function(value)
        return self._of_object(value)

    def _rank(self, member: object) -> str:
        return repr(member) if isinstance(member, str | int | type) else fingerprint(member)

    def _of_module(self, module: ModuleType) -> tuple[Any, ...]:
        if not is_users(module) and sys.modules.get(module.__name__) is module:
            return "module", module.__name__
        self.modules.add(module.__name__)
        return "module", *sorted(i for i in vars(module).items() if i[0] not in _OF_A_MODULE)

    def _of_class(self, kind: type) -> tuple[Any, ...]:
        module = sys.modules.get(kind.__module__)
        if module and not is_users(module) and (home(kind) or kind.__module__ == "builtins"):
            return kind.__module__, kind.__qualname__
        self.modules.add(kind.__module__)
        members = sorted(item for item in vars(kind).items() if item[0] not in _OF_A_CLASS)
        return "class", kind.__name__, type(kind), kind.__bases__, *members

    def _of_function(self, function: FunctionType) -> tuple[Any, ...]:
        used = {}
        if not is_library(function.__code__.co_filename):
            self.functions.append(function)
            used = globals_of(function)
        defaults = function.__defaults__, function.__kwdefaults__
        return function.__code__, defaults, closure_of(function), used, vars(function)

    def _of_object(self, value: Any) -> tuple[Any, ...]:
        if is_jitted(value):
            # Numba freezes the globals when it compiles, and its cache on disk keeps them.
            used = [*globals_of(value.py_func).values(), *closure_of(value.py_func).values()]
            own = any(is_users(item) or not isinstance(item, ModuleType) for item in used)
            self.remembers |= own and bool(value.signatures or value.stats.cache_path)
            return "jitted", value.py_func, bool(value.targetoptions.get("fastmath"))
        if isinstance(value, CACHED):
            self.remembers |= value.cache_info().currsize > 0
            return "cached", value.__wrapped__
        if isinstance(value, MethodType):
            return "method", value.__func__, value.__self__
        if isinstance(value, staticmethod | classmethod):
            return type(value), value.__func__
        if isinstance(value, property):
            return type(value), value.fget, value.fset, value.fdel
        if isinstance(value, cached_property):
            return type(value), value.func
        if isinstance(value, GetSetDescriptorType | MemberDescriptorType):
            return "slot", value.__name__
        reducer: Any = copyreg.dispatch_table.get(type(value))
        parts = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(parts, str):
            return type(value), parts, getattr(value, "__wrapped__", None)
        listed = (tuple(part) if isinstance(part, Iterator) else part for part in parts)
        own = not (module := sys.modules.get(type(value).__module__)) or is_users(module)
        return type(value), *listed, getattr(value, "__dict__", None) if own else None


def _instructions(code: CodeType) -> Iterator[tuple[str, Any]]:
    """Without what depends on the place in a file, or on the statements around it."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in _WITHOUT_EFFECT]
    for step in steps:
        if step.opcode in dis.hasjrel:
            yield step.opname, sum(other.offset < step.argval for other in steps)
        elif step.opcode in dis.hasconst:
            constant = code.co_consts[step.arg or 0]
            named = isinstance(constant, str) and constant == code.co_qualname  # a class's body
            yield step.opname, None if named else constant
        else:
            yield step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), step.argval
