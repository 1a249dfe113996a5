"""The convergence bounds of RS and RRS for a given matrix."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from recon._core import integer, require_memory
from recon.geometry import Geometry
from recon.operators import checked_matrix


def rrs_rate(system: Any, q: int) -> float:
    """The rate of RRS in the paper's Theorem 3.1.

    After k restarts on consistent data, ``E |x_k - x*|^2 <= gamma^k |x_0 - x*|^2``, where ``x*`` is
    the solution nearest to ``x_0``. Here ``gamma = 1/q + 2/q^2 sum_{i=1}^{q-1} (q - i) L^i`` with
    ``L = 1 - 2 sigma_min^2 / |A|_F^2``, and ``sigma_min`` is the smallest non-zero singular value.

    Parameters
    ----------
    system : array_like, sparse array or Geometry
        The matrix A. Its dense SVD is taken.
    q : int
        The number of points that a restart averages, at least 2.

    Returns
    -------
    float
        The factor gamma for one restart.

    Examples
    --------
    >>> import numpy as np, recon
    >>> round(recon.theory.rrs_rate(np.eye(4), 2), 6)
    0.75
    """
    q = integer(q, "q", 2)
    require_memory(24 * q, f"the sum for q = {q}", "use a smaller q")
    return restart_rate(scaled_condition(system), q)


def restart_rate(condition: float, q: int) -> float:
    """`rrs_rate` from the scaled condition number."""
    contraction, i = 1 - 2 / condition**2, np.arange(1, q)
    return float(1 / q + 2 / q**2 * np.sum((q - i) * contraction**i))


def rs_bound(system: Any, steps: int) -> float:
    """The bound of Steinerberger for RS, ``(1 + |A|_F / sigma_min) / sqrt(steps)``.

    The data are consistent, ``x*`` is the solution nearest to ``x_0``, and ``sigma_min`` is the
    smallest non-zero singular value.

    Parameters
    ----------
    system : array_like, sparse array or Geometry
        The matrix A. Its dense SVD is taken.
    steps : int
        The number of reflections.

    Returns
    -------
    float
        The bound on ``E |x - x*| / |x_0 - x*|``.

    Examples
    --------
    >>> import numpy as np, recon
    >>> round(recon.theory.rs_bound(np.eye(4), 100), 6)
    0.3
    """
    return (1 + scaled_condition(system)) / math.sqrt(integer(steps, "steps"))


def scaled_condition(system: Any) -> float:
    """|A|_F / sigma_min."""
    from scipy import linalg

    matrix = system.matrix() if isinstance(system, Geometry) else checked_matrix(system)
    what = f"the SVD of a {matrix.shape[0]} x {matrix.shape[1]} matrix"
    require_memory(24 * math.prod(matrix.shape), what, "use a smaller problem")
    values = linalg.svdvals(
        np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, float)
    )
    if not values[0]:
        raise ValueError("the matrix is all zero, so it has no rate of convergence")
    values = values / values[0]
    return float(np.linalg.norm(values) / values[values > max(matrix.shape) * 2.0**-52][-1])
