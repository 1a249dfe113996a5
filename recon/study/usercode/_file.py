"""A function that is named as FILE.py:NAME."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from recon.io.formats import require_file
from recon.study.usercode._digest import fingerprint
from recon.study.usercode._libraries import explanation
from recon.study.usercode._sources import Export, Source
from recon.study.usercode._space import Space, refresh

_MAIN = "_recon_"  # so that a file may have the name of a library


class InFile:
    """Its code is that of the snapshots, so their bytes are all that the key needs."""

    def __init__(self, path: Path, name: str, module: str, space: Space) -> None:
        self.path, self.name, self.module, self.space = path, name, module, space
        self.covered: set[str] = set()
        self.digest: str | None = None

    @classmethod
    def read(cls, path: Path, name: str | None) -> Self:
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
        refresh()
        roots = list(dict.fromkeys([str(root), str(place.parent)]))
        loaded = cls(place, name or "", module, Space(roots, {module: source}))
        with loaded.space.entered():
            try:
                members = vars(importlib.import_module(module))
            except (Exception, SystemExit) as error:
                raise ValueError(f"{path} cannot be loaded: {explanation(error)}") from None
            loaded.covered = loaded.space.closure(loaded.space.used)
        if not callable(members.get(loaded.name)):
            own = [key for key, value in members.items() if inspect.isgeneratorfunction(value)]
            raise ValueError(
                f"{path}{f':{name}' if name else ''} names no function; write {path}:NAME, with "
                f"one of its generator functions: {', '.join(own) or 'it has none'}"
            )
        if not loaded.space.other_files:
            texts = [(key, loaded.space.sources[key].text) for key in sorted(loaded.covered)]
            loaded.digest = fingerprint(name, texts)
        return loaded

    def function(self) -> Callable[..., Any]:
        """To be called in the space."""
        found: Callable[..., Any] = getattr(importlib.import_module(self.module), self.name)
        return found

    def fresh(self) -> "InFile":
        return InFile.read(self.path, self.name)

    def export(self, folder: str) -> Export:
        main = self.module.replace(".", "/") + ".py" if "." in self.module else self.path.name
        files = files_of({k: v for k, v in self.space.sources.items() if k != self.module})
        text = self.space.sources[self.module].text
        if files.setdefault(main, text) != text:
            raise ValueError(f"{self.path.name} imports another file of its own name; rename one")
        require_only_sources(self.space)
        return Export(
            {f"{folder}/{k}": v for k, v in files.items()}, f"{folder}/{main}:{self.name}"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        sources = tuple(sorted(self.space.sources.copy().items()))
        place = self.path, self.name, self.module, tuple(self.space.roots)
        return _received, (*place, sources, frozenset(self.covered), self.digest)


def files_of(sources: Mapping[str, Source]) -> dict[str, bytes]:
    return {source.file_for(name): source.text for name, source in sources.items() if source.path}


def require_only_sources(space: Space) -> None:
    if space.other_files:
        names = ", ".join(sorted(Path(file).name for file in space.other_files))
        raise ValueError(
            f"it uses {names}, but only imported Python files can be copied; import what it "
            "needs, or pass it as an option"
        )


@lru_cache(maxsize=32)  # so that a worker imports and compiles once
def _received(
    path: Path,
    name: str,
    module: str,
    roots: tuple[str, ...],
    sources: tuple[tuple[str, Source], ...],
    covered: frozenset[str],
    digest: str | None,
) -> InFile:
    received = InFile(path, name, module, Space(roots, dict(sources)))
    received.covered, received.digest = set(covered), digest
    return received
