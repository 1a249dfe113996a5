"""The Shepp-Logan head in three dimensions, and its exact projections."""

import numpy as np
from numpy.typing import ArrayLike

from phantoms._ellipses import SHEPP_LOGAN, unit_length
from phantoms._size import Image, affordable_cube, checked_size

# The half-axis along z and the centre's z that make each ellipse an ellipsoid, as in Schabel's
# phantom3d. Its further turn of two of them by 10 degrees is left out, so that all keep the tilts
# of the plane head.
_HEIGHTS = (
    (0.81, 0.0),
    (0.78, 0.0),
    (0.22, 0.0),
    (0.28, 0.0),
    (0.41, -0.15),
    (0.05, 0.25),
    (0.05, 0.25),
    (0.05, 0.0),
    (0.02, 0.0),
    (0.02, 0.0),
)


def shepp_logan_3d(n: int) -> Image:
    """The Shepp-Logan head as ten ellipsoids, with Toft's high-contrast values.

    Seen along z they are the ellipses of `shepp_logan`. The voxel centres run from -1 to 1.

    Parameters
    ----------
    n : int
        The side of the cube, in voxels.

    Returns
    -------
    numpy.ndarray
        An ``(n, n, n)`` float64 volume in [0, 1], as ``(slices, rows, columns)``. Row 0 is at the
        top, and z grows with the slice.

    Examples
    --------
    >>> import phantoms
    >>> head = phantoms.shepp_logan_3d(32)
    >>> head.shape, float(head.max())
    ((32, 32, 32), 1.0)
    """
    return averaged_head(n, 1)


def averaged_head(n: int, points: int) -> Image:
    """`shepp_logan_3d`, with each voxel the mean of `points` cubed points spread over it."""
    n = affordable_cube(n)
    shifts = (np.arange(points) + 0.5) / points - 0.5
    places = (np.arange(n) - (n - 1) / 2 + shifts[:, None]) / unit_length(n)
    volume = np.zeros((n, n, n))
    for value, centre, to_sphere in _ellipsoids():
        x, y, z = places - centre[0], -places - centre[1], places - centre[2]
        reach = np.linalg.norm(np.linalg.inv(to_sphere), axis=1)
        columns, rows, slices = map(_within, (x, y, z), reach)
        x, y = x[None, :, None, columns], y[:, None, rows, None]
        squares = sum((x * along_x + y * along_y) ** 2 for along_x, along_y, _ in to_sphere[:2])
        for index in range(n)[slices]:
            limits = 1 - (z[:, index] * to_sphere[2, 2]) ** 2
            inside = np.count_nonzero(squares <= limits.reshape(-1, 1, 1, 1, 1), axis=(0, 1, 2))
            volume[index, rows, columns] += value * (inside / points**3)
    return np.maximum(volume, 0, out=volume)


def project_shepp_logan_3d(n: int, points: ArrayLike, directions: ArrayLike) -> Image:
    """Exact integrals of the head's ellipsoids along whole lines.

    Parameters
    ----------
    n : int
        The side of the `shepp_logan_3d` volume, whose voxel is the unit of length.
    points : array_like
        A point of each line, such as the source. The last axis holds x, y and z, from the middle of
        the volume: x to the right, y up, and z with the slices.
    directions : array_like
        The x, y and z of a vector along each line, of any length but 0.

    Returns
    -------
    numpy.ndarray
        The integrals, in the broadcast shape of `points` and `directions` without the last axis.

    Examples
    --------
    >>> import phantoms
    >>> phantoms.project_shepp_logan_3d(64, [0, 200, 0], [[0, -1, 0], [0, -1, 0.1]]).round(1)
    array([15.5, 10.6])
    """
    unit = unit_length(checked_size(n))
    starts, along = np.asarray(points, float) / unit, np.asarray(directions, float)
    if starts.shape[-1:] != (3,) or along.shape[-1:] != (3,):
        raise ValueError(
            "points and directions need x, y and z on their last axis, but have the shapes "
            f"{starts.shape} and {along.shape}"
        )
    lengths = np.sqrt(_dot(along, along))
    if not (np.isfinite(starts).all() and np.isfinite(lengths).all() and lengths.all()):
        raise ValueError("points and directions must be finite, and no direction may be 0")
    along = along / lengths[..., None]
    shape = np.broadcast_shapes(starts.shape, along.shape)
    total = np.zeros(shape[:-1])
    for value, centre, to_sphere in _ellipsoids():
        offsets, radius = starts - centre, 1 / np.linalg.norm(to_sphere, axis=1).min()
        near = _dot(offsets, along) ** 2 >= _dot(offsets, offsets) - radius**2
        p, d = (np.broadcast_to(each, shape)[near] @ to_sphere.T for each in (offsets, along))
        square = _dot(d, d)
        discriminant = _dot(p, d) ** 2 - square * (_dot(p, p) - 1)
        total[near] += value * 2 * np.sqrt(np.maximum(discriminant, 0)) / square
    return total * unit


def _ellipsoids() -> list[tuple[float, Image, Image]]:
    """The value, the centre, and the matrix that turns each into the unit sphere."""
    found = []
    for (value, a, b, x0, y0, tilt), (c, z0) in zip(SHEPP_LOGAN, _HEIGHTS, strict=True):
        cos, sin = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
        to_sphere = np.array([[cos / a, sin / a, 0], [-sin / b, cos / b, 0], [0, 0, 1 / c]])
        found.append((value, np.array([x0, y0, z0]), to_sphere))
    return found


def _within(offsets: Image, reach: float) -> slice:
    """The voxels that have a point within `reach`, of `(points, voxels)` offsets."""
    near = np.flatnonzero((np.abs(offsets) <= reach).any(axis=0))
    return slice(near[0], near[-1] + 1) if len(near) else slice(0)


def _dot(a: Image, b: Image) -> Image:
    return np.asarray(np.einsum("...i,...i", a, b))
