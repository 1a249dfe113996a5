"""Independent tasks on this machine's threads or on a Dask cluster, with the same results."""

import sys
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from recon._core._threads import streamed, thread_limit

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_SECONDS_TO_CONNECT, _SECONDS_FOR_A_WORKER = 10, 60


def spread(
    function: Callable[[Item], Outcome], items: Iterable[Item], count: int, client: Any = None
) -> Generator[Outcome, None, None]:
    """Yield `function(item)` for the `count` items in order, taking few ahead of time."""
    if client is None:
        yield from streamed(function, items, count)
        return
    if not hasattr(client, "nthreads"):
        raise ValueError(f"client must be a dask.distributed.Client, not {client!r}")
    version = sys.modules["recon"].__version__
    _require_version(client, version)
    pending: deque[Any] = deque()
    try:
        for item in items:
            # Inputs travel with the task, not as scattered data, so a lost worker loses nothing.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                pending.append(
                    client.submit(_run_task, function, _Opaque(item), version, pure=False)
                )
            while len(pending) > 2 * max(1, sum(client.nthreads().values())):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _require_version(client: Any, version: str) -> None:
    def installed() -> str:  # nested, so that it is pickled by value for workers without recon
        try:
            return str(__import__("recon").__version__)
        except ImportError:
            return "none"

    for address, found in client.run(installed).items():
        if found != version:
            raise _other_version(f"the worker at {address}", found, version)


def _other_version(worker: str, found: str, version: str) -> ValueError:
    return ValueError(
        f"{worker} has version {found} of rrs-recon, but this is {version}; install the same "
        "one on all machines"
    )


class _Opaque:
    """Hides an item from Dask, which searches containers for nested tasks."""

    def __init__(self, item: Any) -> None:
        self.item = item


def _run_task(function: Callable[[Any], Outcome], wrapped: _Opaque, version: str) -> Outcome:
    if (own := sys.modules["recon"].__version__) != version:  # a worker that joined after the check
        raise _other_version("a worker", own, version)
    with thread_limit(1):  # Dask gives each task one core
        return function(wrapped.item)


@contextmanager
def cluster(address: str | None, client: Any = None) -> Iterator[Any]:
    """A Dask client for a scheduler's address; without an address, `client`."""
    if address is None:
        yield client
        return
    if client is not None:
        raise ValueError("give a scheduler's address or a client, not both")
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "`scheduler` needs Dask; install it with: pip install 'rrs-recon[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError):
        raise ValueError(f"no Dask scheduler answers at {address}; check the address") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except TimeoutError:
            raise ValueError(f"the scheduler at {address} has no workers; start some") from None
        yield client
