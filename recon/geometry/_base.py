"""What all geometries share."""

import inspect
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import sparse

from recon._core import Array, choice, integer, positive, require_memory, shaped
from recon._engine import MOST_INDICES, Rays, assemble, estimated_entries
from recon._engine.views import Beam
from recon.operators import Acquisition, Operator, SparseOperator, TracedOperator

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from scipy.sparse.linalg import LinearOperator

MODELS = ("line", "linear")
_LONGEST_SIDE = 32768
# Tracing has a cost per ray that short rows do not repay, while their matrix stays in the cache.
_STORED_ROW_LENGTH = 100
_STORED_ENTRIES = 2_000_000


class PlotAxis(NamedTuple):
    title: str
    values: Array


class Geometry(ABC):
    """Rays through a grid of pixels: the base class of all geometries.

    A geometry is immutable. It stands for the matrix A, with a row for each ray and a column for
    each pixel.

    Attributes
    ----------
    image_shape : (int, int)
        Rows and columns, with row 0 at the top.
    data_shape : tuple of int
        The shape ``(views, rays)`` for a scan, ``(rays,)`` for travel times.
    extent : (float, float, float, float)
        The grid's outer edges, ``(xmin, xmax, ymin, ymax)``.
    model : {"line", "linear"}
        Exact lengths of intersection, or Joseph's interpolation.
    """

    image_shape: tuple[int, int]
    data_shape: tuple[int, ...]
    extent: tuple[float, float, float, float]
    model: str

    def project(self, image: ArrayLike) -> Array:
        """The line integrals ``A x`` of an image.

        Parameters
        ----------
        image : array_like
            A ``(rows, columns)`` image or a ``(slices, rows, columns)`` volume. float32 is faster.

        Returns
        -------
        numpy.ndarray
            Data in `data_shape`, in the image's unit times length. In a geometry of two dimensions,
            a volume gives a ``(views, slices, rays)`` stack.

        Examples
        --------
        >>> import numpy as np, recon
        >>> geometry = recon.ParallelBeam(2, [0, 90], rays=2)
        >>> geometry.project([[1, 2], [3, 4]]).tolist()  # column sums, then row sums from below
        [[4.0, 6.0], [7.0, 3.0]]
        """
        if np.ndim(image) == 3 > len(self.image_shape):
            return np.stack([self.project(part) for part in np.asarray(image)], axis=-2)
        checked = shaped(
            image, self.image_shape, "the image" if len(self.image_shape) < 3 else "the volume"
        )
        a = self.to_engine(checked.dtype)
        return a.forward(a.layout.pack(checked, a.dtype)).reshape(self.data_shape)

    def backproject(self, data: ArrayLike) -> Array:
        """The adjoint of `project`, ``A' b``, without any filter.

        Parameters
        ----------
        data : array_like
            Data in `data_shape`, or a ``(views, slices, rays)`` stack.

        Returns
        -------
        numpy.ndarray
            A ``(rows, columns)`` image, or a ``(slices, rows, columns)`` volume for a stack.
        """
        if is_stack(self, data):
            return np.stack(
                [self.backproject(part) for part in np.moveaxis(np.asarray(data), -2, 0)]
            )
        checked = shaped(data, self.data_shape, "the data")
        a = self.to_engine(checked.dtype)
        return a.layout.unpack(a.adjoint(checked.ravel()))

    def matrix(self) -> sparse.csr_array:
        """The system matrix A, which acts on ``image.ravel()``.

        Returns
        -------
        scipy.sparse.csr_array
            A new float64 array with a row for each ray. Empty rows are kept.
        """
        return assemble(self._rays)

    def operator(self) -> "LinearOperator":
        """The system matrix A as a SciPy operator on flat vectors.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            Its products are `project` and `backproject`.
        """
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(
            (math.prod(self.data_shape), math.prod(self.image_shape)),
            matvec=partial(_flat, self.project),
            rmatvec=partial(_flat, self.backproject),
            dtype=float,
        )

    def to_torch(self) -> Any:
        """The system matrix A as a module of PyTorch, with gradients. PyTorch must be installed.

        Returns
        -------
        torch.nn.Module
            It takes a tensor ``(..., *image_shape)`` to ``(..., *data_shape)``, and its `adjoint`
            is a module for the way back. Both compute on the CPU, in float64 if the tensor is.
        """
        from recon.geometry._torch import Projection

        return Projection(self)

    def plot(self, *, coverage: bool = False, data: ArrayLike | None = None) -> "Figure":
        """Draw the grid and a sample of the rays, with any wedge of directions that is missing.

        Parameters
        ----------
        coverage : bool
            Map the total length of the rays in each pixel instead; of a volume, in its middle
            slice.
        data : array_like, optional
            Draw this sinogram instead, by angle and offset, or by source and receiver; of a cone
            beam, its middle detector row.

        Returns
        -------
        matplotlib.figure.Figure
            The drawing.
        """
        from recon.geometry._drawing import draw_sinogram

        if data is None:
            return self._plot_coverage() if coverage else self._plot_rays()
        if coverage:
            raise ValueError("a figure shows the coverage or the data; leave one of them out")
        return draw_sinogram(*self._tabled(shaped(data, self.data_shape, "the data")))

    def _plot_rays(self) -> "Figure":
        from recon.geometry._drawing import draw

        return draw(self._rays, self.extent, vars(self).get("angles"))

    def _plot_coverage(self, stations: Array | None = None) -> "Figure":
        from recon.geometry._drawing import draw_coverage

        lengths = self.backproject(np.ones(self.data_shape))
        middle = lengths[len(lengths) // 2] if lengths.ndim == 3 else lengths
        return draw_coverage(middle, self.extent, stations)

    def _tabled(self, data: Array) -> tuple[Array, PlotAxis, PlotAxis]:
        """The data as a table of views by rays, and the axes of its rows and its columns."""
        own = vars(self)
        middle = data[:, data.shape[1] // 2] if data.ndim == 3 else data
        bins = np.arange(middle.shape[1])
        rays = PlotAxis("ray", bins)
        if "center" in own:
            rays = PlotAxis(
                "offset on the detector", (bins - own["center"]) * np.ravel(own["spacing"])[-1]
            )
        return middle, PlotAxis("angle (degrees)", own["angles"]), rays

    @abstractmethod
    def __init__(self) -> None: ...

    def to_engine(self, dtype: DTypeLike = float) -> Operator:
        """The rays as the solvers take them.

        Parameters
        ----------
        dtype : data-type, default float
            The precision, float64 or float32.

        Returns
        -------
        object
            An internal form of A, which is not a stable interface.
        """
        return self._double.astype(np.dtype(float if np.dtype(dtype) == np.float64 else np.float32))

    @property
    def _rays(self) -> Rays:
        raise ValueError(f"a {type(self).__name__} has no straight rays")

    @property
    def _beam(self) -> Beam | None:
        return None

    def _stores_rows(self) -> bool:
        entries = estimated_entries(self._rays)
        return entries <= min(_STORED_ENTRIES, _STORED_ROW_LENGTH * math.prod(self.data_shape))

    @property
    def _acquisition(self) -> Acquisition:
        (xmin, xmax, ymin, ymax), (rows, columns) = self.extent, self.image_shape
        return Acquisition(
            spacing=((ymax - ymin) / rows, (xmax - xmin) / columns),
            angles=vars(self).get("angles", np.zeros(0)),
        )

    def _build_operator(self, stored: bool) -> Operator:
        about = self.image_shape, self.data_shape, self._acquisition, self._beam
        if stored:
            return SparseOperator(self.matrix(), *about)
        return TracedOperator(self._rays, *about)

    @cached_property
    def _double(self) -> Operator:
        return self._build_operator(self._stores_rows())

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
        return type(other) is type(self) and plain_arguments(self) == plain_arguments(other)

    def __hash__(self) -> int:
        return hash((type(self).__name__, self.image_shape, self.data_shape))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), _arguments(self))

    def __repr__(self) -> str:
        shown = (
            f"{name}=<{len(value)}>" if isinstance(value, np.ndarray) else f"{name}={value!r}"
            for name, value in _arguments(self).items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"


Shape = TypeVar("Shape", bound=Geometry)


def _flat(product: Callable[[Array], Array], vector: Array) -> Array:
    """A function of its own, so that the operator can be pickled."""
    return product(vector).ravel()


def _arguments(geometry: Geometry) -> dict[str, object]:
    """Keywords that build it again: each is an attribute or a method, the shape as
    `image_shape`."""
    own = next(kind for kind in type(geometry).__mro__ if kind.__module__.startswith("recon."))
    _, *names = inspect.signature(own).parameters
    added = [
        name for name in inspect.signature(type(geometry)).parameters if name in vars(geometry)
    ]
    values = {name: getattr(geometry, name) for name in (*names, *added)}
    return {"shape": geometry.image_shape} | {
        k: v() if callable(v) else v for k, v in values.items()
    }


def plain_arguments(geometry: Geometry) -> dict[str, object]:
    """As JSON can hold them."""
    return {name: np.asarray(value).tolist() for name, value in _arguments(geometry).items()}


def _rebuild(kind: type[Shape], arguments: dict[str, object]) -> Shape:
    with warnings.catch_warnings():  # whoever made the first one has been warned
        warnings.filterwarnings("ignore", "the angles span only")
        return kind(**arguments)


def changed(geometry: Shape, **changes: object) -> Shape:
    """A new geometry with some of its arguments replaced."""
    return _rebuild(type(geometry), {**_arguments(geometry), **changes})


def is_of_a_volume(source: object) -> bool:
    return isinstance(source, Geometry) and len(source.image_shape) == 3


def is_stack(geometry: Geometry, data: Any) -> bool:
    shape, single = np.shape(data), geometry.data_shape
    return len(shape) == len(single) + 1 <= 3 and shape != (math.prod(single), 1)


def grid_shape(shape: Any) -> tuple[int, int]:
    sides = [shape, shape] if np.ndim(shape) == 0 else list(shape)
    if len(sides) != 2:
        raise ValueError(f"shape must be N or (rows, columns), not {len(sides)} items")
    rows, columns = (integer(side, "each side of shape") for side in sides)
    if max(rows, columns) > _LONGEST_SIDE:
        raise ValueError(f"shape {(rows, columns)} is too large; a side may be {_LONGEST_SIDE}")
    return rows, columns


def checked_distances(source_distance: float, detector_distance: float) -> tuple[float, float]:
    """From the source to the axis, and from the source to the detector."""
    near = positive(source_distance, "source_distance")
    far = positive(detector_distance, "detector_distance")
    require_lengths("the distances", near, far)
    if far < near:
        raise ValueError(
            f"`detector_distance` ({far:g}) is less than `source_distance` ({near:g}); both are "
            "measured from the source"
        )
    return near, far


def require_lengths(name: str, *lengths: float) -> None:
    """Beyond these, squared lengths leave the range of float32."""
    if not all(1e-15 <= length <= 1e15 for length in lengths):
        raise ValueError(f"{name} must lie between 1e-15 and 1e15; use another unit of length")
