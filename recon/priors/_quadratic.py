"""Tikhonov's prior on the gradient: R(x) = sum t^2 / 2, over its lengths t."""

import numpy as np

from recon._core import Array
from recon.priors._gradient import LARGEST_RADIUS, CompiledGradientPrior


class Quadratic(CompiledGradientPrior):
    degree = 2

    def penalty(self, t: Array) -> Array:
        return np.asarray(np.square(t) / 2)

    def diffusivity(self, t: Array) -> Array:
        return np.ones_like(t)

    def scale_and_radius(self, size: float) -> tuple[float, float]:
        return 1 / (1 + size / (self.strength or 1)), LARGEST_RADIUS

    def slope(self, length: float) -> float:
        return self.strength * length
