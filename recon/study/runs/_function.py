"""Running a user's generator function on our terms."""

import math
import numbers
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from recon._core import Array
from recon.study.methods import Runner
from recon.study.runs._instance import Instance
from recon.study.usercode import explanation

_MOST_IDLE = 1000  # estimates in a row that may use no further rows
_MOST_NUMBERS = 32  # of its own, since each is a curve in every run


class Failure(Exception):
    """Says what a method did, to follow its name."""


class Estimate(NamedTuple):
    steps: int
    seconds: float  # spent inside the function
    x: Array  # in the shape of the truth; the function may go on to change it
    numbers: Mapping[str, float]


def estimates(runner: Runner, instance: Instance) -> Generator[Estimate, None, None]:
    """One for each of the function's yields."""
    function: Callable[..., Any] | None = runner.function
    assert function is not None
    shape, size = instance.truth.shape, instance.truth.size
    known = {"shape": shape, "noise_norm": instance.noise_norm}
    options = {**runner.options, **{name: known[name] for name in runner.asks_for}}
    (a, b), rng = instance.matrix_and_data(), np.random.default_rng(instance.seed)
    seconds, steps, idle, names = 0.0, 0, 0, set[str]()
    stream: Any = None
    while True:
        started = time.perf_counter()
        try:
            stream = function(a, b, rng, **options) if stream is None else stream
            item = next(stream) if isinstance(stream, Iterator) else None
        except StopIteration:
            break
        except (Exception, SystemExit) as error:
            raise Failure(f"raised {explanation(error)}") from None
        seconds += time.perf_counter() - started
        if not isinstance(stream, Iterator):
            raise Failure("is not a generator; it must yield (steps, x), not return")
        count, x, own = _checked(item)
        if x.shape not in ((size,), (size, 1), shape):
            raise Failure(f"yielded an x of the wrong shape, {x.shape}; it must be ({size},)")
        names.update(own)
        if len(names) > _MOST_NUMBERS:
            raise Failure(f"yielded numbers under more than {_MOST_NUMBERS} names")
        idle = idle + 1 if count <= steps else 0
        if count < steps or idle > _MOST_IDLE:
            raise Failure(f"never advances past step {steps}; yield the total of rows used so far")
        steps = count
        yield Estimate(steps, seconds, x.reshape(shape), own)
    if not steps:
        raise Failure("never advances: it ended at step 0; yield the total of rows used so far")


def _checked(item: Any) -> tuple[int, Array, dict[str, float]]:
    try:
        count, x, own = item if len(item) == 3 else (*item, {})
        x = np.asarray(x)
        if isinstance(count, numbers.Real) and x.dtype.kind in "biuf":
            return int(float(count)), x, {str(name): _number(own[name]) for name in own.keys()}  # noqa: SIM118
    except (TypeError, ValueError, OverflowError, AttributeError):
        pass
    raise Failure(
        "must yield pairs of a number of steps and a real array x, or triples that end in a dict "
        "of numbers"
    )


def _number(value: Any) -> float:
    if value is None:
        return math.nan
    if not isinstance(value := np.asarray(value).item(), numbers.Real):
        raise TypeError
    return float(value)
