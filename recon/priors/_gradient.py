"""Forward differences, and the dual step of the priors that depend on their length."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import final

import numpy as np

from recon._core import Array
from recon.priors._columns import ColumnIterate
from recon.priors._iterate import Iterate
from recon.priors._plane import PlaneIterate
from recon.priors._prior import DUAL_STEP, Prior, dual_step

LARGEST_RADIUS = 1e15  # its square must fit in float32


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


class CompiledGradientPrior(GradientPrior):
    """One whose duals are scaled and then projected on a ball, which is what the kernels do."""

    @abstractmethod
    def scale_and_radius(self, size: float) -> tuple[float, float]:
        """For a dual step of this size."""

    @final
    def shrink(self, duals: Array, size: float) -> None:
        scale, radius = self.scale_and_radius(size)
        duals *= scale
        duals *= radius / np.maximum(lengths(duals), radius)

    def stepper(self, iterate: Iterate, oriented_by: Array, share: float) -> Callable[[], None]:
        size = dual_step(share) / sum(f**2 for f in iterate.factors) if self.strength else 0.0
        numbers = size, *self.scale_and_radius(size), share
        if isinstance(iterate, PlaneIterate):
            return iterate.step(numbers)
        if isinstance(iterate, ColumnIterate):
            return partial(iterate.take_step, numbers)
        return super().stepper(iterate, oriented_by, share)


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
