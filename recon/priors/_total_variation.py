"""Total variation: R(x) = sum t, over the lengths t of the gradient (Rudin, Osher and Fatemi).

With a corner c it is Huber's prior: t^2 / (2 c) up to c, and t - c / 2 beyond, so that gentle
slopes do not turn into stairs.
"""

from typing import ClassVar

import numpy as np

from recon._core import Array
from recon.priors._gradient import LARGEST_RADIUS, CompiledGradientPrior


class TotalVariation(CompiledGradientPrior):
    corners: ClassVar[tuple[float, ...]] = (0.0, 0.04, 0.2)

    def penalty(self, t: Array) -> Array:
        inner = np.minimum(t, self.corner)
        return np.asarray(t - inner + np.square(inner) / (2 * self.corner or 1))

    def diffusivity(self, t: Array) -> Array:
        return np.asarray(1 / np.maximum(t, self.corner))

    def scale_and_radius(self, size: float) -> tuple[float, float]:
        radius = float(np.clip(self.strength, 1 / LARGEST_RADIUS, LARGEST_RADIUS))
        return 1 / (1 + size * self.corner / (self.strength or 1)), radius

    def slope(self, length: float) -> float:
        return self.strength * min(1.0, length / (self.corner or 1e-300))


class Huber(TotalVariation):
    """Total variation that always has a corner."""

    corners = (0.04, 0.2)
