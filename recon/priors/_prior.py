"""The interface. A new prior needs only `value` and `step`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from recon._core import Array

# For differences of norm 2. The solver's momentum makes a dual step above 0.4 oscillate.
DUAL_STEP = 0.35
Step = Callable[[Array, Array, Array], Array]  # `Prior.step`, with its factors given


@dataclass(frozen=True)
class Prior(ABC):
    """strength R(x), where the `strength` is the regularisation parameter.

    `corner` is the prior's own threshold, in the unit of the image, such as Huber's. In the
    methods, `factors` multiply the differences along each axis; they are 1 for square pixels.
    """

    strength: float = 1.0
    corner: float = 0.0

    corners: ClassVar[
        tuple[float, ...]
    ] = ()  # to try, as shares of the contrast; () if it has none
    degree: ClassVar[int] = 1  # R grows by s ** degree if the image and the corner grow by s

    @abstractmethod
    def value(self, image: Array, factors: Sequence[float]) -> float:
        """R(image), without the strength."""

    @abstractmethod
    def step(self, image: Array, target: Array, duals: Array, factors: Sequence[float]) -> Array:
        """A new image nearer to the minimiser of |x - target|^2 / 2 + strength R(x).

        That minimiser is the proximal map. A prior that has it in closed form returns it, and
        ignores `image` and `duals`. Any other takes one step of dual ascent from the current
        `image`, and updates its `duals` in place; see `DUAL_STEP`. The solver applies the
        bounds afterwards.
        """

    def new_duals(self, image: Array) -> Array:
        """Zeros, for `step` to keep its state in. The solver may scale them."""
        return np.zeros(0, image.dtype)

    def for_sweep(self, image: Array, factors: Sequence[float]) -> Step:
        """The step for a whole sweep. A prior that is not convex majorises itself at `image`."""
        return partial(self.step, factors=factors)

    def convex_start(self) -> "Prior":
        """The prior for the first sweep, when there is no image yet."""
        return self

    def require_usable(self, shape: tuple[int, ...]) -> None:  # noqa: B027
        """Refuse a corner or an image's shape that it cannot take."""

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

    @classmethod
    def candidates(cls, contrast: float) -> list[Self]:
        """One for each of its `corners`."""
        return [cls(corner=share * contrast) for share in cls.corners or (0.0,)]


def axis_factors(spacing: Sequence[float]) -> tuple[float, ...]:
    """They make differences on oblong pixels those on square ones of the same area."""
    side = math.pow(math.prod(spacing), 1 / len(spacing))
    return tuple(side / each for each in spacing)
