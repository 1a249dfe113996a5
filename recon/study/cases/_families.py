"""The families of test matrices. Each is a function of a generator and the numbers in its name."""

import math
import re
from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse

from recon._core import Array, require_memory


def _gaussian(rng: Generator, rows: int, columns: int) -> Array:
    _require_room(rows * columns)
    return rng.standard_normal((rows, columns))


def _uniform(rng: Generator, rows: int, columns: int, low: float) -> Array:
    """The nearer `low` is to 1, the more alike the rows are."""
    if not low < 1:
        raise ValueError(f"uniform:MxN,C has entries from C to 1, so C must be below 1, not {low}")
    _require_room(rows * columns)
    return rng.uniform(low, 1, (rows, columns))


def _conditioned(rng: Generator, rows: int, columns: int, condition: float) -> Array:
    """U diag(s) V' with random orthonormal U and V, and s falling geometrically from 1."""
    rank = min(rows, columns)
    if not 1 <= condition <= 1e15 or (rank == 1 and condition != 1):
        raise ValueError(
            f"conditioned:MxN,KAPPA needs M, N > 1 and KAPPA from 1 to 1e15, not {condition:g}"
        )
    left, right = (np.linalg.qr(_gaussian(rng, side, rank))[0] for side in (rows, columns))
    return np.asarray(left * np.geomspace(1, 1 / condition, rank) @ right.T)


def _sparse(rng: Generator, rows: int, columns: int, density: float) -> sparse.csr_array:
    """Standard normal entries at random places."""
    if not (0 < density <= 1 and density * rows * columns >= 1):
        raise ValueError(
            f"sparse:MxN,DENSITY needs a DENSITY up to 1 that leaves an entry, not {density:g}"
        )
    _require_room(density * rows * columns + rows + columns)
    return sparse.random_array(
        (rows, columns), density=density, format="csr", rng=rng, data_sampler=rng.standard_normal
    )


def _bibd(_: Generator, points: int, size: int) -> sparse.csr_array:
    """Rows are pairs and columns subsets of the points; 1 where the subset holds the pair."""
    if not 2 <= size <= points <= 1000:
        raise ValueError(f"bibd:V,K needs 2 <= K <= V <= 1000, not {points},{size}")
    count = min(math.comb(points, size), 10**18)
    _require_room(1.25 * count * size**2)
    subsets = np.array(list(combinations(range(points), size)))
    first, second = np.triu_indices(size, 1)
    low, high = subsets[:, first], subsets[:, second]
    rows = low * (2 * points - low - 1) // 2 + high - low - 1
    places = rows.ravel(), np.arange(count).repeat(len(first))
    return sparse.csr_array((np.ones(rows.size), places), (math.comb(points, 2), count))


def _require_room(entries: float) -> None:
    require_memory(32 * entries, "the matrix", "choose a smaller one")


class Family(NamedTuple):
    build: Callable[..., Any]
    form: str
    is_random: bool = True


_FAMILIES = {
    "gaussian": Family(_gaussian, "MxN"),
    "uniform": Family(_uniform, "MxN,C"),
    "conditioned": Family(_conditioned, "MxN,KAPPA"),
    "sparse": Family(_sparse, "MxN,DENSITY"),
    "bibd": Family(_bibd, "V,K", is_random=False),
}
FORMS = (
    "a system is a matrix, (A, b), (A, b, x), a geometry, a function, a file, a scan, "
    + ", ".join(f"{name}:{family.form}" for name, family in _FAMILIES.items())
)
_SIZE = r"\s*([1-9]\d{0,9})\s*"


class FamilyMember(NamedTuple):
    family: Family
    sizes: tuple[int, int]
    parameters: tuple[float, ...]


def family_member(given: object) -> FamilyMember | None:
    """What a text such as "uniform:500x50,0.9" names; None for anything else."""
    if not isinstance(given, str):
        return None
    name, colon, numbers = given.lower().partition(":")
    if not colon or name not in _FAMILIES:
        return None
    family = _FAMILIES[name]
    parameter = (
        r",\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)\s*" if "N," in family.form else ""
    )
    if not (found := re.fullmatch(f"{_SIZE}[x,]{_SIZE}{parameter}", numbers)):
        raise ValueError(f"{given} is not understood; write {name}:{family.form}")
    rows, columns, *others = found.groups()
    return FamilyMember(family, (int(rows), int(columns)), tuple(map(float, others)))
