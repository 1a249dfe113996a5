"""The products of an operator, and the sums of its entries that follow from them."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from recon._core import Array, checkpoint
from recon._engine import Layout

_PROBES = 16  # random vectors, for the estimates below
_MOST_UNIT_VECTORS = 20_000  # products, for reading the entries
_SUBSETS = 16
_ENTRIES_A_CALL = 30_000_000  # a kernel call ends within a fraction of a second


def shared_with_twin(compute: Callable[[Any], Array]) -> "cached_property[Array]":
    """A cached property that the float64 operator computes, and its float32 twin takes from it."""
    return cached_property(
        lambda self: compute(self) if self.exact is self else getattr(self.exact, compute.__name__)
    )


class LinearMap(ABC):
    """A linear map A from an image, in any number of dimensions, to data.

    Data are flat vectors of `count` values. Unknowns are flat vectors in `layout`, which is
    `image.ravel()` unless an operator has a faster order; `layout.pack` and `layout.unpack`
    convert. A subset is an array of indices along the first axis of the data, such as views.

    Everything beyond the two products is found from them here, at the cost of more products. An
    operator that knows better overrides it.
    """

    has_cheap_subsets = False  # whether a product on a subset costs only that subset's share

    def __init__(self, image_shape: tuple[int, ...], data_shape: tuple[int, ...]) -> None:
        self.image_shape, self.data_shape = image_shape, data_shape
        self.count = math.prod(data_shape)
        self.spacing: tuple[float, ...] = (1.0,) * len(image_shape)  # a pixel's sides
        self.layout = Layout(image_shape, tiled=False)
        self.dtype: np.dtype[Any] = np.dtype(float)
        self._twins = {self.dtype: self}
        self.row_length = 2 * max(image_shape)  # about the entries in a row, as a measure of work

    @abstractmethod
    def multiply(self, x: Array) -> Array:
        """The product A x.

        Parameters
        ----------
        x : numpy.ndarray
            The ravelled image.

        Returns
        -------
        numpy.ndarray
            New data, ravelled.
        """

    @abstractmethod
    def multiply_transposed(self, y: Array) -> Array:
        """The product A' y.

        Parameters
        ----------
        y : numpy.ndarray
            The ravelled data.

        Returns
        -------
        numpy.ndarray
            A new image, ravelled.
        """

    def forward(self, x: Array, subset: Array | None = None) -> Array:
        """A x, or its values on a subset."""
        y = np.asarray(self.multiply(x), self.dtype).ravel()
        return y if subset is None else self.part(y, subset)

    def forward_each(self, images: Array) -> Array:
        """A x for each of some images, which are not packed, as `(images, count)`."""
        return np.stack([self.project(image) for image in images])

    def adjoint(self, y: Array, subset: Array | None = None) -> Array:
        """A' y; with a subset, `y` holds the values on it alone."""
        whole = y if subset is None else self.filled(y, subset)
        return np.asarray(self.multiply_transposed(whole), self.dtype).ravel()

    def project(self, image: Array, subset: Array | None = None) -> Array:
        """`forward` of an image that is not packed."""
        return self.forward(self.layout.pack(image, self.dtype), subset)

    def predict(self, image: Array, rays: Array) -> Array:
        """A times an image on these rays, in float64. It costs only their views."""
        if (size := self.count // self.data_shape[0]) == 1:
            return self.project(image)[rays].astype(float)
        views, places = np.unique(rays // size, return_inverse=True)
        return np.asarray(self.project(image, views)[places * size + rays % size], float)

    def add_backprojection(self, y: Array, subset: Array, image: Array) -> None:
        image += self.layout.unpack(self.adjoint(y, subset))

    def residual(self, x: Array, data: Array) -> Array:
        """data - A x."""
        return np.asarray(data - self.forward(x), self.dtype)

    def descent(self, x: Array, data: Array, weights: Array | None) -> tuple[Array, Array]:
        """(r, A' (weights r)) for r = data - A x."""
        residual = self.residual(x, data)
        return residual, self.adjoint(residual if weights is None else weights * residual)

    def astype(self, dtype: np.dtype[Any]) -> Self:
        """The same operator in float32 or float64."""
        if dtype not in self._twins:
            twin = self._twins[dtype] = copy.copy(self)
            twin.dtype = dtype
            vars(twin).pop("inverse_norms", None)
            twin._convert()  # noqa: SLF001
        return cast(Self, self._twins[dtype])

    @property
    def exact(self) -> Self:
        """The float64 twin, whose sums a float32 one shares."""
        return self.astype(np.dtype(float))

    def _convert(self) -> None:  # noqa: B027
        """Bring what a new twin holds to its `dtype`."""

    @property
    def steps_a_call(self) -> int:
        return max(1, min(_ENTRIES_A_CALL // self.row_length, 1 << 15))

    def part(self, y: Array, subset: Array) -> Array:
        """The values of flat data on a subset."""
        return y.reshape(self.data_shape[0], -1)[subset].ravel()

    def filled(self, part: Array, subset: Array) -> Array:
        """Flat data that are 0 outside a subset."""
        whole = np.zeros((self.data_shape[0], self.count // self.data_shape[0]), part.dtype)
        whole[subset] = part.reshape(len(subset), -1)
        return whole.ravel()

    def subsets(self) -> list[Array]:
        """A partition for methods that take a subset at a time. Views in one lie far apart."""
        every = np.arange(self.data_shape[0])
        count = min(_SUBSETS, len(every)) if self.has_cheap_subsets else 1
        if len(self.data_shape) == 1:
            return np.array_split(every, count)
        return [every[first::count] for first in range(count)]

    @cached_property
    def nonempty(self) -> Array:
        """The indices of the rows that are not all zero."""
        return np.flatnonzero(self.rough_norms).astype(np.uint32)

    @shared_with_twin
    def norms(self) -> Array:
        """Squared row norms, in float64."""
        return self.row_sums(2)

    @shared_with_twin
    def rough_norms(self) -> Array:
        """An estimate of `norms` that costs little. For random signs s, E (a.s)^2 = |a|^2."""
        squares = np.mean(np.square(self._probes), axis=0)
        if self._is_nonnegative:  # then the rows' sums are steadier
            return np.asarray(self.chords * (squares.sum() / (self.chords.sum() or 1)))
        return np.where(squares > 0, (squares + squares.mean()) / 2, 0)

    @shared_with_twin
    def chords(self) -> Array:
        """About the sums of the rows' magnitudes, in float64: a ray's length in the image."""
        if self._is_nonnegative:
            return self.forward(self.layout.pack(1.0, float))
        return np.asarray(np.sqrt(self.rough_norms * math.prod(self.image_shape)))

    @cached_property
    def usable(self) -> Array:
        """Rows that may be divided by. A ray that grazes a corner would only amplify noise."""
        return np.asarray(self.rough_norms > np.finfo(float).eps * self.rough_norms.max())

    @cached_property
    def inverse_norms(self) -> Array:
        inverse = np.zeros(self.count, self.dtype)
        return np.divide(1, self.norms, out=inverse, where=self.usable)

    def gains(self, damping: float) -> Array:
        """`inverse_norms`, with `damping` times the largest squared norm added to each."""
        if not damping:
            return self.inverse_norms
        return np.asarray(1 / (self.norms + damping * self.norms.max()), self.dtype)

    def row_sums(self, power: int, x: Array | None = None) -> Array:
        """sum_j |a_ij| ** power x_j, in float64. The power 0 counts the non-zeros."""
        return self.exact.power_sums(power, x, False)[0]

    def column_sums(self, power: int) -> Array:
        """sum_i |a_ij| ** power, in float64."""
        return self.exact.power_sums(power, None, True)[1]

    def power_sums(self, power: int, x: Array | None, columns: bool) -> tuple[Array, Array]:
        """`row_sums` and, if `columns`, `column_sums`."""
        factors = self.layout.pack(1.0, float) if x is None else x
        if power == 1 and self._is_nonnegative:
            return self.forward(factors), self.adjoint(np.ones(self.count))
        if self.layout.size > _MOST_UNIT_VECTORS:
            raise ValueError(
                "this method weighs the entries of A, and reading them from an operator takes a "
                f"product for each of its {self.layout.size:,} columns; give the matrix, or choose "
                "cgls or landweber, or sart if no entry is negative"
            )
        by_row, by_column = np.zeros(self.count), np.zeros(self.layout.size)
        for index in range(self.layout.size):
            checkpoint()
            column = np.abs(self.forward(np.eye(1, self.layout.size, index)[0]))
            column = column**power if power else column > 1e-10 * column.max()
            by_row += column * factors[index]
            by_column[index] = column.sum()
        return by_row, by_column

    @cached_property
    def _probes(self) -> Array:
        """A s for vectors s of nearly 1 or -1; equal sizes could cancel in a row of two entries."""
        rng, shape = np.random.default_rng(0), (_PROBES, *self.image_shape)
        signs = rng.choice([-1.0, 1.0], shape) * rng.uniform(0.999, 1, shape)
        return np.array([self.forward(self.layout.pack(each, float)) for each in signs])

    @cached_property
    def _is_nonnegative(self) -> bool:
        """As far as products show: then |A s| <= A 1, and each column is not negative."""
        sums = self.forward(self.layout.pack(1.0, float))
        slack = 1e-5 * np.abs(sums).max()
        if np.any(np.abs(self._probes) > sums + slack):
            return False
        pixels = np.random.default_rng(0).integers(self.layout.size, size=_PROBES)
        columns = (self.forward(np.eye(1, self.layout.size, at)[0]) for at in pixels)
        return all(column.min() >= -1e-5 * np.abs(column).max() for column in columns)
