"""The systems of a race, each with the solution that its methods should reach."""

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from recon._core import Array, memory_limit, norm, real_array, require_memory
from recon._engine import checked_matrix
from recon.geometry import Geometry
from recon.io import read_system

_LARGEST_DENSE = 3e10  # rows x columns x the smaller of them, for a singular value decomposition
_INCONSISTENT = 1e-8  # |b - Ax| / |b| at the least-squares solution
_FORMS = "a system is a matrix, (A, b), a geometry, a file, gaussian:MxN or bibd:V,K"


@dataclass(frozen=True)
class Facts:
    """Rank and condition are None for a matrix that is too large to decompose."""

    name: str
    rows: int
    columns: int
    density: float
    rank: int | None
    condition: float | None
    consistent: bool


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """`truth` is the least-squares solution of least norm, which is the limit from a start of 0."""

    a: Any
    b: Array
    truth: Array
    facts: Facts
    geometry: Geometry | None


def named_systems(given: Any) -> dict[str, object]:
    if isinstance(given, Mapping):
        return {str(name): item for name, item in given.items()}
    is_pair = isinstance(given, tuple) and len(given) in (2, 3) and _is_vector(given[1])
    several = isinstance(given, list | tuple) and not is_pair and not any(map(_is_vector, given))
    named: dict[str, object] = {}
    for number, item in enumerate(given if several else [given], 1):
        name = f"system {number}"
        if isinstance(item, str | os.PathLike):
            name = str(item) if _generator(item) or Path(item).stem in named else Path(item).stem
        named[name] = item
    return named


def system_maker(name: str, given: Any, seed: int) -> Callable[[int], LinearSystem]:
    """Trial -> its system. A Gaussian one is drawn anew for each trial, as in the paper."""
    kind, sizes = _generator(given) or ("", (0, 0))
    if kind == "gaussian":
        require_memory(32 * math.prod(sizes), f"the system {given}", "choose a smaller one")
        return lambda trial: _solved(
            name, np.random.default_rng([seed, trial, *sizes]).standard_normal(sizes), None
        )
    if kind == "bibd":
        given = _bibd(*sizes)
    elif isinstance(given, str | os.PathLike):
        if not Path(given).exists():
            raise ValueError(f"{given} does not exist; {_FORMS}")
        given = read_system(Path(given))
    a, b = given[:2] if isinstance(given, tuple) else (given, None)
    made = cache(lambda: _solved(name, a, b))
    return lambda trial: made()


def _is_vector(item: Any) -> bool:
    return isinstance(item, list | np.ndarray) and (
        np.ndim(item) == 1 or np.shape(item)[1:] == (1,)
    )


def _generator(given: Any) -> tuple[str, tuple[int, int]] | None:
    if not isinstance(given, str) or not re.match("(gaussian|bibd):", given, re.I):
        return None
    if not (
        found := re.fullmatch(r"(\w+):\s*([1-9]\d{0,9})\s*[x,]\s*([1-9]\d{0,9})", given.lower())
    ):
        raise ValueError(f"{given} is not understood; {_FORMS}")
    return found[1], (int(found[2]), int(found[3]))


def _bibd(points: int, size: int) -> sparse.csr_array:
    """Rows are pairs and columns subsets of the points; 1 where the subset holds the pair."""
    if not 2 <= size <= points <= 1000:
        raise ValueError(f"bibd:V,K needs 2 <= K <= V <= 1000, not {points},{size}")
    count = min(math.comb(points, size), 10**18)
    require_memory(40 * count * size**2, f"bibd:{points},{size}", "choose a smaller one")
    subsets, (first, second) = (
        np.array(list(combinations(range(points), size))),
        np.triu_indices(size, 1),
    )
    low, high = subsets[:, first], subsets[:, second]
    rows = low * (2 * points - low - 1) // 2 + high - low - 1
    places = rows.ravel(), np.arange(count).repeat(len(first))
    return sparse.csr_array((np.ones(rows.size), places), (math.comb(points, 2), count))


def _solved(name: str, a: Any, b: Any) -> LinearSystem:
    geometry = a if isinstance(a, Geometry) else None
    a = checked_matrix(geometry.matrix() if geometry else a).astype(float)
    rows, columns = a.shape
    b = a @ np.ones(columns) if b is None else real_array(b, f"b of {name}").astype(float).ravel()
    if len(b) != rows:
        raise ValueError(f"{name} has {rows} rows but its b has {len(b)} values")
    rank = condition = None
    if (
        rows * columns * min(rows, columns) <= _LARGEST_DENSE
        and 64 * rows * columns < memory_limit()
    ):
        truth, _, rank, values = np.linalg.lstsq(a.toarray() if sparse.issparse(a) else a, b)
        rank, condition = int(rank), float(values[0] / values[rank - 1]) if rank else None
    else:
        truth, reason = lsmr(a, b, atol=1e-13, btol=1e-13, conlim=0, maxiter=20 * columns)[:2]
        if reason == 7:  # out of iterations
            raise ValueError(f"{name} is too ill-conditioned for its solution to be found")
    if not truth.any():
        raise ValueError(f"the solution of {name} is 0, where the methods start; give it another b")
    density = (a.nnz if sparse.issparse(a) else np.count_nonzero(a)) / rows / columns
    consistent = norm(b - a @ truth) <= _INCONSISTENT * norm(b)
    return LinearSystem(
        a, b, truth, Facts(name, rows, columns, density, rank, condition, consistent), geometry
    )
