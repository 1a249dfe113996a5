"""Threads that run one kernel together and wait for each other inside it.

A view takes microseconds, far less than Python needs to hand work to a thread.
"""

import sys
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from recon._core import Array, available_threads, helper
from recon._engine._layout import aligned_zeros

_SPACING = 16  # of the workers' counters, so that each has its own cache lines
_SPINS = 2000  # before a waiting thread offers its core to another
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


class Worker(NamedTuple):
    """One of `size` threads, which takes the strips from `first` up to `last`.

    `counters` holds how many barriers each worker has reached. Its entry 0 is set to abort.
    """

    number: int
    size: int
    first: int
    last: int
    counters: Array


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@intrinsic
def _acquire(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_pointer(context, builder, signature, arguments), "acquire", 8)

    return types.int64(array, types.intp), generate


@intrinsic
def _release(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store_atomic(
            arguments[2], _pointer(context, builder, signature, arguments), "release", 8
        )

    return types.void(array, types.intp, types.int64), generate


@intrinsic
def _yield_core(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(cgutils.int32_t, [])
        builder.call(cgutils.get_or_insert_function(builder.module, shape, _YIELD), [])

    return types.void(), generate


@helper
def barrier(worker: Worker) -> None:
    """Wait until all workers have reached as many barriers as this one."""
    counters, own = worker.counters, (worker.number + 1) * _SPACING
    count, spins = counters[own] + 1, 0
    _release(counters, own, count)
    for other in range(worker.size):
        while _acquire(counters, (other + 1) * _SPACING) < count and not _acquire(counters, 0):
            spins += 1
            if spins > _SPINS:
                _yield_core()


def parallel_region(work: Callable[[Worker], None], strips: int) -> None:
    """Call `work` once for each worker, all at the same time."""
    size = min(available_threads(), strips)
    counters, errors = aligned_zeros(((size + 1) * _SPACING,), np.int64), list[BaseException]()

    def run_worker(number: int) -> None:
        try:
            work(
                Worker(
                    number, size, strips * number // size, strips * (number + 1) // size, counters
                )
            )
        except BaseException as error:
            counters[0] = 1
            errors.append(error)

    others = [
        threading.Thread(target=run_worker, args=(number,), daemon=True)
        for number in range(1, size)
    ]
    try:
        for thread in others:
            thread.start()
        run_worker(0)
        for thread in others:
            thread.join()
    finally:
        counters[0] = 1  # nobody may be left waiting for a worker that was interrupted
    if errors:
        raise errors[0]
