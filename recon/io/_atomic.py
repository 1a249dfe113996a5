"""Outputs that appear whole or not at all, and never replace an input."""

import errno
import glob
import os
import secrets
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

# Some network file systems have no locks. A run goes on there without one.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


class Busy(ValueError):
    """Another run is writing this output."""


def unused(path: Path, siblings: Iterable[str] = ()) -> Path:
    """`path`, numbered if it or a file with its stem and one of the `siblings` endings exists."""
    endings = (path.suffix, *siblings)
    stems = (path.stem + (f"-{number}" if number > 1 else "") for number in count(1))
    free = (s for s in stems if not any(os.path.lexists(path.parent / (s + e)) for e in endings))
    return path.with_name(next(free) + path.suffix)


def checked_suffix(path: Path, suffixes: Collection[str]) -> str:
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"cannot write {path}: its name must end in {', '.join(suffixes)}")
    return path.suffix.lower()


def is_input(path: Path, inputs: Iterable[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in inputs)


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Fail now if writing would fail or destroy an input."""
    if is_input(path, inputs):
        raise ValueError(f"{path} is an input, and is never overwritten; choose another output")
    if path.is_dir():
        raise ValueError(f"{path} is a folder; give the name of a file")
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError(f"cannot write {path}: it is read-only; choose another output")
    try:
        if path.is_file():
            path.open("rb+").close()
    except PermissionError:  # as on Windows
        raise ValueError(f"cannot write {path}: another program has it open; close it") from None
    with explained(path):
        existing = next(folder for folder in path.resolve().parents if folder.exists())
        probe = _beside(existing / path.name)
        probe.touch()
        probe.unlink()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary name to write to, which becomes `path` if the block succeeds."""
    target = Path(path).resolve()
    temporary = _beside(target)
    try:
        with explained(Path(path)):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into a message with a remedy."""
    try:
        yield
    except OSError as error:
        # NumPy reports a short write without an error number.
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "requested" in str(error):
            cause = "the disk is full, or the file too large for it; free some space"
        else:
            cause = f"{os.strerror(error.errno) if error.errno else error}; choose another place"
        raise OSError(f"cannot write {path}: {cause}") from error


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.stem[:80]}.{secrets.token_hex(4)}.tmp{path.suffix.lower()}")


@contextmanager
def locked(output: Path) -> Iterator[None]:
    """Refuse other runs on this output. The system releases the lock of a run that is killed."""
    from filelock import FileLock, Timeout

    target = output.resolve()
    path = target.with_name(f".{target.name[:200]}.lock")
    busy = Busy(f"another run is writing {output}; wait for it, or choose another output")
    with ExitStack() as held:
        with explained(output):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                held.enter_context(FileLock(path, timeout=0, fallback_to_soft=False))
            except Timeout:
                raise busy from None
            except (NotImplementedError, OSError) as error:
                if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                    raise
            else:
                if not path.exists():  # a run that ended just now has deleted the locked file
                    raise busy
        try:
            for stale in target.parent.glob(
                f".{glob.escape(target.stem[:80])}.????????.tmp{target.suffix.lower()}"
            ):
                stale.unlink(missing_ok=True)  # a killed run has left it
            yield
        finally:
            with suppress(OSError):  # Windows refuses, and filelock deletes it on release
                path.unlink()
