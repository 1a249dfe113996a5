"""Checks on users' arguments. Each names the cause and the remedy."""

import difflib
import math
import numbers
import os
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]
Seed = int | np.random.Generator | None
FileName = str | os.PathLike[str]
Progress = Callable[[float, float | None], object]  # the work done, and its total if it is known
Notify = Callable[[str], object]  # gets each line that says what was decided
_LEAST_SQUARES = 1e-280  # a smaller sum may have lost terms to underflow


def norm(array: Array) -> float:
    """The 2-norm, summed in float64 and without starting BLAS's threads."""
    flat = array.ravel()
    squares = float(np.einsum("i,i->", flat, flat, dtype=float))
    if _LEAST_SQUARES < squares < math.inf:
        return math.sqrt(squares)
    flat = np.divide(flat, unit := magnitude(flat), dtype=float)
    return unit * math.sqrt(np.einsum("i,i->", flat, flat))


def magnitude(array: Array) -> float:
    """A power of two near the largest |value|, or 1 if that is 0 or not finite.

    Dividing by it is exact, and keeps squares from overflow and underflow.
    """
    largest = float(np.abs(array).max(initial=0))
    return math.ldexp(0.5, math.frexp(largest)[1]) if 0 < largest < math.inf else 1.0


def require_real(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind == "c":
        raise ValueError(
            f"{name} must be real, not complex; a complex system A x = b is the real one "
            "[[Re A, -Im A], [Im A, Re A]] [Re x, Im x] = [Re b, Im b]"
        )
    if dtype.kind not in "biuf":
        raise ValueError(f"{name} must be an array of real numbers, not of {dtype}")


def real_array(value: ArrayLike, name: str, *, finite: bool = True) -> Array:
    """`value` as float32 or float64, copied only where the type has to change."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} must not have masked entries; fill them with .filled(...)")
    array = np.asarray(value)
    require_real(array.dtype, name)
    single = array.dtype.kind == "f" and array.dtype.itemsize == 4  # in either byte order
    array = array.astype(np.float32 if single else np.float64, copy=False)
    if finite and array.size and not (np.isfinite(array.min()) and np.isfinite(array.max())):
        count = array.size - np.count_nonzero(np.isfinite(array))
        first = tuple(map(int, np.unravel_index(np.argmin(np.isfinite(array)), array.shape)))
        raise ValueError(
            f"{name} must be finite, but {count} of {array.size} values are NaN or infinite, the "
            f"first at index {first}; replace them or leave them out"
        )
    return array


def shaped(value: ArrayLike, shape: tuple[int, ...], name: str, *, finite: bool = True) -> Array:
    """`real_array` in `shape`; a flat vector or a single column of that size is accepted."""
    array = real_array(value, name, finite=finite)
    size = math.prod(shape)
    if array.shape not in (shape, (size,), (size, 1)):
        hint = "; transpose it" if array.shape == shape[::-1] else ""
        raise ValueError(f"{name} must have shape {shape}, but has shape {array.shape}{hint}")
    return array.reshape(shape)


def kernel_ready(array: Array, dtype: DTypeLike) -> Array:
    """Contiguous, aligned and writable, so that one compiled version serves every caller."""
    return np.require(array, dtype, ("C", "A", "W"))


def integer(value: Any, name: str, minimum: int = 1) -> int:
    whole = isinstance(value, numbers.Real) and math.isfinite(value) and value % 1 == 0
    if isinstance(value, bool) or not whole or not minimum <= value < 2**62:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    return int(value)


def number(value: Any, name: str) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(value: Any, name: str, *, or_zero: bool = False) -> float:
    result = number(value, name)
    if result < 0 or (result == 0 and not or_zero):
        wanted = "zero or positive" if or_zero else "positive"
        raise ValueError(f"{name} must be {wanted}, not {value!r}")
    return result


def choice(value: Any, known: Collection[str], name: str) -> str:
    if isinstance(value, str) and value in known:
        return value
    raise ValueError(unknown(value, known, name))


def unknown(value: Any, known: Collection[str], name: str) -> str:
    close = difflib.get_close_matches(str(value).lower(), list(known), n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return f"unknown {name} {value!r}{hint}; choose from {', '.join(known)}"


def fixed_seed(seed: Seed) -> int:
    """An integer that repeats the run: the seed itself, or one drawn from it."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**53))
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed must be a non-negative integer or a Generator, not {seed!r}")
    return int(seed)
