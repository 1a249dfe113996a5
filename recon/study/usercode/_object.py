"""A function that is given as an object, from a script, a module or a notebook."""

import importlib
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property, lru_cache
from pathlib import Path
from types import FunctionType
from typing import Any

import cloudpickle

from recon.study.usercode._digest import Digest, fingerprint
from recon.study.usercode._extract import extracted
from recon.study.usercode._file import InFile, files_of, require_only_sources
from recon.study.usercode._libraries import explanation, home, users_modules
from recon.study.usercode._sources import Export, Source
from recon.study.usercode._space import LOCK, Space, refresh


class Keyed:
    """A value with the user's code in it, which may differ by now from the files on disk.

    So the digest covers both the files and all that the value reaches in memory.
    """

    def __init__(self, value: Any) -> None:
        self.value, self.space = value, Space([], {}, private=False)
        refresh()
        with self.space.entered():
            state, loaded = Digest(value), users_modules()
            self.scripts: dict[str, Source] = {}
            visible = True
            for function in state.functions:
                visible &= self._add(function)
            for name in state.modules:
                visible &= self._add_module(name, getattr(loaded.get(name), "__file__", None))
            imported = [n for source in self.scripts.values() for n in source.imports("")]
            self.covered = self.space.closure([*self.space.sources, *imported])
            named = [*self.space.sources.items(), *(("", s) for s in self.scripts.values())]
            late = self.space.closure(n for k, s in named for n in s.imports(k, late=True))
            # An import inside a function gets the module that the process has already.
            self.late = {name: loaded[name] for name in sorted(late) if name in loaded}
            self.state = Digest(value, self.late) if self.late else state
        sure = visible and self.state.complete and not self.state.remembers
        # What a loaded module's top level did shows in the values.
        reached = {function.__code__.co_name for function in self.state.functions}
        unsure = self.space.other_files or any(
            source.reaches_by_name(reached if not name or name in loaded else None)
            for name, source in named
        )
        texts = sorted(source.text for _, source in named)
        self.digest = fingerprint(self.state.text, texts) if sure and not unsure else None

    def _add(self, function: FunctionType) -> bool:
        file = function.__code__.co_filename
        if file == "<string>" and function.__name__.startswith("__"):
            return True  # written for a dataclass or a named tuple
        return self._add_module(function.__globals__.get("__name__", ""), file)

    def _add_module(self, name: str, file: str | None) -> bool:
        """Whether its source can be seen."""
        module = sys.modules.get(name)
        if file is None:
            return hasattr(module, "__path__")
        if not Path(file).is_file():
            return False
        if name != "__main__" and getattr(module, "__file__", None) == file:
            return name in self.space.sources or name in self.space.closure([name])
        self.scripts[file] = Source(file, self.space.bytes_of(file))
        return True


