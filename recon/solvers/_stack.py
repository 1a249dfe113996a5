"""Stacks: chunks of slices go to threads or Dask, and their results are joined to a volume."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Array, real_array, spread
from recon._engine import LANES
from recon.geometry import Geometry, is_stack
from recon.solvers._result import Result
from recon.solvers._settings import Observers, Settings

Kind = TypeVar("Kind", bound=Settings)
_LARGEST_IN_LANES = 2**26  # bytes of 16 images; beyond it memory is slower than tracing
FEWEST_IN_LANES = 6


def checked_stack(
    geometry: Geometry, data: ArrayLike, observers: Observers, *, finite: bool = True
) -> Array:
    """The stack with its slices first."""
    stack = np.moveaxis(real_array(data, "the data", finite=finite), -2, 0)
    if stack.shape[1:] != geometry.data_shape or not len(stack):
        *views, rays = geometry.data_shape
        wanted = ", ".join(map(str, (*views, "slices", rays)))
        raise ValueError(f"a stack must have shape ({wanted}), but has shape {np.shape(data)}")
    for name in observers.given():
        raise ValueError(f"{name} follows one slice, not a stack; solve the slices one by one")
    return stack


def slices_together(
    geometry: Geometry, dtype: np.dtype[Any], slices: int, settings: Settings, cores: int
) -> int:
    """How many slices to solve at once: as many as fill the lanes, unless cores would idle."""
    fits = LANES * dtype.itemsize * np.prod(geometry.image_shape) <= _LARGEST_IN_LANES
    size = min(LANES, -(-slices // cores))
    return size if settings.in_lanes and fits and size >= FEWEST_IN_LANES else 1


def by_slice(geometry: Geometry, stack: Array, settings: Settings) -> dict[str, Any]:
    """The keywords that differ from slice to slice, with the slices first."""
    varying: dict[str, Any] = {}
    if np.ndim(x0 := settings.get("x0")) == 3:
        varying["x0"] = np.asarray(x0)
    if is_stack(geometry, weights := settings.get("weights")):
        varying["weights"] = np.moveaxis(np.asarray(weights), -2, 0)
    for name in ("flat", "background"):  # these broadcast to (views, slices, rays)
        if np.ndim(values := settings.get(name)) > 1:
            values = np.moveaxis(np.asarray(values), -2, 0)
            varying[name] = values.repeat(len(stack), axis=0) if len(values) == 1 else values
    for name, value in varying.items():
        if len(value) != len(stack):
            raise ValueError(f"{name} has {len(value)} slices but the data have {len(stack)}")
    return varying


def run_stack(
    function: Callable[[tuple[Array, Kind]], Result],
    geometry: Geometry,
    stack: Array,
    settings: Kind,
    size: int,
    client: Any,
) -> Result:
    """`function` gets some slices and their settings, and returns their volume."""
    started, firsts = time.perf_counter(), range(0, len(stack), size)
    volume = np.empty((len(stack), *geometry.image_shape), stack.dtype)
    varying = by_slice(geometry, stack, settings)

    def chunks() -> Iterator[tuple[Array, Kind]]:
        for first in firsts:
            part = slice(first, first + size)
            own = {name: value[part if size > 1 else first] for name, value in varying.items()}
            yield stack[part], replace(settings, **own)

    results = []
    with closing(spread(function, chunks(), len(firsts), client)) as outcomes:
        for first, result in zip(firsts, outcomes, strict=True):
            volume[first : first + size] = result.x
            results.append(replace(result, x=volume))
    longest = max(results, key=lambda result: result.steps)
    keywords = {**longest.settings, **{name: settings.get(name) for name in varying}}
    return replace(longest, seconds=time.perf_counter() - started, settings=keywords)
