"""The test problems of AIR Tools II (Hansen and Jorgensen), in its argument and pixel order.

Each returns `A, b, x`: a CSR array with its empty rows, b = A x, and the phantom in column-major
order, so that the image is `x.reshape(N, N, order="F")`. None stands for MATLAB's `[]`.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

import phantoms
from recon._checks import Array, integer, positive, real_array
from recon.geometry import Geometry, ParallelBeam, TravelTime
from recon.geometry._matrices import checked_matrix
from recon.geometry._standard import evenly, ray_count
from recon.geometry._traveltime import border_stations

__all__ = ["paralleltomo", "purge_rows", "seismictomo"]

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
    geometry = ParallelBeam(N, _angles(theta, 1), **evenly(d, p))
    return _problem(geometry, phantoms.shepp_logan(N))


def seismictomo(N: int, s: int | None = None, p: int | None = None) -> _Problem:
    """The tectonic phantom, with `s` sources (N) on the right border and `p` receivers (2 N) on
    the left and top ones."""
    sources, receivers, extent = border_stations(N, s, p)
    return _problem(TravelTime(N, sources, receivers, extent=extent), phantoms.tectonic(N))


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


def _angles(theta: ArrayLike | None, step: int) -> Array:
    return step * np.arange(180.0) if theta is None else np.atleast_1d(theta)


def _problem(geometry: Geometry, image: Array) -> _Problem:
    matrix, size = geometry.matrix(), len(image)
    rows, columns = np.divmod(matrix.indices, size)
    matrix = sparse.csr_array((matrix.data, columns * size + rows, matrix.indptr), matrix.shape)
    matrix.sort_indices()
    x = image.ravel(order="F")
    return matrix, matrix @ x, x
