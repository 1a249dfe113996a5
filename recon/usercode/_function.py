"""A user's function, named as FILE.py:NAME or given as an object."""

import hashlib
import importlib
import inspect
import pickle
import re
import secrets
import sys
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, lru_cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from recon.io.formats import require_file
from recon.priors import Prior
from recon.usercode._extract import extracted, reached_functions
from recon.usercode._sources import Export, Source, explanation, home, users_modules
from recon.usercode._space import LOCK, Space

_IN_FILE = re.compile(r"(.+\.py)(?::(\w+))?")
_MAIN = "_recon_"  # so that a file may have the name of a library

_Sources = tuple[tuple[str, Source], ...]


class UserCode(ABC):
    """A function with the user's modules that it needs, as they were when this was made."""

    def __init__(self, name: str, origin: str, space: Space) -> None:
        self.__name__, self.origin, self.space = name, origin, space
        # Importing may read data files, so a worker must not keep a module for the next study.
        self._token = secrets.token_hex(8)

    @staticmethod
    def of(function: Callable[..., Any]) -> "UserCode":
        """Wrap a function, or read a wrapped one again, with its files as they are now."""
        if isinstance(function, _InFile):
            return _InFile.read(function.path, function.__name__)
        return _InMemory(function.value if isinstance(function, _InMemory) else function)

    @property
    @abstractmethod
    def value(self) -> Any:
        """The function itself. It can import the user's modules only while it is `running`."""

    @abstractmethod
    def export(self) -> Export:
        """Copies that need none of the originals."""

    def snapshot(self) -> None:  # noqa: B027
        """Settle what `export` gives, before a run changes the values that the function uses."""

    @contextmanager
    def running(self) -> Iterator[Any]:
        """Gives the function. Only one thread at a time is inside."""
        with self.space.entered():
            yield self.value

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.value)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        with self.running() as function:
            return function(*arguments, **options)

    @property
    def sources(self) -> list[Path]:
        """The user's files that it uses."""
        return [Path(source.path) for source in self.space.sources.values() if source.path]


def named_in_file(text: object) -> UserCode | None:
    """What FILE.py:NAME stands for; None for anything else."""
    found = _IN_FILE.fullmatch(text) if isinstance(text, str) else None
    return _InFile.read(Path(found[1]), found[2] or "") if found else None


def loaded(value: Any) -> Any:
    """An option's value, with a user's code as its files stand now. A `Prior` stays as it is."""
    code = named_in_file(value)
    value = code.value if code else value
    if not callable(value) or (isinstance(value, type) and issubclass(value, Prior)):
        return value
    return code or UserCode.of(value)


def digest(value: Any) -> str:
    """It changes with the files of a user's code, or else with the object's pickle."""
    if isinstance(value, _InFile):
        content = b"".join(source.text for _, source in _sources_of(value.space))
        return hashlib.sha256(content + value.origin.encode()).hexdigest()[:16]
    try:
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()[:16]
    except Exception:  # it cannot be shown to be unchanged, so it counts as new
        return secrets.token_hex(8)


class _InFile(UserCode):
    def __init__(self, path: Path, name: str, module: str, space: Space) -> None:
        super().__init__(name, f"{path}:{name}", space)
        self.path, self._module = path, module

    @classmethod
    def read(cls, path: Path, name: str) -> "_InFile":
        require_file(path)
        if path.is_dir():
            raise ValueError(f"{path} is a folder; name a Python file")
        place = path.resolve()
        source = Source(str(place), place.read_bytes())
        root, module = place.parent, _MAIN + place.stem.replace(".", "_")
        if source.is_relative() and (root / "__init__.py").exists():
            module = place.stem
            while (root / "__init__.py").exists():
                root, module = root.parent, f"{root.name}.{module}"
        importlib.invalidate_caches()  # so that files written a moment ago are found
        space = Space(list(dict.fromkeys([str(root), str(place.parent)])), {module: source})
        with space.entered():
            try:
                members = vars(importlib.import_module(module))
            except (Exception, SystemExit) as error:
                raise ValueError(f"{path} cannot be loaded: {explanation(error)}") from None
            space.closure(space.used)  # reads the files that it imports only when it runs
        if name not in members or isinstance(members[name], ModuleType):
            own = [k for k, v in members.items() if getattr(v, "__module__", None) == module]
            raise ValueError(
                f"{path}{f':{name}' if name else ''} names no function; write {path}:NAME, with "
                f"one of its functions: {', '.join(own) or 'it has none'}"
            )
        return cls(place, name, module, space)

    @cached_property
    def value(self) -> Any:
        with self.space.entered():
            return getattr(importlib.import_module(self._module), self.__name__)

    def export(self) -> Export:
        main = self._module.replace(".", "/") + ".py" if "." in self._module else self.path.name
        files = self.space.files(self.space.sources.keys() - {self._module})
        text = self.space.sources[self._module].text
        if files.setdefault(main, text) != text:
            raise ValueError(f"{self.path.name} imports another file of its own name; rename one")
        return Export(files, f"{main}:{self.__name__}")

    def __reduce__(self) -> tuple[Any, ...]:
        place = self.path, self.__name__, self._module, tuple(self.space.roots)
        return _received_file, (*place, _sources_of(self.space), self._token)


