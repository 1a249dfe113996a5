"""A user's denoiser in place of a proximal map: plug and play (Venkatakrishnan, Bouman and
Wohlberg, "Plug-and-play priors for model based reconstruction", 2013).

The result is a fixed point x = denoise(x - gradient / mu, sigma), for the gradient of the data term
and a weight mu that the geometry alone sets. The strength is sigma, in the unit of the image.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from recon._core import Array
from recon.priors._iterate import Iterate
from recon.priors._prior import Prior

# A call takes this share of the change that it asks for. The solver's momentum carries x on between
# two calls, so the whole change would oscillate.
_DAMPING = 0.7


class DenoiserError(ValueError):
    """A user's denoiser has failed."""


@dataclass(frozen=True)
class Denoiser(Prior):
    denoise: Callable[[Array, float], Any] = lambda image, sigma: image
    unit: float = 1.0  # of the images that its steps get

    has_fixed_weight = True

    def value(self, image: Array, factors: Sequence[float]) -> float:
        raise ValueError("a denoiser has no value; use a `Prior`")

    def new_duals(self, image: Array) -> Array:
        return np.zeros_like(image)

    def step(self, image: Array, target: Array, duals: Array, factors: Sequence[float]) -> Array:
        """The duals are what the denoiser takes away."""
        duals += _DAMPING * (image - self._denoised(image + duals))
        return np.asarray(target - duals)

    def stepper(self, iterate: Iterate, oriented_by: Array, share: float) -> Callable[[], None]:
        """A denoiser may be slow, so only a sweep's first step calls it."""
        first = [super().stepper(iterate, oriented_by, share)]

        def later() -> None:
            iterate.settle(iterate.x + iterate.correction - iterate.duals, share)

        return lambda: (first.pop() if first else later)()

    def rescaled(self, unit: float, divisor: float) -> Self:
        return replace(self, unit=unit)

    def regridded(self, factor: float, shape: tuple[int, ...]) -> Self:
        return replace(self, strength=self.strength * factor)

    def _denoised(self, image: Array) -> Array:
        name = getattr(self.denoise, "__name__", type(self.denoise).__name__)
        try:
            result = self.denoise(np.ascontiguousarray(image * self.unit), float(self.strength))
            result = np.asarray(result.detach() if hasattr(result, "detach") else result)
        except Exception as error:
            raise DenoiserError(
                f"the denoiser {name} raised {type(error).__name__}: {error}; it is called as "
                f"denoise(image, sigma), here with an image of shape {image.shape}"
            ) from error
        if result.shape != image.shape or result.dtype.kind not in "fiu":
            raise DenoiserError(
                f"the denoiser {name} returned {result.dtype} of shape {result.shape} for an image "
                f"of shape {image.shape}; return a real array of that shape"
            )
        if not np.isfinite(result).all():
            raise DenoiserError(
                f"the denoiser {name} returned NaN or infinity at sigma={self.strength:.3g}; it "
                "must take images in their own unit, with negative values too"
            )
        return np.asarray(result / self.unit, image.dtype)
