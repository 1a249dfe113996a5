"""How kernels are compiled and cached. Numba loads with the first of them."""

import os
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# Infinite bounds must survive, so "ninf" and "nnan" stay off. Kernels allocate nothing,
# and without Numba's runtime no reference count is touched inside their loops.
_OPTIONS: dict[str, object] = {
    "fastmath": {"contract", "reassoc", "nsz"},
    "error_model": "numpy",
    "_nrt": False,
}
_FILES_OF_HELPERS = ("_core/_jit.py", "_engine/**/*.py", "priors/_plane.py", "priors/_columns.py")
_INLINED = {**_OPTIONS, "forceinline": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls. It releases the GIL and is cached on disk."""
    import numba

    function.__qualname__ += _helpers_digest()  # the name is part of the key in the cache
    compiled: Any = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:  # neither the install nor the home folder can be written
        _cache_in_temporary_folder(compiled)

    @wraps(compiled, updated=())
    def call(*arguments: object) -> object:
        """A kernel raises nothing itself, so an error comes from its cache, which is deleted.

        That can happen twice: on loading a damaged copy, and on saving to a full disk.
        """
        for _ in range(2):
            try:
                return compiled(*arguments)
            except Exception:
                with suppress(OSError, TypeError):
                    for file in Path(compiled.stats.cache_path).glob(
                        f"*.{function.__qualname__}-*"
                    ):
                        file.unlink()
        return compiled(*arguments)

    return cast(Function, call)


def helper(function: Function) -> Function:
    """Compile a piece that only kernels call, and inline it there."""
    import numba

    return cast(Function, numba.njit(no_cpython_wrapper=True, **_INLINED)(function))


def by_type(stub: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give `stub` the body that the decorated function picks from the argument types."""
    from numba.extending import overload

    register = overload(stub, jit_options=_INLINED, strict=False)
    return cast(Callable[[Function], Function], register)


def when_compiling(callback: Callable[[], object] | None) -> None:
    """Call `callback` once, when the next kernel is not found in the cache."""
    _waiting()[:] = [callback] if callback else []


@cache
def _waiting() -> list[Callable[[], object]]:
    from numba.core import event

    waiting: list[Callable[[], object]] = []

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            while waiting:
                waiting.pop()()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
    return waiting


@cache
def _helpers_digest() -> str:
    """Numba watches only a kernel's own file, but what it inlines may change with an update."""
    files = (sorted(Path(__file__).parents[1].glob(pattern)) for pattern in _FILES_OF_HELPERS)
    return f"_{zlib.crc32(b''.join(file.read_bytes() for group in files for file in group)):08x}"


def _cache_in_temporary_folder(compiled: Any) -> None:
    import numba

    user = os.getuid() if hasattr(os, "getuid") else None
    config: Any = numba.config
    previous = config.CACHE_DIR
    try:
        folder = Path(tempfile.gettempdir()) / f"rrs-recon-kernels-{user}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        # The cache holds code, so nobody else may be able to write to it.
        if user is None or (status.st_uid == user and not status.st_mode & 0o022):
            config.CACHE_DIR = str(folder)
            compiled.enable_caching()
    except (OSError, RuntimeError):
        pass  # the kernel still works; each process compiles it anew
    finally:
        config.CACHE_DIR = previous
