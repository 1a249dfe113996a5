"""Calling a user's method, timing it, and checking what it yields or returns."""

import math
import numbers
import time
import warnings
from collections.abc import Generator, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from recon._core import Array
from recon.geometry import RotatingScan
from recon.solvers import Result
from recon.study.methods import Runner
from recon.study.runs._instance import Instance, Trial, building_time
from recon.usercode import explanation

_MOST_IDLE = 1000  # estimates in a row that may use no further rows
_MOST_REPEATS = 5  # of its only count; more show that it is an update's rows, and not the total
_MOST_NUMBERS = 32  # of its own, since each is a curve in every run
_TOTAL = "yield the total of rows used so far, which grows by len(b) with each product with A"


class Failure(Exception):
    """A method failed. The message is the rest of a sentence that begins with its name."""


class Estimate(NamedTuple):
    steps: int | None  # None for one that was returned, whose work is not known
    seconds: float  # spent inside the function
    x: Array  # in the shape of the solution; the function may go on to change it
    numbers: Mapping[str, float]


def estimates(runner: Runner, instance: Instance, sweeps: float) -> Generator[Estimate, None, None]:
    """One for each of the function's yields, or the one that it returns."""
    trial = Trial(instance)
    known = {"shape": trial.shape, "noise_norm": trial.noise_norm, "sweeps": sweeps}
    options = {name: runner.options[name] for name in runner.parameters}
    options |= {name: known[name] for name in runner.asks_for}
    try:
        given = (trial,) if runner.takes_trial else (trial.A, trial.b, trial.rng)
    except ValueError as error:
        raise Failure(f"needs the matrix, but {error}") from None
    seconds, steps, idle, names = building_time(trial), 0, 0, set[str]()
    advances = 0
    stream: Any = None
    first: Array | None = None  # the first estimate past step 0, until there is a later one
    while True:
        started = time.perf_counter()
        try:
            stream = runner.function(*given, **options) if stream is None else stream
            item = next(stream) if isinstance(stream, Iterator) else stream
        except StopIteration:
            break
        except (Exception, SystemExit) as error:
            raise Failure(f"raised {explanation(error)}") from None
        seconds += time.perf_counter() - started
        spent = seconds - building_time(trial)
        if not isinstance(stream, Iterator):
            yield Estimate(None, spent, _solution(item, instance.shape, "returned"), {})
            return
        count, x, own = _checked(item)
        names.update(own)
        if len(names) > _MOST_NUMBERS:
            raise Failure(f"yielded numbers under more than {_MOST_NUMBERS} names")
        idle = idle + 1 if count <= steps else 0
        advances += count > steps
        if count < steps or idle > _MOST_IDLE:
            raise Failure(f"never advances past step {steps}; yield the total of rows used so far")
        x = _solution(x, instance.shape, "yielded")
        if first is not None and count > steps and _needs_more_rows(x - first, count, given[0]):
            if count == 2:
                raise Failure(f"counts one step for an update that takes many rows; {_TOTAL}")
            # Over several rows, a step of smoothing in between would look the same.
            warnings.warn(
                f"{runner.variant.name()} changes more pixels than its first {count} rows meet. "
                f"If it counts iterations, it gets many times the budget; then {_TOTAL}",
                stacklevel=2,
            )
        steps, first = count, x.astype(float) if advances == 1 else None
        yield Estimate(steps, spent, x, own)
    if not steps or (advances == 1 and idle > _MOST_REPEATS):
        raise Failure(
            f"never advances: it ended at step {steps}; yield the total of rows used so far"
        )


def _needs_more_rows(change: Array, rows: int, system: Any) -> bool:
    """Whether more pixels changed than so many rows can meet, and not all by one amount."""
    if sparse.issparse(system):
        longest = int(system.count_nonzero(axis=1).max())
    elif isinstance(system, Trial) and isinstance(system.geometry, RotatingScan):
        longest = 2 * sum(system.shape)
    else:
        return False
    return len(np.unique(change)) > max((rows + 1) * longest, change.size // 4)


def as_number(value: Any) -> float:
    if value is None:
        return math.nan
    if not isinstance(number := _array(value).item(), numbers.Real):
        raise TypeError(f"{number!r} is not a real number")
    return float(number)


def _array(value: Any) -> Array:
    """Also of a solver's result, and of a tensor that has a gradient or is on another device."""
    if hasattr(value, "detach"):
        value = value.detach().cpu()
    return np.asarray(value.x if isinstance(value, Result) else value)


def _solution(value: Any, shape: tuple[int, ...], verb: str) -> Array:
    try:
        x = _array(value)
    except Exception as error:
        raise Failure(f"{verb} an x that is no array ({explanation(error)})") from None
    if x.dtype.kind not in "biuf":
        raise Failure(f"{verb} {type(value).__name__}; x must be an array of real numbers")
    size = math.prod(shape)
    if np.squeeze(x).shape not in ((size,), tuple(side for side in shape if side > 1)):
        allowed = " or ".join(map(str, dict.fromkeys([(size,), shape])))
        raise Failure(f"{verb} an x of the wrong shape, {x.shape}; it must be {allowed}")
    return x.reshape(shape)


def _checked(item: Any) -> tuple[int, Any, dict[str, float]]:
    try:
        count, x, own = item if len(item) == 3 else (*item, {})
        return int(as_number(count)), x, {str(name): as_number(own[name]) for name in own.keys()}  # noqa: SIM118
    except Exception as error:
        raise Failure(
            "must yield pairs of a number of steps and a real array x, or triples that end in a "
            f"dict of numbers ({explanation(error)})"
        ) from None
