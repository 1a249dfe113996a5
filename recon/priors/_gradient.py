"""Forward differences, and the dual step of the priors that depend on their length."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from recon._core import Array
from recon.priors._prior import DUAL_STEP, Prior


class GradientPrior(Prior):
    """R sums a function of t, the length of each pixel's differences to its next neighbours."""

    @abstractmethod
    def shrink(self, duals: Array, size: float) -> None:
        """In place, the proximal map of the conjugate function, for a dual step of this size."""

    @abstractmethod
    def penalty(self, t: Array) -> Array:
        """That function."""

    @abstractmethod
    def diffusivity(self, t: Array) -> Array:
        """Its derivative over t: the weight of t^2 / 2 in iteratively reweighted least squares."""

    def value(self, image: Array, factors: Sequence[float]) -> float:
        return float(self.penalty(lengths(gradient(image, factors))).sum())

    def new_duals(self, image: Array) -> Array:
        return np.zeros((image.ndim, *image.shape), image.dtype)

    def step(self, image: Array, target: Array, duals: Array, factors: Sequence[float]) -> Array:
        size = DUAL_STEP / sum(factor**2 for factor in factors)
        duals += gradient(image, [size * factor for factor in factors])
        self.shrink(duals, size)
        result = target.copy()
        for axis, (dual, factor) in enumerate(zip(duals, factors, strict=True)):
            flow, pixels = (np.moveaxis(each, axis, 0) for each in (factor * dual, result))
            pixels += flow
            pixels[1:] -= flow[:-1]
        return result


def gradient(image: Array, factors: Sequence[float]) -> Array:
    """`(dimensions, *shape)`. A pixel with no next neighbour has the difference 0."""
    result = np.zeros((image.ndim, *image.shape), image.dtype)
    for axis, factor in enumerate(factors):
        pixels, out = (np.moveaxis(each, axis, 0) for each in (image, result[axis]))
        np.subtract(pixels[1:], pixels[:-1], out=out[:-1])
        out *= factor
    return result


def lengths(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("i...,i...->...", vectors, vectors)))
