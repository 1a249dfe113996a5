"""Tikhonov's prior on the gradient: R(x) = sum t^2 / 2, over its lengths t."""

import numpy as np

from recon._core import Array
from recon.priors._gradient import GradientPrior


class Quadratic(GradientPrior):
    degree = 2

    def penalty(self, t: Array) -> Array:
        return np.asarray(np.square(t) / 2)

    def diffusivity(self, t: Array) -> Array:
        return np.ones_like(t)

    def shrink(self, duals: Array, size: float) -> None:
        duals *= self.strength / (self.strength + size)

    def slope(self, length: float) -> float:
        return self.strength * length
