"""The Shepp-Logan head, with Toft's high-contrast values."""

import numpy as np

from phantoms._size import Image, checked_size

# Value, half-axes, centre, and anticlockwise tilt in degrees, on [-1, 1]^2.
_SHEPP_LOGAN = (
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


def shepp_logan(n: int) -> Image:
    """The `(n, n)` head in [0, 1], as in AIR Tools II: pixel centres run from -1 to 1."""
    n = checked_size(n)
    axis = (np.arange(n) - (n - 1) / 2) / ((n - 1) / 2 or 1)
    return _sample(axis, axis[::-1, None])


def _sample(x: Image, y: Image) -> Image:
    image = np.zeros(np.broadcast_shapes(x.shape, y.shape))
    for value, a, b, x0, y0, tilt in _SHEPP_LOGAN:
        cos, sin = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
        u, v = (x - x0) * cos + (y - y0) * sin, (y - y0) * cos - (x - x0) * sin
        image[u**2 / a**2 + v**2 / b**2 <= 1] += value
    return np.maximum(image, 0)
