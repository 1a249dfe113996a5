"""The smooth and the tectonic phantom of AIR Tools II."""

import numpy as np

from phantoms._size import Image, affordable_size

# Height, and the centre's column and row as fractions of the side.
_BUMPS = ((1.0, 0.6, 0.6), (0.5, 0.5, 0.3), (0.7, 0.2, 0.7), (0.9, 0.8, 0.2))


def smooth(n: int) -> Image:
    """Four Gaussian bumps, scaled to a maximum of 1.

    Parameters
    ----------
    n : int
        The side of the image, in pixels.

    Returns
    -------
    numpy.ndarray
        An ``(n, n)`` float64 image in [0, 1], with row 0 at the top.
    """
    n = affordable_size(n)
    x = np.arange(1, n + 1) / n
    image = np.zeros((n, n))
    for height, u, v in _BUMPS:
        image += height * np.exp(-(((x - u) / 0.3) ** 2) - ((x[:, None] - v) / 0.25) ** 2)
    return image / float(image.max())


def tectonic(n: int) -> Image:
    """A plate of 1 that dives under a plate of 0.75, in a background of 0.

    Parameters
    ----------
    n : int
        The side of the image, in pixels.

    Returns
    -------
    numpy.ndarray
        An ``(n, n)`` float64 image in [0, 1], with row 0 at the top.
    """
    n = affordable_size(n)
    top, unit, thickness, bevel = (int(n / part + 0.5) for part in (5, 13, 7, 20))
    trench = 5 * unit
    row, column = np.ogrid[1 : n + 1, 1 : n + 1]  # counted from 1, as in the definition
    rise = top - row
    right = (rise <= 0) & (row <= top + thickness) & (column >= trench)
    ridge = (rise > 0) & (2 * rise - 1 <= bevel) & (column >= trench + 2 * rise - 1)
    depth = (column + 1) // 2 - trench // 2
    left = (row >= top) & (row <= 2 * top) & (column <= trench)
    diving = (column >= trench) & (column <= 12 * unit) & (rise + depth <= 0)
    diving &= row <= 2 * top + depth
    return np.where(left | diving, 1.0, np.where(right | ridge, 0.75, 0.0))
