"""A linear system, with the solution that methods should reach."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from recon._core import Array, memory_limit, norm, real_array
from recon.geometry import Geometry
from recon.operators import checked_matrix
from recon.solvers import uses
from recon.study.methods import Runner

_LARGEST_DENSE = 3e10  # rows x columns x the smaller of them, for a singular value decomposition
_INCONSISTENT = 1e-8  # |b - Ax| / |b| at the solution


@dataclass(frozen=True)
class Facts:
    """Rank and conditions are None for a matrix that is too large to decompose."""

    name: str
    rows: int
    columns: int
    density: float
    rank: int | None
    condition: float | None
    consistent: bool
    scaled_condition: float | None = None  # |A|_F / sigma_min, which sets the rate of RRS


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """`truth` is the target. `limit` is the least-squares solution of least norm, which methods
    reach from a start of 0; it is None where it was not needed and is costly to find."""

    a: Any
    b: Array
    truth: Array
    limit: Array | None
    facts: Facts
    geometry: Geometry | None

    def error_of(self, x: Array) -> float:
        """The paper's ERR."""
        return (norm(x - self.truth.ravel()) / norm(self.truth)) ** 2

    def is_solved_in_one_step(self, tol: float) -> bool:
        """Whether one step of steepest descent is enough, as when b is a singular vector of A."""
        gradient = self.a.T @ self.b
        length = (norm(gradient) / (norm(self.a @ gradient) or 1)) ** 2
        return self.error_of(length * gradient) <= tol


def one_step_remarks(
    systems: Sequence[LinearSystem], runners: Sequence[Runner], tol: float
) -> Iterator[str]:
    """Row methods gain nothing from such a system, so a study of them alone needs no remark."""
    if all(not runner.function and uses(runner.variant.method, "steps") for runner in runners):
        return
    for system in systems:
        if system.facts.rank != 1 and system.is_solved_in_one_step(tol):
            yield (
                f"the b of {system.facts.name} is a singular vector of A, so CGLS and its like "
                'solve it in one step; for a fair comparison, choose solution="random"'
            )


def nonzeros_of(solution: object) -> int | None:
    """K of "sparse:K"; None for the other choices of x*."""
    if isinstance(solution, str):
        if solution in ("ones", "random"):
            return None
        if found := re.fullmatch(r"sparse:\s*([1-9]\d{0,9})", solution):
            return int(found[1])
    raise ValueError(
        f"solution must be ones, random or sparse:K, not {solution!r}; give any other x with its "
        "system, as (A, b, x)"
    )


def linear_system(name: str, given: Any, solution: str, rng: np.random.Generator) -> LinearSystem:
    """`given` is A, (A, b) or (A, b, x). Without b, it is A times the `solution`."""
    parts = given if isinstance(given, tuple) else (given,)
    if not 1 <= len(parts) <= 3:
        raise ValueError(f"{name} has {len(parts)} items; give A, (A, b) or (A, b, x)")
    padded: list[Any] = [*parts, None, None]
    a, b, x = padded[:3]
    geometry = a if isinstance(a, Geometry) else None
    a = checked_matrix(geometry.matrix() if geometry else a).astype(float)
    rows, columns = a.shape
    if x is not None:
        x = _checked_truth(x, name, columns)
    elif b is None and (count := nonzeros_of(solution)):
        x = _sparse_vector(rng, count, columns)
    elif b is None:
        b = a @ (np.ones(columns) if solution == "ones" else rng.standard_normal(columns))
    if b is None and x is not None:
        b = a @ x.ravel()
    b = real_array(b, f"b of {name}").astype(float).ravel()
    if len(b) != rows:
        raise ValueError(f"{name} has {rows} rows but its b has {len(b)} values")
    limit, values = _least_norm(a, b, name, needed=x is None)
    truth = limit if x is None else x
    if truth is None or not truth.any():
        raise ValueError(f"the solution of {name} is 0, where the methods start; give it another b")
    facts = Facts(
        name,
        rows,
        columns,
        density=(a.nnz if sparse.issparse(a) else np.count_nonzero(a)) / rows / columns,
        rank=len(values) or None,
        condition=float(values[0] / values[-1]) if len(values) else None,
        consistent=norm(b - a @ truth.ravel()) <= _INCONSISTENT * norm(b),
        scaled_condition=norm(values / values[-1]) if len(values) else None,
    )
    truth = truth.reshape(geometry.image_shape) if geometry else truth
    return LinearSystem(a, b, truth, limit, facts, geometry)


def _checked_truth(x: Any, name: str, columns: int) -> Array:
    truth = real_array(x, f"x of {name}").astype(float)
    if truth.size != columns:
        raise ValueError(f"{name} has {columns} columns but its x has {truth.size} values")
    return truth if truth.ndim == 2 and min(truth.shape) > 1 else truth.ravel()


def _sparse_vector(rng: np.random.Generator, count: int, length: int) -> Array:
    if count > length:
        raise ValueError(
            f"the solution sparse:{count} has more non-zeros than the {length} columns"
        )
    x = np.zeros(length)
    x[rng.choice(length, count, replace=False)] = rng.standard_normal(count)
    return x


def _least_norm(a: Any, b: Array, name: str, needed: bool) -> tuple[Array | None, Array]:
    """The solution, and the non-zero singular values if A is small enough to decompose."""
    from scipy.sparse.linalg import lsmr

    rows, columns = a.shape
    entries = rows * columns
    if entries * min(rows, columns) <= _LARGEST_DENSE and 64 * entries < memory_limit():
        x, _, rank, values = np.linalg.lstsq(a.toarray() if sparse.issparse(a) else a, b)
        return x, values[:rank]
    if not needed:
        return None, np.empty(0)
    x, reason = lsmr(a, b, atol=1e-13, btol=1e-13, conlim=0, maxiter=20 * columns)[:2]
    if reason == 7:  # out of iterations
        raise ValueError(
            f"{name} is too ill-conditioned for its solution to be found; give it as (A, b, x)"
        )
    return x, np.empty(0)
