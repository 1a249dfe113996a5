"""Tikhonov's prior on the gradient: R(x) = sum t^2 / 2, over its lengths t."""

from collections.abc import Sequence

import numpy as np

from recon._core import Array
from recon.priors._gradient import GradientPrior, gradient


class Quadratic(GradientPrior):
    degree = 2

    def value(self, image: Array, factors: Sequence[float]) -> float:
        return float(np.square(gradient(image, factors)).sum()) / 2

    def shrink(self, duals: Array, size: float) -> None:
        duals *= self.strength / (self.strength + size)

    def slope(self, length: float) -> float:
        return self.strength * length
