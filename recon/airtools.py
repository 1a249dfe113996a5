"""The test problems of AIR Tools II (Hansen and Jorgensen), in its argument and pixel order.

Each returns `A, b, x`: a CSR array with its empty rows, b = A x, and the phantom in column-major
order, so that the image is `x.reshape(N, N, order="F")`. None stands for MATLAB's `[]`.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

import phantoms
from recon._core import Array, integer, positive, real_array
from recon.geometry import (
    Circles,
    Fresnel,
    Geometry,
    TravelTime,
    border_stations,
    curved_fan,
    flat_fan,
    parallel_beam,
    ray_count,
)
from recon.operators import checked_matrix

__all__ = [
    "fancurvedtomo",
    "fanlineartomo",
    "paralleltomo",
    "purge_rows",
    "seismictomo",
    "seismicwavetomo",
    "sphericaltomo",
]

_Problem = tuple[sparse.csr_array, Array, Array]


def paralleltomo(
    N: int, theta: ArrayLike | None = None, p: int | None = None, d: float | None = None
) -> _Problem:
    """The Shepp-Logan head on unit pixels, seen by parallel rays.

    Parameters
    ----------
    N : int
        The image has N x N pixels.
    theta : array_like, optional
        The angles in degrees; by default 0, 1, ..., 179.
    p : int, optional
        The rays at each angle; by default ``round(sqrt(2) N)``.
    d : float, optional
        The distance from the first ray to the last, in pixels; by default ``p - 1``.

    Returns
    -------
    A : scipy.sparse.csr_array
        The ``(len(theta) * p, N**2)`` matrix, with its empty rows.
    b : numpy.ndarray
        The exact data ``A @ x``.
    x : numpy.ndarray
        The phantom in column-major order: the image is ``x.reshape(N, N, order="F")``.

    Examples
    --------
    >>> from recon import airtools
    >>> A, b, x = airtools.paralleltomo(16, [0, 45, 90], 20)
    >>> A.shape, b.shape, x.shape
    ((60, 256), (60,), (256,))
    """
    p = ray_count(N, p)
    d = p - 1 if d is None else positive(d, "d", or_zero=p == 1)
    geometry = parallel_beam(N, _angles(theta, 1), p, d)
    return _problem(geometry, phantoms.shepp_logan(N))


def fancurvedtomo(
    N: int,
    theta: ArrayLike | None = None,
    p: int | None = None,
    R: float | None = None,
    d: float | None = None,
) -> _Problem:
    """The Shepp-Logan head, seen by fans of rays at equal angles.

    Parameters
    ----------
    N : int
        The image has N x N pixels.
    theta : array_like, optional
        The angles in degrees; by default 0, 2, ..., 358.
    p : int, optional
        The rays at each angle; by default ``round(sqrt(2) N)``.
    R : float, optional
        The source is ``R N`` pixels from the middle; by default R is 2.
    d : float, optional
        The degrees that a fan spans; by default ``2 atan(1 / (2 R - 1))``, so that the first fan
        just covers the image.

    Returns
    -------
    A : scipy.sparse.csr_array
        The ``(len(theta) * p, N**2)`` matrix, with its empty rows.
    b : numpy.ndarray
        The exact data ``A @ x``.
    x : numpy.ndarray
        The phantom in column-major order: the image is ``x.reshape(N, N, order="F")``.
    """
    degrees = None if d is None else positive(d, "d")
    geometry = curved_fan(N, _angles(theta, 2), ray_count(N, p), _radius(R), degrees)
    return _problem(geometry, phantoms.shepp_logan(N))


def fanlineartomo(
    N: int,
    theta: ArrayLike | None = None,
    p: int | None = None,
    R: float | None = None,
    dw: float | None = None,
    sd: float | None = None,
) -> _Problem:
    """The Shepp-Logan head, seen by fans of rays on a flat detector.

    Parameters
    ----------
    N : int
        The image has N x N pixels.
    theta : array_like, optional
        The angles in degrees; by default 0, 2, ..., 358.
    p : int, optional
        The rays at each angle; by default ``round(sqrt(2) N)``.
    R : float, optional
        The source is ``R N`` pixels from the middle; by default R is 2.
    dw : float, optional
        The detector is ``dw N`` pixels wide; by default dw is 2.5.
    sd : float, optional
        The detector is ``sd N`` pixels from the source; by default sd is 3.

    Returns
    -------
    A : scipy.sparse.csr_array
        The ``(len(theta) * p, N**2)`` matrix, with its empty rows.
    b : numpy.ndarray
        The exact data ``A @ x``.
    x : numpy.ndarray
        The phantom in column-major order: the image is ``x.reshape(N, N, order="F")``.
    """
    width = positive(2.5 if dw is None else dw, "dw")
    distance = positive(3 if sd is None else sd, "sd")
    geometry = flat_fan(N, _angles(theta, 2), ray_count(N, p), _radius(R), width, distance)
    return _problem(geometry, phantoms.shepp_logan(N))


def seismictomo(N: int, s: int | None = None, p: int | None = None) -> _Problem:
    """The tectonic phantom, with a straight ray from each source to each receiver.

    Parameters
    ----------
    N : int
        The image has N x N pixels.
    s : int, optional
        The number of sources, on the right border; by default N.
    p : int, optional
        The number of receivers, on the left and top borders; by default 2 N.

    Returns
    -------
    A : scipy.sparse.csr_array
        The ``(s * p, N**2)`` matrix, with its empty rows.
    b : numpy.ndarray
        The exact data ``A @ x``.
    x : numpy.ndarray
        The phantom in column-major order: the image is ``x.reshape(N, N, order="F")``.
    """
    sources, receivers, extent = border_stations(N, s, p)
    return _problem(TravelTime(N, sources, receivers, extent=extent), phantoms.tectonic(N))


def seismicwavetomo(
    N: int, s: int | None = None, p: int | None = None, omega: float | None = None
) -> _Problem:
    """The problem of `seismictomo`, with the Fresnel zones of a wave in place of rays.

    Parameters
    ----------
    N : int
        The image has N x N pixels.
    s : int, optional
        The number of sources, on the right border; by default N.
    p : int, optional
        The number of receivers, on the left and top borders; by default 2 N.
    omega : float, optional
        The frequency, in waves per width of the image; by default 10.

    Returns
    -------
    A : scipy.sparse.csr_array
        The ``(s * p, N**2)`` matrix, with its empty rows.
    b : numpy.ndarray
        The exact data ``A @ x``.
    x : numpy.ndarray
        The phantom in column-major order: the image is ``x.reshape(N, N, order="F")``.
    """
    sources, receivers, extent = border_stations(N, s, p)
    geometry = Fresnel(N, sources, receivers, extent=extent, omega=10 if omega is None else omega)
    return _problem(geometry, phantoms.tectonic(N))


def sphericaltomo(
    N: int, angles: ArrayLike | None = None, numCircles: int | None = None
) -> _Problem:
    """The Shepp-Logan head on a square of side ``sqrt(2)``, integrated over circles.

    Parameters
    ----------
    N : int
        The image has N x N pixels.
    angles : array_like, optional
        Where the centres lie on the unit circle, in degrees; by default 0, 2, ..., 358.
    numCircles : int, optional
        The radii for each centre, evenly up to 2; by default ``round(sqrt(2) N)``.

    Returns
    -------
    A : scipy.sparse.csr_array
        The ``(len(angles) * numCircles, N**2)`` matrix, with its empty rows.
    b : numpy.ndarray
        The exact data ``A @ x``.
    x : numpy.ndarray
        The phantom in column-major order: the image is ``x.reshape(N, N, order="F")``.
    """
    geometry = Circles(N, _angles(angles, 2), circles=ray_count(N, numCircles))
    return _problem(geometry, phantoms.shepp_logan(N))


def purge_rows(A: Any, b: ArrayLike | None = None, Nthr: int = 0) -> tuple[Any, Any]:
    """Remove the empty or nearly empty rows of a system.

    Parameters
    ----------
    A : array_like or sparse array
        The ``(m, n)`` matrix.
    b : array_like, optional
        The data, with m rows.
    Nthr : int, default 0
        Rows with this many non-zeros or fewer are removed.

    Returns
    -------
    A : numpy.ndarray or sparse array
        The rows that are kept.
    b : numpy.ndarray or None
        Their data, if `b` was given.

    Examples
    --------
    >>> from recon import airtools
    >>> A, b = airtools.purge_rows([[1, 2], [0, 0], [0, 3]], [4, 5, 6])
    >>> A.shape, b.tolist()
    ((2, 2), [4.0, 6.0])
    """
    matrix = checked_matrix(A)
    kept = np.flatnonzero((matrix != 0).sum(axis=1) > integer(Nthr, "Nthr", 0))
    if b is None:
        return matrix[kept], None
    data = real_array(b, "b")
    if data.shape[:1] != matrix.shape[:1]:
        raise ValueError(f"A has {matrix.shape[0]} rows but b has shape {data.shape}")
    return matrix[kept], data[kept]


def _radius(given: float | None) -> float:
    radius = positive(2 if given is None else given, "R")
    if radius < 0.5**0.5 - 1e-12:
        raise ValueError(f"R must be at least sqrt(2) / 2, to put the source outside, not {radius}")
    return radius


def _angles(theta: ArrayLike | None, step: int) -> Array:
    return step * np.arange(180.0) if theta is None else np.atleast_1d(theta)


def _problem(geometry: Geometry, image: Array) -> _Problem:
    matrix, size = geometry.matrix(), len(image)
    rows, columns = np.divmod(matrix.indices, size)
    matrix = sparse.csr_array((matrix.data, columns * size + rows, matrix.indptr), matrix.shape)
    matrix.sort_indices()
    x = image.ravel(order="F")
    return matrix, matrix @ x, x
