"""The interface. A new prior needs only `value` and `step`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from recon._core import Array
from recon.priors._columns import ColumnIterate
from recon.priors._iterate import Iterate
from recon.priors._plane import PlaneIterate

# For differences of norm 2. The solver's momentum makes a dual step above 0.4 oscillate, unless the
# centre moves little between two steps.
DUAL_STEP, _LONG_DUAL_STEP, _SMALL_SHARE = 0.35, 0.45, 0.2


@dataclass(frozen=True)
class Prior(ABC):
    """The term ``strength R(x)`` of the regularised image, in any number of dimensions.

    A subclass gives `value` and `step`.

    Parameters
    ----------
    strength : float
        The regularisation parameter.
    corner : float
        The prior's own threshold, such as Huber's, in the unit of the image.

    Attributes
    ----------
    corners : tuple of float
        The corners to try, as shares of the image's contrast; empty if it has none.
    degree : int
        R grows by ``s ** degree`` if the image and the corner grow by s.
    """

    strength: float = 1.0
    corner: float = 0.0

    corners: ClassVar[tuple[float, ...]] = ()
    degree: ClassVar[int] = 1
    arrays: ClassVar[int] = 3  # of the size of a volume, which its steps need
    has_fixed_weight: ClassVar[bool] = False  # whether its result depends on the solver's mu

    @abstractmethod
    def value(self, image: Array, factors: Sequence[float]) -> float:
        """R(image), without the strength.

        Parameters
        ----------
        image : numpy.ndarray
            An image or a volume.
        factors : sequence of float
            They multiply the differences along each axis, and are 1 for square pixels.

        Returns
        -------
        float
            The value.
        """

    @abstractmethod
    def step(self, image: Array, target: Array, duals: Array, factors: Sequence[float]) -> Array:
        """A step towards the proximal map, which minimises ``|x - target|^2 / 2 + strength R(x)``.

        A prior that has this map in closed form returns it, and ignores `image` and `duals`. Any
        other takes one step of dual ascent. The solver applies the bounds afterwards.

        Parameters
        ----------
        image : numpy.ndarray
            The current x.
        target : numpy.ndarray
            The point whose proximal map is sought, in the same shape.
        duals : numpy.ndarray
            The state from `new_duals`, which the step updates in place.
        factors : sequence of float
            As for `value`.

        Returns
        -------
        numpy.ndarray
            A new image.
        """

    def new_duals(self, image: Array) -> Array:
        """Make the zeros in which `step` keeps its state. The solver may scale them.

        Parameters
        ----------
        image : numpy.ndarray
            An image of the shape and precision that `step` will get.

        Returns
        -------
        numpy.ndarray
            Of any shape; by default empty.
        """
        return np.zeros(0, image.dtype)

    def stepper(self, iterate: Iterate, oriented_by: Array, share: float) -> Callable[[], None]:
        """A function that steps the solver's `iterate` in place, and moves its centre by `share` of
        the way to x. A prior with kernels overrides this, and one that is not convex majorises
        itself at the image `oriented_by`."""
        duals = iterate.duals_of(self.new_duals(iterate.x).shape)

        def take() -> None:
            target = iterate.x + iterate.correction
            if self.strength:
                target = self.step(iterate.x, target, duals, factors=iterate.factors)
            iterate.settle(target, share)

        return take

    def convex_start(self) -> "Prior":
        """The prior for the first sweep, when there is no image yet."""
        return self

    def refusal(self, shape: tuple[int, ...]) -> str:
        """Why it cannot take its corner or an image of this shape; empty if it can."""
        return ""

    def slope(self, length: float) -> float:
        """The derivative of strength R where a gradient has this length.

        It only sets where the search for the strength starts, and the solver's step sizes.
        """
        return self.strength * self.degree * math.pow(length, self.degree - 1)

    def with_slope(self, slope: float, length: float) -> Self:
        """The same prior, rescaled so that its derivative at `length` is `slope`."""
        return replace(self, strength=slope / replace(self, strength=1.0).slope(length))

    def rescaled(self, unit: float, divisor: float) -> Self:
        """For an objective in x / unit that is divided by unit^2 divisor."""
        strength = self.strength / math.pow(unit, 2 - self.degree) / divisor
        return replace(self, strength=strength, corner=self.corner / unit)

    def regridded(self, factor: float, shape: tuple[int, ...]) -> Self:
        """About as strong on a grid `factor` times as fine, where an edge has more pixels."""
        return replace(self, strength=self.strength / factor ** (len(shape) - self.degree))

    def candidates(self, contrast: float) -> list[Self]:
        """One for each of its `corners`."""
        return [replace(self, corner=share * contrast) for share in self.corners or (0.0,)]


def dual_step(share: float) -> float:
    """The size of a kernel's step, if the centre then covers `share` of its distance to x."""
    return _LONG_DUAL_STEP if share < _SMALL_SHARE else DUAL_STEP


def axis_factors(spacing: Sequence[float]) -> tuple[float, ...]:
    """They make differences on oblong pixels those on square ones of the same area."""
    side = math.pow(math.prod(spacing), 1 / len(spacing))
    return tuple(side / each for each in spacing)


def new_iterate(start: Array, factors: Sequence[float], bounds: Any = (-np.inf, np.inf)) -> Iterate:
    """In the order in memory that the kernels for this number of dimensions need."""
    kinds: dict[int, type[Iterate]] = {2: PlaneIterate, 3: ColumnIterate}
    return kinds.get(start.ndim, Iterate)(start, bounds, factors)
