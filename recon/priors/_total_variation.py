"""Total variation: R(x) = sum t, over the lengths t of the gradient (Rudin, Osher and Fatemi).

With a corner c, t is rounded off below it: t^2 / (2 c) up to c, and t - c / 2 beyond.
"""

from typing import ClassVar

import numpy as np

from recon._core import Array
from recon.priors._gradient import GradientPrior, lengths


class TotalVariation(GradientPrior):
    corners: ClassVar[tuple[float, ...]] = (0.0, 0.04, 0.2)

    def penalty(self, t: Array) -> Array:
        inner = np.minimum(t, self.corner)
        return np.asarray(t - inner + np.square(inner) / (2 * self.corner or 1))

    def diffusivity(self, t: Array) -> Array:
        return np.asarray(1 / np.maximum(t, self.corner))

    def shrink(self, duals: Array, size: float) -> None:
        duals *= self.strength / (self.strength + size * self.corner)
        radius = float(np.clip(self.strength, 1e-15, 1e15))  # its square must fit in float32
        duals *= radius / np.maximum(lengths(duals), radius)

    def slope(self, length: float) -> float:
        return self.strength * min(1.0, length / (self.corner or 1e-300))
