"""The diffusion tensor of the prior "structure", in the closed form of two dimensions."""

import math

import numpy as np

from recon._core import Array

_CELLS_AT_ONCE = 16_000
_REACH = 2  # cells, of the two blurs


def fill_diffusion(image: Array, corner: float, aspect: float, gain: float, out: Array) -> None:
    """M / (M + 1) for M = gain D. `out` is `(4, rows - 1, columns - 1)`: the factors for the
    difference across, its coupling with that down, that down, and the mixed difference."""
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
    across, coupling, down = _blurred(tensor) * (stretch / 4)
    middle, anisotropy = (across + down) / 2, (across - down) / 2
    gap = np.sqrt(anisotropy * anisotropy + coupling * coupling) + 1e-20
    steep, flat = (
        np.exp(np.log(each + corner**2) * (-2 / 3) + math.log(8 * corner) / 3)
        for each in (middle + gap, np.maximum(middle - gap, 0))
    )
    middle, turn = (steep + flat) / 2, (steep - flat) / (2 * gap)
    slopes = np.array([middle + turn * anisotropy, turn * coupling, middle - turn * anisotropy])
    return np.asarray(_blurred(slopes) * stretch)


def _blurred(planes: Array) -> Array:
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
