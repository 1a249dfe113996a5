"""What all geometries share."""

import json
import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from recon._checks import Array, choice, integer, require_memory, shaped
from recon.geometry._assemble import assemble, estimated_entries
from recon.geometry._layout import Layout
from recon.geometry._matrices import MOST_INDICES, stored_system
from recon.geometry._system import System
from recon.geometry._tracer import Rays

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODELS = ("line", "linear")
_LONGEST_SIDE = 32768
# Tracing has a cost per ray that short rows do not repay, while their matrix stays in the cache.
_STORED_ROW_LENGTH = 100
_STORED_ENTRIES = 2_000_000


class Geometry(ABC):
    """Rays through a grid of pixels. Immutable.

    Attributes
    ----------
    image_shape : (rows, columns), row 0 at the top.
    data_shape : (views, rays) for a scan, (rays,) for travel times.
    extent : (xmin, xmax, ymin, ymax) of the grid's outer edges.
    model : "line" or "linear".
    """

    _kind: ClassVar[str]
    image_shape: tuple[int, int]
    data_shape: tuple[int, ...]
    extent: tuple[float, float, float, float]
    model: str

    def project(self, image: ArrayLike) -> Array:
        """Line integrals A x of a `(rows, columns)` image, in `data_shape`.

        A `(slices, rows, columns)` volume gives a `(views, slices, rays)` stack.
        """
        if np.ndim(image) == 3:
            return np.stack([self.project(part) for part in np.asarray(image)], axis=-2)
        checked = shaped(image, self.image_shape, "the image")
        system = self._system(checked.dtype)
        return system.forward(system.layout.pack(checked, system.dtype)).reshape(self.data_shape)

    def backproject(self, data: ArrayLike) -> Array:
        """The adjoint of `project`, A' b: an image, or a volume for a stack."""
        if self._is_stack(data):
            return np.stack(
                [self.backproject(part) for part in np.moveaxis(np.asarray(data), -2, 0)]
            )
        checked = shaped(data, self.data_shape, "the data")
        system = self._system(checked.dtype)
        return system.layout.unpack(system.backward(checked.ravel()))

    def matrix(self) -> sparse.csr_array:
        """A as a new float64 CSR array that acts on `image.ravel()`. Empty rows are kept."""
        return assemble(self._rays)

    def operator(self) -> LinearOperator:
        """A as a SciPy operator on flat vectors."""
        return LinearOperator(
            (math.prod(self.data_shape), math.prod(self.image_shape)),
            matvec=lambda x: self.project(x).ravel(),
            rmatvec=lambda y: self.backproject(y).ravel(),
            dtype=float,
        )

    def plot(self) -> "Figure":
        """A drawing of the grid and a sample of the rays."""
        from recon.geometry._drawing import draw

        return draw(self._rays, self.extent)

    @property
    @abstractmethod
    def _rays(self) -> Rays: ...

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """Keywords that build this geometry again."""

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._arguments(), **changes})

    def _describe(self) -> dict[str, Any]:
        """The kind and the arguments, as JSON can hold them."""
        plain = {name: np.asarray(value).tolist() for name, value in self._arguments().items()}
        return {"kind": self._kind, **plain}

    def _is_stack(self, data: Any) -> bool:
        shape = np.shape(data)
        return len(shape) == len(self.data_shape) + 1 and shape != (math.prod(self.data_shape), 1)

    def _system(self, dtype: np.dtype[Any]) -> System:
        return self._double if dtype == np.float64 else self._single

    def _stores_rows(self) -> bool:
        entries = estimated_entries(self._rays)
        return entries <= min(_STORED_ENTRIES, _STORED_ROW_LENGTH * math.prod(self.data_shape))

    def _build_system(self, stored: bool) -> System:
        layout = Layout(self.image_shape)
        if stored:
            return stored_system(self.matrix(), layout, self.data_shape)
        return System(self._rays, layout, self.data_shape, np.dtype(float))

    @cached_property
    def _double(self) -> System:
        return self._build_system(self._stores_rows())

    @cached_property
    def _single(self) -> System:
        return self._double.astype(np.dtype(np.float32))

    def _fix(self, model: str, **attributes: Any) -> None:
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(attributes, model=choice(model, MODELS, "model"))
        count = math.prod(self.data_shape)
        if count > MOST_INDICES:
            raise ValueError(f"{count:,} rays are too many for one slice; bin the data")
        size = 16 * (count + math.prod(self.image_shape))
        require_memory(size, f"an image of {self.image_shape} and {count:,} rays", "bin the data")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a geometry is immutable; make a new {type(self).__name__}")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and self._describe() == other._describe()

    def __hash__(self) -> int:
        return hash(json.dumps([self._kind, self.image_shape, self.data_shape]))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments())

    def __repr__(self) -> str:
        shown = (
            f"{name}=<{len(value)}>" if isinstance(value, np.ndarray) else f"{name}={value!r}"
            for name, value in self._arguments().items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def _rebuild(kind: type[Geometry], arguments: dict[str, Any]) -> Geometry:
    return kind(**arguments)


def grid_shape(shape: Any) -> tuple[int, int]:
    sides = [shape, shape] if np.ndim(shape) == 0 else list(shape)
    if len(sides) != 2:
        raise ValueError(f"shape must be N or (rows, columns), not {len(sides)} items")
    rows, columns = (integer(side, "each side of shape") for side in sides)
    if max(rows, columns) > _LONGEST_SIDE:
        raise ValueError(f"shape {(rows, columns)} is too large; a side may be {_LONGEST_SIDE}")
    return rows, columns


def require_lengths(name: str, *lengths: float) -> None:
    """Beyond these, squared lengths leave the range of float32."""
    if not all(1e-15 <= length <= 1e15 for length in lengths):
        raise ValueError(f"{name} must lie between 1e-15 and 1e15; use another unit of length")
