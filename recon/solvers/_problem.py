"""A system with its data, start and bounds, checked once for every method."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Array, real_array, shaped
from recon._engine import LANES, System, matrix_system
from recon.geometry import Geometry

Bounds = tuple[ArrayLike | None, ArrayLike | None]


@dataclass(frozen=True)
class Problem:
    """`data` has the system's data shape and `x0` its image shape, or `LANES` of each, last."""

    system: System
    geometry: Geometry | None
    data: Array
    x0: Array
    bounds: tuple[Array, Array] | None  # packed
    seed: int

    @property
    def lanes(self) -> tuple[int, ...]:
        return self.x0.shape[len(self.system.layout.shape) :]

    def start(self) -> Array:
        """x0, packed."""
        layout, dtype = self.system.layout, self.system.dtype
        x = layout.zeros(dtype, self.lanes)
        if self.x0.any():
            for lane in np.ndindex(self.lanes):
                x[:, *lane] = layout.pack(self.x0[..., *lane], dtype)
        return x

    def clip(self, x: Array) -> Array:
        """Clip packed unknowns to the bounds, in place."""
        if self.bounds is not None:
            np.clip(x.T, *self.bounds, out=x.T)
        return x


def build_problem(
    source: Any, data: ArrayLike, x0: ArrayLike | None, bounds: Bounds | None, seed: int
) -> Problem:
    values = real_array(data, "the data")
    geometry = source if isinstance(source, Geometry) else None
    if geometry is not None:
        values = shaped(values, geometry.data_shape, "the data", finite=False)
        system = geometry.to_engine(values.dtype)
    else:
        system = matrix_system(source).astype(values.dtype)
        if values.size != system.count:
            raise ValueError(
                f"the matrix has {system.count} rows but the data have shape {values.shape}; "
                "give one value for each row"
            )
    require_rows(system)
    shape = system.layout.shape
    start = np.zeros(shape, system.dtype) if x0 is None else shaped(x0, shape, "x0")
    packed = None
    if bounds is not None:
        lower, upper = checked_bounds(bounds, shape)
        start = np.clip(start, lower, upper)
        packed = system.layout.pack(lower, system.dtype), system.layout.pack(upper, system.dtype)
    return Problem(system, geometry, values, start, packed, seed)


def side_by_side(problems: list[Problem]) -> Problem:
    """Up to `LANES` problems that differ in data and start, as one; spare lanes hold zeros."""
    first, spare = problems[0], LANES - len(problems)
    data = np.stack([each.data for each in problems] + [np.zeros_like(first.data)] * spare, axis=-1)
    x0 = np.stack([each.x0 for each in problems] + [first.x0] * spare, axis=-1)
    return replace(first, data=data, x0=x0)


def require_rows(system: System) -> None:
    largest, limits = system.rough_norms.max(), np.finfo(system.dtype)
    if largest == 0:
        raise ValueError(
            "no ray meets the image; check center, spacing and pixel_size, or the extent"
            if system.layout.tiled
            else "the matrix is all zero, or too small to square; there is nothing to solve"
        )
    if not float(limits.tiny) * 1e6 < largest < float(limits.max) * 1e-4:
        raise ValueError(
            f"the matrix's entries are too large or too small for {system.dtype}; rescale them"
        )


def checked_bounds(bounds: Any, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """(lower, upper), each 0-dimensional or in `shape`."""
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise ValueError(f"bounds must be (lower, upper), with None for no bound, not {bounds!r}")
    lower, upper = (
        shaped(given, shape, "a bound", finite=False)
        if np.ndim(given)
        else real_array(default if given is None else given, "a bound", finite=False)
        for given, default in zip(bounds, (-np.inf, np.inf), strict=True)
    )
    if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
        raise ValueError("bounds must be (lower, upper) with lower <= upper, and not NaN")
    return lower, upper
