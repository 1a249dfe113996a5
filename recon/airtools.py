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
from recon._engine import checked_matrix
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
    """Shepp-Logan on N x N unit pixels, seen by `p` parallel rays at each angle.

    `theta` is in degrees (0..179), `p` defaults to round(sqrt(2) N), and `d`, the distance from
    the first ray to the last, to p - 1.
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
    """Shepp-Logan seen by fans of `p` rays at equal angles that span `d` degrees.

    `theta` defaults to 0, 2, ..., 358. The source is `R` N (2 N) from the middle, and by default
    d = 2 atan(1 / (2 R - 1)), so that the first fan just covers the image.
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
    """As `fancurvedtomo`, with flat bins `dw` N (2.5 N) wide, `sd` N (3 N) from the source."""
    width = positive(2.5 if dw is None else dw, "dw")
    distance = positive(3 if sd is None else sd, "sd")
    geometry = flat_fan(N, _angles(theta, 2), ray_count(N, p), _radius(R), width, distance)
    return _problem(geometry, phantoms.shepp_logan(N))


def seismictomo(N: int, s: int | None = None, p: int | None = None) -> _Problem:
    """The tectonic phantom, with `s` sources (N) on the right border and `p` receivers (2 N) on
    the left and top ones."""
    sources, receivers, extent = border_stations(N, s, p)
    return _problem(TravelTime(N, sources, receivers, extent=extent), phantoms.tectonic(N))


def seismicwavetomo(
    N: int, s: int | None = None, p: int | None = None, omega: float | None = None
) -> _Problem:
    """As `seismictomo`, with the Fresnel zones of a wave of frequency `omega` (10) for rays."""
    sources, receivers, extent = border_stations(N, s, p)
    geometry = Fresnel(N, sources, receivers, extent=extent, omega=10 if omega is None else omega)
    return _problem(geometry, phantoms.tectonic(N))


def sphericaltomo(
    N: int, angles: ArrayLike | None = None, numCircles: int | None = None
) -> _Problem:
    """Shepp-Logan on a square of side sqrt(2), integrated over circles.

    Their centres lie on the unit circle at `angles` (0, 2, ..., 358 degrees), and each centre has
    `numCircles` (round(sqrt(2) N)) radii, evenly up to 2.
    """
    geometry = Circles(N, _angles(angles, 2), circles=ray_count(N, numCircles))
    return _problem(geometry, phantoms.shepp_logan(N))


def purge_rows(A: Any, b: ArrayLike | None = None, Nthr: int = 0) -> tuple[Any, Any]:
    """`A` and `b` without the rows that have `Nthr` non-zeros or fewer."""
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
