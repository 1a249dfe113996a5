"""The prior "structure", which smooths along the local grain of the image and less across it.

J is the mean of g g' over the one-sided gradients g in each 2 x 2 cell, blurred over 3 x 3 cells.
The penalty sums 3 (corner (e + corner^2))^(1/3) over the eigenvalues e of J. It is concave in J,
so each sweep holds its slope fixed, and lowers the quadratic form g' D g / 2 that lies above it.
"""

import math

import numpy as np

from recon._core import Array

_CELLS_AT_ONCE = 16_000
_REACH = 2  # cells, of the two blurs


def fill_shrinks(image: Array, corner: float, aspect: float, gain: float, out: Array) -> None:
    """M / (M + 1) for M = gain D. `out` takes its parts across, mixed, down and twist, as
    `(4, rows - 1, columns - 1)`."""
    band = max(32, _CELLS_AT_ONCE // image.shape[1])
    for top in range(0, len(image) - 1, band):
        first = max(top - _REACH, 0)
        slopes = _slopes(image[first : top + band + _REACH + 1], corner, aspect)
        across, mixed, down = slopes[:, top - first :][:, :band] * gain
        twist, square = across + down, np.maximum(across * down - mixed * mixed, 0)
        over = 1 / (square + twist + 1)
        out[:, top : top + band] = (
            (square + across) * over,
            mixed * over,
            (square + down) * over,
            twist / (twist + 1),
        )


def _slopes(image: Array, corner: float, aspect: float) -> Array:
    """D across, mixed and down. `aspect` is the root of a pixel's height over its width."""
    sideways, downwards = image[:, 1:] - image[:, :-1], image[1:] - image[:-1]
    across, down = sideways[1:] + sideways[:-1], downwards[:, 1:] + downwards[:, :-1]
    twist = np.square(sideways[1:] - sideways[:-1])
    stretch = np.array([aspect**2, 1, aspect**-2], image.dtype)[:, None, None]
    tensor = np.array([across * across + twist, across * down, down * down + twist])
    across, mixed, down = _blurred(tensor) * (stretch / 4)
    middle, lean = (across + down) / 2, (across - down) / 2
    gap = np.sqrt(lean * lean + mixed * mixed) + 1e-20
    steep, flat = (
        np.exp(np.log(each + corner**2) * (-2 / 3) + math.log(8 * corner) / 3)
        for each in (middle + gap, np.maximum(middle - gap, 0))
    )
    middle, turn = (steep + flat) / 2, (steep - flat) / (2 * gap)
    slopes = np.array([middle + turn * lean, turn * mixed, middle - turn * lean])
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