class _InMemory(UserCode):
    """From a script, a module or a notebook. It runs among the modules that the process has."""

    def __init__(self, function: Callable[..., Any]) -> None:
        inner = getattr(function, "func", function)
        name = getattr(inner, "__name__", type(function).__name__)
        origin = f"{getattr(inner, '__module__', '')}:{getattr(inner, '__qualname__', name)}"
        super().__init__(name, origin, Space([], {}, private=False))
        self._function = function

    @property
    def value(self) -> Any:
        return self._function

    @contextmanager
    def running(self) -> Iterator[Any]:
        with LOCK:
            yield self._function

    @cached_property
    def _modules(self) -> set[str]:
        """The user's modules that it comes from or may import."""
        names: list[str] = []
        for function in reached_functions(self._function):
            file, module = Path(function.__code__.co_filename), function.__globals__.get("__name__")
            if module != "__main__":
                names.append(str(module))
            elif file.is_file():
                names += Source(None, file.read_bytes()).imports("")
            names += [v.__name__ for v in function.__globals__.values() if type(v) is ModuleType]
        with self.space.entered():
            return self.space.closure(names)

    def snapshot(self) -> None:
        self._copied  # noqa: B018

    def export(self) -> Export:
        if isinstance(copied := self._copied, str):
            raise ValueError(f"{copied}; put it in a file of its own and name it as FILE.py:NAME")
        return copied

    @cached_property
    def _copied(self) -> Export | str:
        """A copy of its module if that is unchanged, else of the function; or why neither works."""
        place = home(self._function)
        changed: dict[str, object] = {}
        if place and place[0] in self._modules and _is_imported(place[0]):
            module, name = place
            source = self.space.sources[module]
            if source.folders is None and ("." not in module or source.is_relative()):
                whole = self._copy(source.text, name, source.file_for(module))
            else:
                whole = self._copy(f"from {module} import {name}\n".encode(), name)
            with suppress(ValueError):
                if not (changed := _changed(whole, module)):
                    return whole
        name = self.__name__ if self.__name__.isidentifier() else "method"
        try:
            with LOCK:
                text = extracted(self._function, name)
            part = self._copy(text.encode(), name)
            # Values are written from memory, but code can only be taken from its file.
            codes = [function.__code__ for function in reached_functions(self._function)]
            used = {
                name,
                *re.findall(r"\bclass (\w+)", text),
                *(n for c in codes for n in c.co_names),
            }
            if any(callable(changed.get(each)) for each in used) or _changed(part, ""):
                return "its files, or values that it uses, have changed since they were loaded"
        except Exception as error:
            return str(error)
        return part

    def _copy(self, text: bytes, name: str, main: str = "") -> Export:
        module = main.removesuffix(".py").replace("/", ".")
        with self.space.entered():
            imported = [*Source(None, text).imports(module), module.rpartition(".")[0]]
            files = self.space.files(self.space.closure(filter(None, imported)))
        if not main:
            main = f"{name}.py"
            while main in files or f"{main[:-3]}/__init__.py" in files:
                main = f"own_{main}"
        return Export(files | {main: text}, f"{main}:{name}")

    def __reduce__(self) -> tuple[Any, ...]:
        parts = self.__name__, self.origin, self._pickled, _sources_of(self.space), self._token
        return _received_object, parts

    @cached_property
    def _pickled(self) -> bytes:
        """The user's modules go by value, since a worker has none of their files."""
        with LOCK, ExitStack() as stack:
            registered = cloudpickle.list_registry_pickle_by_value()
            loaded = {k: v for k, v in users_modules().items() if k in self._modules}
            for name, module in loaded.items():
                if name not in registered and module.__name__ == name:
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            late = [n for k, s in self.space.sources.items() for n in s.imports(k, late=True)]
            late += [n for f in reached_functions(self._function) for n in f.__code__.co_names]
            try:
                modules = {name: loaded[name] for name in late if name in loaded}
                return bytes(cloudpickle.dumps((self._function, modules)))
            except Exception as error:
                raise ValueError(
                    f"{self.__name__} cannot be sent to workers ({explanation(error)}); put it in "
                    "a file of its own and name it as FILE.py:NAME"
                ) from None


