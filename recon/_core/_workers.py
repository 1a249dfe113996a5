"""Independent tasks on this machine's threads or on a Dask cluster, with the same results."""

import sys
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from recon._core._threads import available_threads, streamed, thread_limit

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_SECONDS_TO_CONNECT, _SECONDS_FOR_A_WORKER, _SECONDS_BETWEEN_LOOKS = 10, 60, 2
_AGAIN = "What was written to an output is resumed by the same command"


def spread(
    function: Callable[[Item], Outcome], items: Iterable[Item], count: int, client: Any = None
) -> Generator[Outcome, None, None]:
    """Yield `function(item)` for the `count` items in order, taking few ahead of time."""
    if client is None:
        yield from streamed(function, items, count)
        return
    version, cores = sys.modules["recon"].__version__, cores_of(client)
    from distributed import KilledWorker

    _require_version(client, version)
    pending: deque[Any] = deque()
    try:
        for item in items:
            # Inputs travel with the task, not as scattered data, so a lost worker loses nothing.
            # They are bound to it here, since Dask would search its arguments for nested tasks.
            task = partial(_run_task, function, item, version)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                pending.append(client.submit(task, pure=False))
            while len(pending) > 2 * cores:
                yield _result(client, pending.popleft())
                cores = cores_of(client)
        while pending:
            yield _result(client, pending.popleft())
    except KilledWorker:
        raise OSError(
            "a task has ended the Dask workers that ran it, as happens when they lack memory; give "
            f"them more, or fewer threads. {_AGAIN}"
        ) from None
    except Exception as error:
        if isinstance(error, CancelledError) or client.status != "running":
            raise OSError(f"the Dask scheduler is gone; start it again. {_AGAIN}") from None
        raise
    finally:
        for future in pending if client.status == "running" else ():
            future.cancel()


def cores_of(client: Any) -> int:
    """The threads of a cluster, or of this machine if `client` is None."""
    if client is None:
        return available_threads()
    if not hasattr(client, "nthreads"):
        raise ValueError(f"client must be a dask.distributed.Client, not {client!r}")
    return max(1, int(sum(client.nthreads().values())))


def _result(client: Any, future: Any) -> Any:
    """A cluster that has no workers is given some time to get one."""
    while not future.done():
        with suppress(TimeoutError):
            future.exception(timeout=_SECONDS_BETWEEN_LOOKS)
        if not future.done() and not client.nthreads():
            warnings.warn(
                f"the Dask cluster has no workers; waiting {_SECONDS_FOR_A_WORKER} s for one",
                stacklevel=2,
            )
            try:
                client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
            except TimeoutError:
                raise OSError(f"the Dask cluster has no workers; start some. {_AGAIN}") from None
    return future.result()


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


def _run_task(function: Callable[[Item], Outcome], item: Item, version: str) -> Outcome:
    if (own := sys.modules["recon"].__version__) != version:  # a worker that joined after the check
        raise _other_version("a worker", own, version)
    with thread_limit(1):  # Dask gives each task one core
        return function(item)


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
