"""The structure tensor's prior: R(x) = sum 3 (c (e + c^2))^(1/3), over the eigenvalues e of J.

It smooths along edges and texture, and less across them. J is the mean of g g' over the one-sided
gradients g in each cell of 2 x 2 pixels, blurred over the neighbouring cells. In a volume, the
mixed differences count on the diagonal of J alone. R is concave in J, so a sweep holds its
derivative, the diffusion tensor D, fixed and lowers the quadratic form g' D g / 2 above it.
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.ndimage import correlate1d

from recon._core import Array
from recon.priors._prior import DUAL_STEP, Prior, Step
from recon.priors._total_variation import TotalVariation


class Structure(Prior):
    corners = (0.001,)

    def value(self, image: Array, factors: Sequence[float]) -> float:
        eigenvalues = np.linalg.eigvalsh(_structure_tensor(image, factors)).clip(0)
        return float(3 * np.cbrt(self.corner * (eigenvalues + self.corner**2)).sum())

    def new_duals(self, image: Array) -> Array:
        return np.zeros((2**image.ndim - 1, *(side - 1 for side in image.shape)), image.dtype)

    def step(self, image: Array, target: Array, duals: Array, factors: Sequence[float]) -> Array:
        return self.for_sweep(image, factors)(image, target, duals)

    def for_sweep(self, image: Array, factors: Sequence[float]) -> Step:
        dimensions, dtype = image.ndim, image.dtype
        eigenvalues, vectors = np.linalg.eigh(_structure_tensor(image, factors))
        slopes = 2 * math.cbrt(self.corner) / np.cbrt(eigenvalues.clip(0) + self.corner**2) ** 2
        diffusion = _blurred(vectors * slopes[..., None, :] @ vectors.mT)
        gain = diffusion * np.outer(factors, factors) * (self.strength / DUAL_STEP)
        shrink = np.eye(dimensions) - np.linalg.inv(gain + np.eye(dimensions))
        shrink = np.ascontiguousarray(np.moveaxis(shrink, (-2, -1), (0, 1)), dtype)
        mixed = [sum(gain[..., a, a] for a in axes) for axes in _axes(dimensions)[dimensions:]]
        mixed_shrink = np.array([each / (each + 1) for each in mixed], dtype)

        def step(image: Array, target: Array, duals: Array) -> Array:
            duals += DUAL_STEP * _differences(image)
            duals[:dimensions] = np.einsum("ij...,j...->i...", shrink, duals[:dimensions])
            duals[dimensions:] *= mixed_shrink
            return np.asarray(target - _differences_transposed(duals))

        return step

    def convex_start(self) -> Prior:
        return TotalVariation(self.strength, self.corner)

    def require_usable(self, shape: tuple[int, ...]) -> None:
        if self.corner <= 0:
            raise ValueError("corner must be positive for the prior structure, not 0")
        if min(shape) < 2:
            raise ValueError("the prior structure needs two rows and two columns of pixels; use tv")

    def slope(self, length: float) -> float:
        ratio = length / self.corner
        return 2 * self.strength * ratio / math.pow(1 + ratio**2, 2 / 3)


def _axes(dimensions: int) -> list[tuple[int, ...]]:
    """Those along which each of a cell's differences is taken: the single ones come first."""
    return [s for count in range(dimensions) for s in combinations(range(dimensions), count + 1)]


def _differences(image: Array) -> Array:
    """For each cell: twice the half differences along some axes, of the means along the others."""
    parts = []
    for axes in _axes(image.ndim):
        part = image
        for axis in range(image.ndim):
            lines = np.moveaxis(part, axis, 0)
            joined = lines[1:] - lines[:-1] if axis in axes else lines[1:] + lines[:-1]
            part = np.moveaxis(joined, 0, axis)
        parts.append(part)
    return np.asarray(np.array(parts) / 2 ** (image.ndim - 1))


def _differences_transposed(duals: Array) -> Array:
    dimensions = duals.ndim - 1
    image = np.zeros([side + 1 for side in duals.shape[1:]], duals.dtype)
    for axes, part in zip(_axes(dimensions), duals, strict=True):
        for axis in range(dimensions):
            lines = np.moveaxis(part, axis, 0)
            spread = np.zeros((len(lines) + 1, *lines.shape[1:]), lines.dtype)
            spread[:-1] = -lines if axis in axes else lines
            spread[1:] += lines
            part = np.moveaxis(spread, 0, axis)
        image += part
    return np.asarray(image / 2 ** (dimensions - 1))


def _structure_tensor(image: Array, factors: Sequence[float]) -> Array:
    """`(*cells, dimensions, dimensions)`."""
    dimensions, differences = image.ndim, _differences(image.astype(float))
    tensor = np.einsum("i...,j...->...ij", differences[:dimensions], differences[:dimensions])
    for axes, mixed in zip(_axes(dimensions)[dimensions:], differences[dimensions:], strict=True):
        for axis in axes:
            tensor[..., axis, axis] += np.square(mixed)
    return np.asarray(_blurred(tensor) * np.outer(factors, factors))


def _blurred(tensor: Array) -> Array:
    """By 1, 4, 1 along each axis of the cells. This map is its own transpose."""
    for axis in range(tensor.ndim - 2):
        tensor = correlate1d(tensor, np.array([1, 4, 1]) / 6, axis, mode="nearest")
    return tensor
