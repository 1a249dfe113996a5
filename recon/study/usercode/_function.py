"""A user's generator function, wherever it came from."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from recon.study.usercode._digest import fingerprint, options_key
from recon.study.usercode._file import InFile
from recon.study.usercode._object import InMemory, Keyed, Received
from recon.study.usercode._sources import Export


@dataclass
class Session:
    """One run. Afterwards, `keyed` says whether the key covers all that it used."""

    function: Callable[..., Any]
    keyed: bool = False


class OwnFunction:
    """A function `f(A, b, rng, **options)`, with the user's files as they were when it was made."""

    def __init__(self, code: InFile | InMemory | Received) -> None:
        self._code = code
        self.__name__ = code.name

    @classmethod
    def from_file(cls, path: Path, name: str | None) -> Self:
        return cls(InFile.read(path, name))

    @classmethod
    def of(cls, function: Callable[..., Any]) -> Self:
        """For the files and values as they are now."""
        if isinstance(function, OwnFunction):
            return cls(function._code.fresh())  # noqa: SLF001
        return cls(InMemory(function))

    @property
    def __signature__(self) -> inspect.Signature:
        with self.running() as session:
            return inspect.signature(session.function)

    @property
    def sources(self) -> list[Path]:
        """The user's files that it uses."""
        scripts = self._code.scripts if isinstance(self._code, InMemory) else {}
        modules = [source.path for source in self._code.space.sources.values()]
        files = [*scripts, *modules, *sorted(self._code.space.other_files)]
        return [Path(file) for file in dict.fromkeys(files) if file and Path(file).is_file()]

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        with self.running() as session:
            result = session.function(*arguments, **options)
        return self._stepped(result) if inspect.isgenerator(result) else result

    def key(self, options: Mapping[str, Any]) -> str | None:
        """A digest of the code and the options; None if a run must be neither reused nor kept."""
        given = options_key(options) or Keyed(sorted(options.items())).digest
        return fingerprint(self._code.digest, given) if self._code.digest and given else None

    @contextmanager
    def running(self) -> Iterator[Session]:
        """Only one thread at a time is inside."""
        space = self._code.space
        with space.entered():
            session = Session(self._code.function())
            try:
                yield session
            finally:
                # What one run has loaded, the next may use unseen, so this lasts.
                session.keyed = not space.other_files and space.used <= self._code.covered

    def export(self, folder: str) -> Export:
        """Copies under `folder` that need none of the originals."""
        try:
            return self._code.export(folder)
        except ValueError as error:
            raise ValueError(f"{self.__name__} cannot be written out: {error}") from None

    def _stepped(self, steps: Iterator[Any]) -> Iterator[Any]:
        while True:
            with self.running():
                try:
                    step = next(steps)
                except StopIteration:
                    return
            yield step