class InMemory(Keyed):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        inner = getattr(function, "func", function)
        self.name: str = getattr(inner, "__name__", type(function).__name__)
        self._own = self.name if self.name.isidentifier() else "method"
        self._text, self._obstacle = "", "its source cannot be found"
        try:  # now, before a run changes the values that it uses
            with LOCK:
                self._text = extracted(function, self._own)
        except Exception as error:
            self._obstacle = str(error)

    def function(self) -> Callable[..., Any]:
        found: Callable[..., Any] = self.value
        return found

    def fresh(self) -> "InMemory":
        return InMemory(self.value)

    def export(self, folder: str) -> Export:
        require_only_sources(self.space)
        files, obstacle = files_of(self.space.sources), self._obstacle
        attempts = []
        if (place := home(self.value)) and place[0] in self.covered and _is_imported(place[0]):
            module, name = place
            whole = self.space.sources[module]
            if whole.folders is None and ("." not in module or whole.is_relative()):
                attempts.append((whole.file_for(module), name, whole.text))
            else:
                attempts.append(("", name, f"from {module} import {name}\n".encode()))
        if self._text:
            attempts.append(("", self._own, self._text.encode()))
        for main, name, text in attempts:
            if not main:
                main = f"{name}.py"
                while main in files or f"{main[:-3]}/__init__.py" in files:
                    main = f"own_{main}"
            needed = self._needed(text, main)
            if not (obstacle := self._difference(needed, main, name)):
                copies = {f"{folder}/{file}": data for file, data in needed.items()}
                return Export(copies, f"{folder}/{main}:{name}")
        raise ValueError(f"{obstacle}; put it in a file of its own and name it as FILE.py:NAME")

    def _needed(self, text: bytes, main: str) -> dict[str, bytes]:
        module = main.removesuffix(".py").replace("/", ".")
        with self.space.entered():
            imported = [*Source(None, text).imports(module), module.rpartition(".")[0]]
            names = self.space.closure([*filter(None, imported), *self.space.used, *self.late])
        return files_of({name: self.space.sources[name] for name in sorted(names)}) | {main: text}

    def _difference(self, files: dict[str, bytes], main: str, name: str) -> str:
        """Load the copy, to see that it is the code that ran."""
        with tempfile.TemporaryDirectory() as folder:
            for file, data in files.items():
                Path(folder, file).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, file).write_bytes(data)
            try:
                copy = InFile.read(Path(folder, main), name)
                require_only_sources(copy.space)
                with copy.space.entered():
                    late = {module: importlib.import_module(module) for module in self.late}
                    state = Digest(copy.function(), late) if late else Digest(copy.function())
            except Exception as error:
                return f"its copy does not load ({str(error).replace(folder, '')})"
        if not self.state.complete:
            return "it uses an object that cannot be written out, such as an open file"
        if state.text != self.state.text:
            return "its files, or values that it uses, have changed since they were loaded"
        return ""

    def __reduce__(self) -> tuple[Any, ...]:
        sources = tuple(sorted(self.space.sources.copy().items()))
        return _received, (self.name, self._pickled, sources, frozenset(self.covered), self.digest)

    @cached_property
    def _pickled(self) -> bytes:
        with LOCK, ExitStack() as stack:
            registered = cloudpickle.list_registry_pickle_by_value()
            for name, module in users_modules().items():
                if name in self.covered and name not in registered and module.__name__ == name:
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            try:
                return bytes(cloudpickle.dumps((self.value, self.late)))
            except Exception as error:
                raise ValueError(
                    f"{self.name} cannot be sent to workers ({explanation(error)}); put it in a "
                    "file of its own and name it as FILE.py:NAME"
                ) from None


class Received:
    """What a worker has of such a function."""

    def __init__(self, name: str, pickled: bytes, space: Space) -> None:
        self.name, self.space, self._pickled = name, space, pickled
        self.covered: set[str] = set()
        self.digest: str | None = None
        self._function: Callable[..., Any] | None = None

    def function(self) -> Callable[..., Any]:
        """To be called in the space, which has the modules that the pickle only names."""
        if self._function is None:
            self._function, late = pickle.loads(self._pickled)
            self.space.modules.update(late)
            sys.modules.update(late)
        return self._function

    def fresh(self) -> "Received":
        return self

    def export(self, folder: str) -> Export:
        raise ValueError("it came from another process; write it out there")

    def __reduce__(self) -> tuple[Any, ...]:
        sources = tuple(sorted(self.space.sources.copy().items()))
        return _received, (self.name, self._pickled, sources, frozenset(self.covered), self.digest)


def _is_imported(name: str) -> bool:
    """Not so while its top level runs: that is where the study was started."""
    spec = getattr(sys.modules[name], "__spec__", None)
    return spec is not None and not getattr(spec, "_initializing", False)


@lru_cache(maxsize=32)
def _received(
    name: str,
    pickled: bytes,
    sources: tuple[tuple[str, Source], ...],
    covered: frozenset[str],
    digest: str | None,
) -> Received:
    received = Received(name, pickled, Space([], dict(sources)))
    received.covered, received.digest = set(covered), digest
    return received
