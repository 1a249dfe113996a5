"""A private set of a user's modules, imported from snapshots of their files."""

import atexit
import linecache
import pkgutil
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib.abc import Loader
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from recon.usercode._sources import Source, is_library, is_users, users_modules

LOCK = threading.RLock()  # there is one sys.modules for all threads


class Space(Loader):
    """While it is entered, it finds and loads all of the user's modules.

    `roots` are searched before sys.path. A `private` space hides what the process has imported
    of the user's; any other adds to it.
    """

    def __init__(
        self, roots: Sequence[str], sources: Mapping[str, Source], private: bool = True
    ) -> None:
        self.roots, self.sources, self.private = list(roots), dict(sources), private
        self.modules: dict[str, ModuleType] = {}
        self.used: set[str] = set()  # the names of the modules that were imported
        self._before: list[str] = []  # what the user's code has put on sys.path
        self._after: list[str] = []
        self._path: list[str] | None = None

    @contextmanager
    def entered(self) -> Iterator[None]:
        with LOCK, ExitStack() as stack:
            if self._path is None:
                stack.enter_context(self._own_modules())
                stack.enter_context(self._own_path())
            yield

    def closure(self, names: Iterable[str]) -> set[str]:
        """Those modules that are the user's, and all that they may import. None is run."""
        found, tried, pending = set(), set(), list(names)
        while pending:
            if (name := pending.pop()) in tried:
                continue
            tried.add(name)
            if name.endswith(".*"):
                package = self._source(name[:-2])
                members = pkgutil.iter_modules(package.folders or ()) if package else ()
                pending += [name[:-1] + member.name for member in members]
            elif source := self._source(name):
                found.add(name)
                pending += [*source.imports(name), *filter(None, [name.rpartition(".")[0]])]
        return found

    def files(self, names: Iterable[str]) -> dict[str, bytes]:
        """The modules' texts, by the relative paths at which they can be imported."""
        sources = ((name, self.sources[name]) for name in sorted(names))
        return {source.file_for(name): source.text for name, source in sources if source.path}

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        if not (source := self._find(name, path)):
            return None
        spec = ModuleSpec(name, self, origin=source.path)
        spec.has_location = source.path is not None
        if source.folders is not None:
            spec.submodule_search_locations = list(source.folders)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        self.used.add(module.__name__)
        if source.path:
            path = _without_numbas_cache(source.path, source.text)
            lines = decode_source(source.text).splitlines(keepends=True)
            linecache.cache[path] = len(source.text), None, lines, path
            exec(compile(source.text, path, "exec", dont_inherit=True), vars(module))

    def _source(self, name: str) -> Source | None:
        if name in self.sources:
            return self.sources[name]
        if name == "__main__":
            return None
        if (module := sys.modules.get(name)) is not None:
            if not is_users(module):
                return None
            return self._read(name, getattr(module, "__file__", None), vars(module).get("__path__"))
        if not (parent := name.rpartition(".")[0]):
            return self._find(name, None)
        package = self._source(parent)
        return self._find(name, package.folders) if package and package.folders else None

    def _find(self, name: str, path: Sequence[str] | None) -> Source | None:
        spec, known = None, self.sources.get(name)
        if path is None:
            if name in sys.stdlib_module_names:
                return None
            spec = _file_among(name, self._added()[0])
            if known and not (spec and spec.origin != known.path):
                return known
            spec = spec or _file_among(name, self.roots)
        elif known:
            return known
        for finder in sys.meta_path:
            if spec is None and not isinstance(finder, Space):
                spec = _spec_from(finder, name, path)
        if spec is None:
            return None
        file = spec.origin if spec.has_location else None
        return self._read(name, file, spec.submodule_search_locations)

    def _read(self, name: str, file: str | None, folders: Iterable[str] | None) -> Source | None:
        folders = None if folders is None else tuple(folders)
        places = [file] if file else folders
        if not places or any(map(is_library, places)):
            return None
        if file and not (file.endswith(".py") and Path(file).is_file()):  # compiled, or packed
            return None
        self.sources[name] = Source(file, Path(file).read_bytes() if file else b"", folders)
        return self.sources[name]

    def _added(self) -> tuple[list[str], list[str]]:
        """The new entries of sys.path, before and after the first of the old ones."""
        old, now = self._path or [], [str(entry) for entry in sys.path]
        first = next((place for place, entry in enumerate(now) if entry in old), 0)
        return now[:first], [entry for entry in now[first:] if entry not in old]

    @contextmanager
    def _own_path(self) -> Iterator[None]:
        path = sys.path[:]
        self._path = [*path, *self.roots]
        sys.path[:] = [*self._before, *self._path, *self._after]
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self._before, self._after = (list(dict.fromkeys(part)) for part in self._added())
            sys.path[:] = [*path, *filter(is_library, self._before + self._after)]
            self._path = None

    @contextmanager
    def _own_modules(self) -> Iterator[None]:
        others = users_modules()
        # Compiled modules cannot be imported twice, so their packages stay as they are.
        fixed = {name.partition(".")[0] for name, module in others.items() if _is_compiled(module)}
        hidden = {
            name: sys.modules.pop(name)
            for name, module in others.items()
            if name in self.modules
            or (self.private and not _is_main(name, module) and name.split(".")[0] not in fixed)
        }
        sys.modules.update(self.modules)
        try:
            yield
        finally:
            for name in self.used | set(self.modules):
                if name in sys.modules and (name in hidden or name not in others):
                    self.modules[name] = sys.modules.pop(name)
            sys.modules.update(hidden)
            for name, module in self.modules.items():  # an import binds it in its package too
                parent, _, last = name.rpartition(".")
                if parent in others and vars(others[parent]).get(last) is module:
                    sys.modules[name] = module


def _is_main(name: str, module: ModuleType) -> bool:
    return name == "__main__" or module is sys.modules.get("__main__")


def _is_compiled(module: ModuleType) -> bool:
    return str(vars(module).get("__file__")).endswith(tuple(EXTENSION_SUFFIXES))


def _file_among(name: str, folders: Sequence[str]) -> ModuleSpec | None:
    """A bare folder does not count: it must not hide a library of the same name."""
    spec = PathFinder.find_spec(name, list(folders))
    return spec if spec and spec.has_location else None


def _spec_from(finder: Any, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
    if finder is PathFinder and path is not None:
        # By its last name, as a bare folder's full name would need its parent to be imported.
        spec = PathFinder.find_spec(name.rpartition(".")[2], list(path))
        if spec and not spec.has_location:
            spec.submodule_search_locations = list(spec.submodule_search_locations or ())
        return spec
    return finder.find_spec(name, path) if hasattr(finder, "find_spec") else None


def _without_numbas_cache(path: str, text: bytes) -> str:
    """The file name to compile the text under. Numba's cache misses edits of other files and
    needs the text on disk, so a module that uses it is run from a new copy."""
    if b"numba" not in text or b"cache" not in text:
        return path
    atexit.register(shutil.rmtree, folder := tempfile.mkdtemp(), ignore_errors=True)
    (copy := Path(folder, Path(path).name)).write_bytes(text)
    return str(copy)
