"""Independent tasks on this machine's threads or on a Dask cluster, with the same results."""

import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

from recon import _threads

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def spread(
    function: Callable[[Item], Outcome], items: Iterable[Item], count: int, client: Any = None
) -> Generator[Outcome, None, None]:
    """Yield `function(item)` for the `count` items in order, taking few ahead of time."""
    if client is None:
        yield from _threads.stream(function, items, count)
        return
    if not hasattr(client, "nthreads"):
        raise ValueError(f"client must be a dask.distributed.Client, not {client!r}")
    pending: deque[Any] = deque()
    try:
        for item in items:
            # Inputs travel with the task, not as scattered data, so a lost worker loses nothing.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                pending.append(client.submit(_alone, function, _Sealed(item), pure=False))
            while len(pending) > 2 * max(1, sum(client.nthreads().values())):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


class _Sealed:
    """Keeps Dask from taking an item apart in search of tasks."""

    def __init__(self, item: Any) -> None:
        self.item = item


def _alone(function: Callable[[Any], Outcome], sealed: _Sealed) -> Outcome:
    with _threads.limited(1):  # Dask gives each task one core
        return function(sealed.item)
