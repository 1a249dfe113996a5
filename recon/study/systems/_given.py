"""From what a user gives as systems to each trial's own."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from recon._core import memory_limit
from recon.geometry import Geometry
from recon.io import read_system
from recon.study.methods import function_in_file
from recon.study.systems._families import FORMS, family_member
from recon.study.systems._system import LinearSystem, linear_system, nonzeros_of
from recon.study.usercode import OwnFunction, explanation

_SHARE_KEPT = 0.1  # of the memory, for the drawn systems of a study


def named_systems(given: Any) -> dict[str, object]:
    """By label, with files read and users' functions loaded."""
    if isinstance(given, Mapping):
        return {str(name): _loaded(item) for name, item in given.items()}
    several = isinstance(given, list | tuple) and not any(map(_is_vector, given))
    if isinstance(given, tuple) and any(item is None for item in given):
        several = False  # (A, None, x)
    named: dict[str, object] = {}
    for number, item in enumerate(given if several else [given], 1):
        loaded, name = _loaded(item), f"system {number}"
        if isinstance(loaded, OwnFunction):
            if loaded.__name__.isidentifier() and loaded.__name__ not in named:
                name = loaded.__name__
        elif isinstance(item, str | os.PathLike):
            name = str(item) if family_member(item) or Path(item).stem in named else Path(item).stem
        named[name] = loaded
    return named


class SystemMaker:
    """A random family, a function or a random solution is drawn anew for each trial."""

    def __init__(self, name: str, given: Any, solution: str, seed: int, room: float) -> None:
        self._name, self._given, self._solution, self._seed = name, given, solution, seed
        self._member, self._room = family_member(given), room
        self._kept: dict[int, LinearSystem] = {}
        self._has_own_b = False

    def __call__(self, trial: int) -> LinearSystem:
        trial = trial if self._is_drawn() else 0
        if trial in self._kept:
            return self._kept[trial]
        given = self._draw(trial)
        self._has_own_b = isinstance(given, tuple) and any(x is not None for x in given[1:])
        rng = np.random.default_rng([self._seed, trial, 0, 1])
        system = linear_system(self._name, given, self._solution, rng)
        # Kept, so that all methods meet the same system even if a function ignores its generator.
        self._room -= 12 * system.a.nnz if sparse.issparse(system.a) else system.a.nbytes
        if not trial or self._room > 0:
            self._kept[trial] = system
        return system

    def ignores_solution(self) -> bool:
        self(0)
        return self._has_own_b and self._solution != "ones"

    def _is_drawn(self) -> bool:
        if isinstance(self._given, OwnFunction) or (self._member and self._member.family.is_random):
            return True
        return self._solution != "ones" and not self._has_own_b

    def _draw(self, trial: int) -> Any:
        if self._member:
            family, sizes, parameters = self._member
            rng = np.random.default_rng([self._seed, trial, *sizes])
            return family.build(rng, *sizes, *parameters)
        if not isinstance(self._given, OwnFunction):
            return self._given
        try:
            with self._given.running() as session:
                return session.function(np.random.default_rng([self._seed, trial, 0, 2]))
        except Exception as error:
            raise ValueError(
                f"the system {self._name} must take a generator and return A, (A, b) or "
                f"(A, b, x), but raised {explanation(error)}"
            ) from None


def system_makers(systems: Mapping[str, object], solution: str, seed: int) -> list[SystemMaker]:
    nonzeros_of(solution)
    room = _SHARE_KEPT * memory_limit() / max(1, len(systems))
    makers = [SystemMaker(name, given, solution, seed, room) for name, given in systems.items()]
    for name, maker in zip(systems, makers, strict=True):
        if maker.ignores_solution():
            warnings.warn(f"{name} has its own b, so solution has no effect on it", stacklevel=5)
    return makers


def _loaded(given: Any) -> object:
    if family_member(given) or isinstance(given, Geometry):
        return given
    if isinstance(given, str) and (function := function_in_file(given)):
        return function
    if isinstance(given, str | os.PathLike):
        if not Path(given).exists():
            raise ValueError(f"{given} does not exist; {FORMS}")
        return read_system(Path(given))
    return OwnFunction.of(given) if callable(given) and not hasattr(given, "shape") else given


def _is_vector(item: Any) -> bool:
    return isinstance(item, list | np.ndarray) and (
        np.ndim(item) == 1 or np.shape(item)[1:] == (1,)
    )