class _Unpickled(UserCode):
    """What a worker has of a function that was given as an object."""

    def __init__(self, name: str, origin: str, pickled: bytes, sources: _Sources) -> None:
        super().__init__(name, origin, Space([], dict(sources)))
        self._pickled = pickled

    @cached_property
    def value(self) -> Any:
        with self.space.entered():
            function, modules = pickle.loads(self._pickled)
            self.space.modules.update(modules)
            sys.modules.update(modules)
        return function

    def export(self) -> Export:
        raise ValueError("it came from another process; write it out there")


@lru_cache(maxsize=32)  # so that a worker imports and compiles once for each study
def _received_object(
    name: str, origin: str, pickled: bytes, sources: _Sources, study: str
) -> _Unpickled:
    return _Unpickled(name, origin, pickled, sources)


@lru_cache(maxsize=32)
def _received_file(
    path: Path, name: str, module: str, roots: tuple[str, ...], sources: _Sources, study: str
) -> _InFile:
    return _InFile(path, name, module, Space(roots, dict(sources)))


def _sources_of(space: Space) -> _Sources:
    return tuple(sorted(space.sources.copy().items()))


def _is_imported(name: str) -> bool:
    """False while the module's top level still runs, as when it started the study."""
    frame = inspect.currentframe()
    while frame and (frame.f_code.co_name, frame.f_globals.get("__name__")) != ("<module>", name):
        frame = frame.f_back
    return frame is None


def _changed(export: Export, main: str) -> dict[str, object]:
    """Load the copy, to see what differs from memory. `main` is its main module's name there."""
    loaded = users_modules()
    with tempfile.TemporaryDirectory() as folder:
        for file, data in export.files.items():
            Path(folder, file).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, file).write_bytes(data)
        file, _, name = export.spec.rpartition(":")
        try:
            copy = _InFile.read(Path(folder, file), name)
            names = [name for name in copy.space.sources if name in {*loaded, *copy.space.used}]
            with copy.space.entered():
                copies = {name: vars(importlib.import_module(name)) for name in names}
        except Exception as error:
            cause = str(error).replace(folder, "")
            raise ValueError(f"its copy does not load ({cause})") from None
    return {
        key: value
        for name, members in copies.items()
        if (original := loaded.get(main if name.startswith(_MAIN) else name))
        for key, value in vars(original).items()
        if _differ({key: value}, members)
    }


def _differ(first: Any, second: Any, depth: int = 4) -> bool:
    """Whether two loadings of a module, or of what it holds, differ in their code or values."""
    if first is second or isinstance(first, ModuleType) or not depth:
        return False
    if isinstance(first, FunctionType) and isinstance(second, FunctionType):
        old, new = (
            [f.__defaults__, f.__kwdefaults__, vars(f), inspect.getclosurevars(f).nonlocals]
            for f in (first, second)
        )
        return first.__code__ != second.__code__ or _differ(old, new, depth - 1)
    if isinstance(first, int | float | complex | str | np.ndarray | np.generic):
        return not np.array_equal(first, second) and np.array_equal(first, first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        pairs = zip(first, second, strict=False)
        return len(first) != len(second) or any(_differ(*pair, depth) for pair in pairs)
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        keys = [key for key in first if callable(first[key]) or not str(key).startswith("__")]
        return any(_differ(first[key], second.get(key), depth) for key in keys)
    for name in ("py_func", "__wrapped__", "fget", "__dict__"):
        if hasattr(first, name):
            return _differ(getattr(first, name), getattr(second, name, None), depth - 1)
    return False
