"""The state of a regularised solve, which the steps on the data and the prior both change."""

from collections.abc import Sequence

import numpy as np

from recon._core import Array
from recon._engine import aligned_zeros


class Iterate:
    """`x` and the proximal `centre`, as images. The prior's `duals` are divided by the proximal
    weight mu, and `x + correction` is the point whose proximal map is sought.

    A subclass keeps the three images in the order in memory that its kernels need.
    """

    def __init__(self, start: Array, bounds: Sequence[Array], factors: Sequence[float]) -> None:
        self.bounds, self.factors, self.duals = bounds, factors, np.zeros(0, start.dtype)
        self.x, self.centre, self.correction = self._hold(start)

    def _hold(self, start: Array) -> Sequence[Array]:
        return start.copy(), start.copy(), np.zeros(start.shape, start.dtype)

    def duals_of(self, shape: tuple[int, ...]) -> Array:
        """The duals, which start from 0 if the last prior's had another shape."""
        if self.duals.shape != shape:
            self.duals = aligned_zeros(shape, self.duals.dtype)
        return self.duals

    def settle(self, image: Array, share: float) -> None:
        """End a step of the prior at `image`. The centre covers `share` of its distance to x."""
        self.correction += self.x
        np.clip(image, *self.bounds, out=self.x)
        self.correction -= self.x
        move = share * (self.x - self.centre)
        self.x += move
        self.centre += move

    def restart(self) -> None:
        """Move the centre to x, and forget the duals."""
        self.centre[...] = self.x
        self.correction[...] = self.duals[...] = 0

    def rescale(self, ratio: float) -> None:
        """Keep x and the true dual variables while mu is divided by `ratio`."""
        self.centre -= self.x
        self.centre *= ratio
        self.centre += self.x
        self.correction *= ratio
        self.duals *= ratio
