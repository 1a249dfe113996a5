"""Thread pools that keep the order of results, share one limit when nested, and obey Ctrl-C."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from recon._core._checks import integer

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class _Local(threading.local):
    limit: int | None = None
    cancelled: tuple[threading.Event, ...] = ()


_local = _Local()


def available_threads() -> int:
    """How many threads the current thread may use."""
    if _local.limit is not None:
        return _local.limit
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return _cores()


@cache
def _cores() -> int:
    """Within the process's affinity and a container's CPU quota."""
    from joblib import cpu_count

    return int(cpu_count())


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """Use at most `threads` threads inside the block; None changes nothing."""
    previous = _local.limit
    _local.limit = previous if threads is None else integer(threads, "threads")
    try:
        yield
    finally:
        _local.limit = previous


def checkpoint() -> None:
    """End a worker whose caller has failed or was interrupted. Call it between kernels."""
    if any(event.is_set() for event in _local.cancelled):
        raise CancelledError


def streamed(
    function: Callable[[Item], Outcome], items: Iterable[Item], count: int
) -> Generator[Outcome, None, None]:
    """Yield `function(item)` in order, taking few of the `count` items ahead of time."""
    workers = min(available_threads(), count)
    if workers <= 1:
        yield from map(function, items)
        return
    cancelled, share = (*_local.cancelled, threading.Event()), available_threads() // workers

    def start() -> None:
        _local.limit, _local.cancelled = share, cancelled

    def finish(future: Future[Outcome]) -> Outcome:
        while not wait([future], timeout=0.2).done:  # Windows cannot interrupt an endless wait
            checkpoint()
        return future.result()

    pending: deque[Future[Outcome]] = deque()
    pool = ThreadPoolExecutor(workers, initializer=start)
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= 2 * workers:
                yield finish(pending.popleft())
        while pending:
            yield finish(pending.popleft())
    finally:
        cancelled[-1].set()
        pool.shutdown(cancel_futures=True)


def on_threads(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """`[function(item) for item in items]`, on the available threads."""
    listed = list(items)
    return list(streamed(function, listed, len(listed)))
