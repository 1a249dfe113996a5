"""The convergence bounds of RS and RRS for a given matrix."""

import math
from typing import Any

import numpy as np
from scipy import linalg, sparse

from recon._core import integer, require_memory
from recon._engine import checked_matrix
from recon.geometry import Geometry


def rrs_rate(system: Any, q: int) -> float:
    """gamma(q) of the paper's Theorem 3.1: E |x_k - x*|^2 <= gamma^k |x_0 - x*|^2 after k restarts.

    gamma = 1/q + 2/q^2 sum_{i=1}^{q-1} (q - i) L^i with L = 1 - 2 sigma_min^2 / |A|_F^2, where
    sigma_min is the smallest non-zero singular value. `system` is a matrix or a geometry, the
    data are consistent, and x* is the solution nearest to x_0. Takes a dense SVD.
    """
    q = integer(q, "q", 2)
    require_memory(24 * q, f"the sum for q = {q}", "use a smaller q")
    return restart_rate(scaled_condition(system), q)


def restart_rate(condition: float, q: int) -> float:
    """`rrs_rate` from the scaled condition number."""
    contraction, i = 1 - 2 / condition**2, np.arange(1, q)
    return float(1 / q + 2 / q**2 * np.sum((q - i) * contraction**i))


def rs_bound(system: Any, steps: int) -> float:
    """Steinerberger's bound on E |x - x*| / |x_0 - x*| for RS: (1 + |A|_F / sigma_min) / sqrt(M).

    M is `steps`; the rest is as for `rrs_rate`.
    """
    return (1 + scaled_condition(system)) / math.sqrt(integer(steps, "steps"))


def scaled_condition(system: Any) -> float:
    """|A|_F / sigma_min."""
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
