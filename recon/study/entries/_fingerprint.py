"""A digest that changes whenever a run's inputs or a user's code do."""

import hashlib
import inspect
import pickle
import types
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from recon.study.entries._own_code import is_library


def fingerprint(*values: object) -> str:
    digest = hashlib.sha256()
    for part in _parts(values, set()):
        digest.update(part if isinstance(part, bytes) else part.encode(errors="replace"))
        digest.update(b"\0")
    return digest.hexdigest()[:32]


def _parts(value: Any, seen: set[int]) -> Iterator[bytes | str]:
    inner: Iterable[Any] = ()
    if isinstance(value, np.ndarray):
        yield from (f"{value.dtype}{value.shape}", value.tobytes())
    elif sparse.issparse(value):
        inner = value.shape, value.data, value.tocsr().indices, value.tocsr().indptr
    elif isinstance(value, str | bytes | int | float | np.generic | None):
        yield repr(value)
    elif isinstance(value, set | frozenset):
        yield from sorted(map(fingerprint, value))
    elif isinstance(value, Mapping | list | tuple):
        yield str(len(value))
        inner = value.items() if isinstance(value, Mapping) else value
    elif id(value) not in seen:
        seen.add(id(value))
        inner = _members(value)
    for item in inner:
        yield from _parts(item, seen)


def _members(value: Any) -> Iterable[Any]:
    value = getattr(value, "py_func", value)  # compiled by Numba
    if isinstance(value, types.FunctionType) and not is_library(value.__code__.co_filename):
        return _of_function(value)
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_names, value.co_consts
    if isinstance(value, types.ModuleType):
        return value.__name__, _users_file(getattr(value, "__file__", None))
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    if isinstance(value, type):
        own = {
            name: item for name, item in vars(value).items() if name[:2] != "__" or callable(item)
        }
        return value.__qualname__, [
            item for item in own.values() if inspect.isfunction(item) or np.isscalar(item)
        ]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    try:
        return type(value), pickle.dumps(value)
    except Exception:  # whatever pickle cannot hold is known by its attributes
        return type(value), getattr(value, "__dict__", None)


def _of_function(function: types.FunctionType) -> Iterator[Any]:
    """Its text and code, and all that it refers to by name."""
    code, names = function.__code__, set[str]()
    with suppress(OSError):
        yield inspect.getsource(code)
    pending = [code]
    while pending:
        names.update((part := pending.pop()).co_names)
        pending += [item for item in part.co_consts if isinstance(item, types.CodeType)]
    yield code, function.__defaults__, function.__kwdefaults__
    yield [cell.cell_contents for cell in function.__closure__ or ()]
    for name in sorted(names):
        yield function.__globals__.get(name)
        neighbour = Path(code.co_filename).with_name(f"{name}.py")  # imported inside the function
        yield None if str(neighbour) == code.co_filename else _users_file(str(neighbour))


def _users_file(name: str | None) -> bytes | None:
    return (
        Path(name).read_bytes() if name and not is_library(name) and Path(name).is_file() else None
    )
