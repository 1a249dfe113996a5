"""Noticing which of the user's files a piece of their code reads."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

from recon.study.usercode._libraries import is_library, is_ours

_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/lib", "/usr/share/", "/lib/", "/lib64/")
_RECORDS = (".nbi", ".nbc", ".egg-info", ".dist-info")  # Numba's and the installer's
_watchers: list[tuple[int, Callable[[str], None]]] = []


@contextmanager
def watching(report: Callable[[str], None]) -> Iterator[None]:
    _install()
    _watchers.append((threading.get_ident(), report))
    try:
        yield
    finally:
        _watchers.pop()


@cache
def _install() -> None:
    sys.addaudithook(_hear)  # for good: Python has no way to remove one


def _hear(event: str, details: tuple[Any, ...]) -> None:
    if event not in ("open", "ctypes.dlopen") or not (watchers := _watchers[:]):
        return
    if not isinstance(details[0], str | bytes | os.PathLike):
        return
    if event == "open" and details[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
        return
    path = Path(os.fsdecode(details[0])).absolute()
    if is_library(str(path)) or str(path).startswith(_SYSTEM):
        return
    if path.suffix in _RECORDS or path.parent.suffix in _RECORDS:
        return
    if path.suffix == ".pyc" or os.path.isfile(path):  # noqa: PTH113, as it never raises
        for thread, report in watchers:
            if _is_asked_by_user(sys._getframe(1), thread == threading.get_ident()):  # noqa: SLF001
                report(str(path))


def _is_asked_by_user(frame: FrameType | None, same_thread: bool) -> bool:
    """Not so for a traceback, a library that sets itself up, or the study's other threads."""
    found = False
    while frame:
        file = frame.f_code.co_filename
        if not same_thread and is_ours(file):
            return False
        if not is_library(file):
            found = True
        elif not found and (
            frame.f_code.co_name == "<module>"
            or frame.f_globals.get("__name__") in ("linecache", f"{__package__}._space")
        ):
            return False
        frame = frame.f_back
    return found
