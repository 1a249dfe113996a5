"""The Shepp-Logan head, with Toft's high-contrast values, and its exact projections."""

import numpy as np
from numpy.typing import ArrayLike

from phantoms._size import Image, affordable_size, checked_size

# Value, half-axes, centre, and anticlockwise tilt in degrees, on [-1, 1]^2.
SHEPP_LOGAN = (
    (1.0, 0.69, 0.92, 0.0, 0.0, 0.0),
    (-0.8, 0.6624, 0.874, 0.0, -0.0184, 0.0),
    (-0.2, 0.11, 0.31, 0.22, 0.0, -18.0),
    (-0.2, 0.16, 0.41, -0.22, 0.0, 18.0),
    (0.1, 0.21, 0.25, 0.0, 0.35, 0.0),
    (0.1, 0.046, 0.046, 0.0, 0.1, 0.0),
    (0.1, 0.046, 0.046, 0.0, -0.1, 0.0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0.0),
    (0.1, 0.023, 0.023, 0.0, -0.606, 0.0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0.0),
)


def shepp_logan(n: int, *, oversample: int = 1) -> Image:
    """The Shepp-Logan head, with Toft's high-contrast values.

    As in AIR Tools II, the pixel centres run from -1 to 1.

    Parameters
    ----------
    n : int
        The side of the image, in pixels.
    oversample : int, default 1
        Each pixel is the mean of `oversample` x `oversample` points spread over it.

    Returns
    -------
    numpy.ndarray
        An ``(n, n)`` float64 image in [0, 1], with row 0 at the top.

    Examples
    --------
    >>> import phantoms
    >>> head = phantoms.shepp_logan(64)
    >>> head.shape, float(head.max())
    ((64, 64), 1.0)
    """
    n, points = affordable_size(n), checked_size(oversample)
    centres, shifts = np.arange(n) - (n - 1) / 2, (np.arange(points) + 0.5) / points - 0.5
    image, unit = np.zeros((n, n)), unit_length(n)
    for right in shifts:
        for up in shifts:
            image += _sample((centres + right) / unit, (centres[::-1, None] + up) / unit)
    return image / points**2


def project_shepp_logan(n: int, angles: ArrayLike, offsets: ArrayLike, width: float = 0.0) -> Image:
    """Exact integrals of the head's ellipses along the lines ``x cos t + y sin t = s``.

    Parameters
    ----------
    n : int
        The side of the `shepp_logan` image, whose pixel is the unit of length.
    angles : array_like
        The angles t, in degrees.
    offsets : array_like
        The distances s from the middle, in pixels.
    width : float, default 0
        Each integral is the mean over a bin of this many pixels.

    Returns
    -------
    numpy.ndarray
        The integrals, in the broadcast shape of `angles` and `offsets`: a column of angles and a
        row of offsets give a sinogram.

    Examples
    --------
    >>> import numpy as np, phantoms
    >>> angles, offsets = np.arange(0, 180, 2)[:, None], np.arange(-32, 33)
    >>> phantoms.project_shepp_logan(64, angles, offsets).shape
    (90, 65)
    """
    unit = unit_length(checked_size(n))
    t, s, half = np.radians(angles), np.asarray(offsets, float) / unit, abs(width) / unit / 2
    total = np.zeros(np.broadcast_shapes(t.shape, s.shape))
    for value, a, b, x0, y0, tilt in SHEPP_LOGAN:
        half_width = np.hypot(a * np.cos(t - np.radians(tilt)), b * np.sin(t - np.radians(tilt)))
        u = (s - x0 * np.cos(t) - y0 * np.sin(t)) / half_width
        if half:
            low, high = (np.clip(u + side * half / half_width, -1, 1) for side in (-1, 1))
            total += value * a * b * (_disc_area(high) - _disc_area(low)) / (2 * half)
        else:
            total += value * 2 * a * b / half_width * np.sqrt(np.maximum(1 - u**2, 0))
    return total * unit


def _disc_area(u: Image) -> Image:
    """The area of the unit disc between the lines at 0 and u."""
    return u * np.sqrt(1 - u**2) + np.arcsin(u)


def unit_length(n: int) -> float:
    """Pixels in one unit of the ellipses' coordinates."""
    return (n - 1) / 2 or 1


def _sample(x: Image, y: Image) -> Image:
    image = np.zeros(np.broadcast_shapes(x.shape, y.shape))
    for value, a, b, x0, y0, tilt in SHEPP_LOGAN:
        cos, sin = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
        u, v = (x - x0) * cos + (y - y0) * sin, (y - y0) * cos - (x - x0) * sin
        image[u**2 / a**2 + v**2 / b**2 <= 1] += value
    return np.maximum(image, 0)
