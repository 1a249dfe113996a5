"""The structure tensor's prior: R(x) = sum 3 (c (e + c^2))^(1/3), over the eigenvalues e of J.

It smooths along edges and texture, and less across them. J is the mean of g g' over the one-sided
gradients g in each cell of 2 x 2 pixels, blurred over the neighbouring cells. In a volume, the
mixed differences count on the diagonal of J alone. R is concave in J, so a sweep holds its
derivative, the diffusion tensor D, fixed and lowers the quadratic form g' D g / 2 above it.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
from scipy.ndimage import correlate1d

from recon._core import Array
from recon._engine import aligned_zeros
from recon._engine.views import image_in
from recon.priors._columns import ColumnIterate
from recon.priors._iterate import Iterate
from recon.priors._plane import PlaneIterate
from recon.priors._prior import Prior, dual_step, new_iterate
from recon.priors._structure_volume import volume_step
from recon.priors._total_variation import TotalVariation

_CELLS_AT_ONCE = 16_000
_REACH = 2  # cells, of the two blurs


class Structure(Prior):
    corners, arrays = (0.001,), 19

    def value(self, image: Array, factors: Sequence[float]) -> float:
        eigenvalues = np.linalg.eigvalsh(_structure_tensor(image, factors)).clip(0)
        return float(3 * np.cbrt(self.corner * (eigenvalues + self.corner**2)).sum())

    def new_duals(self, image: Array) -> Array:
        self.stepper(iterate := new_iterate(image, (1,) * image.ndim), image, 0.0)
        return iterate.duals

    def step(self, image: Array, target: Array, duals: Array, factors: Sequence[float]) -> Array:
        iterate = new_iterate(image, factors)
        iterate.duals, iterate.correction[...] = duals, target - image
        self.stepper(iterate, image, 0.0)()
        return iterate.x

    def stepper(self, iterate: Iterate, oriented_by: Array, share: float) -> Callable[[], None]:
        size = dual_step(share)
        if not self.strength:
            return self.convex_start().stepper(iterate, oriented_by, share)
        if isinstance(iterate, ColumnIterate):
            return volume_step(iterate, oriented_by, self.corner, self.strength / size, size, share)
        assert isinstance(iterate, PlaneIterate)
        diffusion = aligned_zeros((4, len(iterate.buffers.x)), iterate.x.dtype)
        cells = image_in(iterate.padded, diffusion)[:, :-1, :-1]
        _fill_diffusion(oriented_by, self.corner, iterate.factors[1], self.strength / size, cells)
        return iterate.step((size, 1.0, 1.0, share), diffusion)

    def convex_start(self) -> Prior:
        return TotalVariation(self.strength, self.corner)

    def refusal(self, shape: tuple[int, ...]) -> str:
        if self.corner <= 0:
            return "corner must be positive for the prior structure, not 0"
        if min(shape) < 2 or len(shape) not in (2, 3):
            return "the prior structure needs two rows and two columns of pixels; use tv"
        return ""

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


def _structure_tensor(image: Array, factors: Sequence[float]) -> Array:
    """`(*cells, dimensions, dimensions)`."""
    dimensions, differences = image.ndim, _differences(image.astype(float))
    tensor = np.einsum("i...,j...->...ij", differences[:dimensions], differences[:dimensions])
    for axes, mixed in zip(_axes(dimensions)[dimensions:], differences[dimensions:], strict=True):
        for axis in axes:
            tensor[..., axis, axis] += np.square(mixed)
    for axis in range(dimensions):
        tensor = correlate1d(tensor, np.array([1, 4, 1]) / 6, axis, mode="nearest")
    return np.asarray(tensor * np.outer(factors, factors))


def _fill_diffusion(image: Array, corner: float, aspect: float, gain: float, out: Array) -> None:
    """On an image, M / (M + 1) for M = gain D. `out` is `(4, rows - 1, columns - 1)`: the
    factors of the difference across, of the coupling, of that down, and of the mixed one."""
    band = max(32, _CELLS_AT_ONCE // image.shape[1])
    for top in range(0, len(image) - 1, band):
        first = max(top - _REACH, 0)
        slopes = _slopes(image[first : top + band + _REACH + 1], corner, aspect)
        across, coupling, down = slopes[:, top - first :][:, :band] * gain
        trace, determinant = across + down, np.maximum(across * down - coupling * coupling, 0)
        over = 1 / (determinant + trace + 1)
        out[:, top : top + band] = (
            (determinant + across) * over,
            coupling * over,
            (determinant + down) * over,
            trace / (trace + 1),
        )


def _slopes(image: Array, corner: float, aspect: float) -> Array:
    """D across, coupling and down. `aspect` is the root of a pixel's height over its width."""
    sideways, downwards = image[:, 1:] - image[:, :-1], image[1:] - image[:-1]
    across, down = sideways[1:] + sideways[:-1], downwards[:, 1:] + downwards[:, :-1]
    mixed = np.square(sideways[1:] - sideways[:-1])
    stretch = np.array([aspect**2, 1, aspect**-2], image.dtype)[:, None, None]
    tensor = np.array([across * across + mixed, across * down, down * down + mixed])
    across, coupling, down = _blurred_planes(tensor) * (stretch / 4)
    middle, anisotropy = (across + down) / 2, (across - down) / 2
    gap = np.sqrt(anisotropy * anisotropy + coupling * coupling) + 1e-20
    steep, flat = (
        np.exp(np.log(each + corner**2) * (-2 / 3) + math.log(8 * corner) / 3)
        for each in (middle + gap, np.maximum(middle - gap, 0))
    )
    middle, turn = (steep + flat) / 2, (steep - flat) / (2 * gap)
    slopes = np.array([middle + turn * anisotropy, turn * coupling, middle - turn * anisotropy])
    return np.asarray(_blurred_planes(slopes) * stretch)


def _blurred_planes(planes: Array) -> Array:
    """By 1, 4, 1 each way, with the border repeated. This map is its own transpose."""
    flat, width = planes.reshape(len(planes), -1), planes.shape[2]
    for shift, is_sideways in ((1, True), (width, False)):
        flow = flat[:, shift:] - flat[:, :-shift]
        flow *= 1 / 6
        if is_sideways:
            flow[:, width - 1 :: width] = 0  # nothing passes from one row's end to the next row
        flat[:, :-shift] += flow
        flat[:, shift:] -= flow
    return planes
