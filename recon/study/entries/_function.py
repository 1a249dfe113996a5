"""Running a user's generator function on our terms."""

import math
import numbers
import time
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from recon._core import Array
from recon.study.entries._entry import Runner
from recon.study.entries._own_code import explanation

_MOST_IDLE = 1000  # estimates in a row that may use no further rows


class Failure(Exception):
    """Says what a method did, to follow its name."""


def estimates(
    runner: Runner, a: Any, b: Array, seed: int, shape: tuple[int, ...]
) -> Generator[tuple[int, float, Array], None, None]:
    """(steps, the seconds spent inside the function, x in `shape`) for each of its yields."""
    seconds, steps, idle, size = 0.0, 0, 0, math.prod(shape)
    assert runner.function is not None
    stream: Any = None
    rng = np.random.default_rng(seed)
    while True:
        started = time.perf_counter()
        try:
            stream = runner.function(a, b, rng, **runner.options) if stream is None else stream
            item = next(stream) if isinstance(stream, Iterator) else None
        except StopIteration:
            break
        except (Exception, SystemExit) as error:
            raise Failure(f"raised {explanation(error)}") from None
        seconds += time.perf_counter() - started
        if not isinstance(stream, Iterator):
            raise Failure("is not a generator; it must yield (steps, x), not return")
        count, x = _checked(item)
        if x.shape not in ((size,), (size, 1), shape):
            raise Failure(f"yielded an x of the wrong shape, {x.shape}; it must be ({size},)")
        idle = idle + 1 if count <= steps else 0
        if count < steps or idle > _MOST_IDLE:
            raise Failure(f"never advances past step {steps}; yield the total of rows used so far")
        steps = count
        yield steps, seconds, x.reshape(shape)
    if not steps:
        raise Failure("never advances: it ended at step 0; yield the total of rows used so far")


def _checked(item: Any) -> tuple[int, Array]:
    try:
        count, x = item
        x = np.asarray(x)
        if isinstance(count, numbers.Real) and x.dtype.kind in "biuf":
            return int(float(count)), x
    except (TypeError, ValueError, OverflowError):
        pass
    raise Failure("must yield pairs of a number of steps and a real array x")
