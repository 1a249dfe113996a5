"""An operator with its data, start and bounds, checked once for every method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Array, real_array, shaped
from recon._engine import LANES
from recon.geometry import Geometry
from recon.operators import Operator, RowOperator, as_operator

Bounds = tuple[ArrayLike | None, ArrayLike | None]


@dataclass(frozen=True)
class Problem:
    """`data` has the operator's data shape and `x0` its image shape, or `LANES` of each, last."""

    operator: Operator
    data: Array
    x0: Array
    bounds: tuple[Array, Array] | None  # packed
    seed: int

    @property
    def row_operator(self) -> RowOperator:
        """For the methods that `solve` has found it fit for."""
        return cast(RowOperator, self.operator)

    @property
    def lanes(self) -> tuple[int, ...]:
        return self.x0.shape[len(self.operator.layout.shape) :]

    def start(self) -> Array:
        """x0, packed."""
        layout, dtype = self.operator.layout, self.operator.dtype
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

    def packed(self, image: Array | float) -> Array:
        """An image as packed unknowns within the bounds."""
        return self.clip(self.operator.layout.pack(image, self.operator.dtype))


def build_problem(
    source: Any,
    data: ArrayLike,
    x0: ArrayLike | None,
    bounds: Bounds | None,
    seed: int,
    *,
    rows_for: str = "",
) -> Problem:
    """`rows_for` names the method, if it takes a row at a time."""
    values = real_array(data, "the data")
    if isinstance(source, Geometry):
        values = shaped(values, source.data_shape, "the data", finite=False)
        operator = source.to_engine(values.dtype)
    else:
        operator = as_operator(source).astype(values.dtype)
        if values.size != operator.count:
            raise ValueError(
                f"the matrix has {operator.count} rows but the data have shape {values.shape}; "
                "give one value for each row"
            )
    operator = operator.with_rows(rows_for) if rows_for else operator
    _require_entries(operator, isinstance(source, Geometry))
    shape = operator.layout.shape
    start = np.zeros((), operator.dtype) if x0 is None else shaped(x0, shape, "x0")
    packed = None
    if bounds is not None:
        lower, upper = checked_bounds(bounds, shape)
        start = np.clip(start, lower, upper)
        packed = packed_bound(operator, lower), packed_bound(operator, upper)
    return Problem(operator, values, np.broadcast_to(start, shape), packed, seed)


def packed_bound(operator: Operator, bound: Array) -> Array:
    pack = operator.layout.pack if bound.shape else operator.layout.constant
    return pack(bound, operator.dtype)


def moved_bounds(
    problem: Problem, operator: Operator, moved: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Its bounds for another operator, to whose grid `moved` takes an image."""
    sides = (moved(side) if side.shape else side for side in plain_bounds(problem))
    lower, upper = (packed_bound(operator, side) for side in sides)
    return lower, upper


def plain_bounds(problem: Problem) -> tuple[Array, Array]:
    """Each is an image, or a number where that says it all."""
    if problem.bounds is None:
        return np.array(-np.inf), np.array(np.inf)
    unpack = problem.operator.layout.unpack
    sides = (unpack(side) if any(side.strides) else side[:1] for side in problem.bounds)
    lower, upper = (np.array(s.flat[0]) if s.min() == s.max() else s for s in sides)
    return lower, upper


def side_by_side(problems: list[Problem]) -> Problem:
    """Up to `LANES` problems that differ in data and start, as one; spare lanes hold zeros."""
    first, spare = problems[0], LANES - len(problems)
    data = np.stack([each.data for each in problems] + [np.zeros_like(first.data)] * spare, axis=-1)
    x0 = np.stack([each.x0 for each in problems] + [first.x0] * spare, axis=-1)
    return replace(first, data=data, x0=x0)


def _require_entries(operator: Operator, is_geometry: bool) -> None:
    largest, limits = float(operator.rough_norms.max()), np.finfo(operator.dtype)
    if largest == 0:
        raise ValueError(
            "no ray meets the image; check center, spacing and pixel_size, or the extent"
            if is_geometry
            else "the matrix is all zero, or too small to square; there is nothing to solve"
        )
    if not float(limits.tiny) * 1e6 < largest < float(limits.max) * 1e-4:
        raise ValueError(
            f"the matrix's entries are too large or too small for {operator.dtype}; rescale them"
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
