"""What the settings of all methods share. Each method's own are beside its code."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Protocol, dataclass_transform

from numpy.typing import ArrayLike

from recon._core import Array, number
from recon.solvers._problem import Bounds
from recon.solvers._result import Result
from recon.solvers._stopping import StoppingRule

Callback = Callable[[Result], object]
Relaxation = float | str | Callable[[int], float]
RestartLength = int | Sequence[int] | Callable[[int], int]
# Each Psi rule as (the power of 1 - z^k that divides it, its factor).
PSI_RULES = {"psi1": (0, 1.0), "psi2": (2, 1.0), "psi1mod": (0, 2.0), "psi2mod": (2, 1.5)}


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False)
def frozen(kind: Any) -> Any:
    """Makes a class of settings. They may hold arrays, so they are not compared."""
    return dataclass(frozen=True, kw_only=True, eq=False)(kind)


class Probe(Protocol):
    """Looks at a run's estimates, off its clock."""

    def look(self, steps: int, seconds: float, x: Array) -> int:
        """Returns the step at which to look again."""


@frozen
class Observers:
    """What watches a run without changing it."""

    history: bool | int | None = None
    truth: ArrayLike | None = None
    snapshots: Iterable[int] | None = None
    callback: Callback | None = None
    probe: Probe | None = None

    def given(self) -> list[str]:
        return [name for name, value in vars(self).items() if value is not None]


@frozen
class Settings:
    """The fields are the method's keywords. None leaves one to the method."""

    name: ClassVar[str]
    label: ClassVar[str]
    observers: ClassVar[tuple[str, ...]] = tuple(field.name for field in fields(Observers))

    seed: int | None = None

    @classmethod
    def uses(cls, keyword: str) -> bool:
        return keyword in cls.observers or any(field.name == keyword for field in fields(cls))

    @property
    def in_lanes(self) -> bool:
        """Whether all slices of a stack take the same steps, so that they can move together."""
        return False

    def get(self, keyword: str) -> Any:
        """None for a keyword that the method does not use."""
        return vars(self).get(keyword)

    def keywords(self) -> dict[str, object]:
        """Those that repeat the run."""
        return {"method": self.name} | {k: v for k, v in vars(self).items() if v is not None}


@frozen
class Iterative(Settings):
    sweeps: float | None = None
    x0: ArrayLike | None = None
    stop: StoppingRule | None = None


@frozen
class Bounded(Iterative):
    bounds: Bounds | None = None


@frozen
class Relaxed(Bounded):
    relaxation: Relaxation | None = None


@frozen
class ByRows(Relaxed):
    steps: int | None = None


def relaxation_schedule(relaxation: Relaxation | None, limit: float) -> Callable[[int], float]:
    """Sweep number, from 1 -> a relaxation that has been checked against `limit`."""

    def at(sweep: int) -> float:
        if isinstance(relaxation, str):
            raise ValueError(
                f"relaxation must be a number here, not {relaxation!r}; the named rules are "
                "for landweber, cimmino, cav, drop and sart"
            )
        given = relaxation(sweep) if callable(relaxation) else relaxation
        value = 1.0 if given is None else number(given, "relaxation")
        if not 0 < value < limit:
            raise ValueError(f"relaxation must lie between 0 and {limit:.3g}, not {value:g}")
        return value

    return at


def psi(rule: str, radius: float, sweep: int) -> float:
    """AIR Tools II's diminishing relaxation at a sweep, from 1, for this spectral radius."""
    k, (power, factor) = sweep - 1, PSI_RULES[rule]
    if k < 2:
        return math.sqrt(2) / radius

    def balance(z: float) -> float:  # (2k - 1) z^(k-1) - (z^(k-2) + ... + z + 1)
        return (2 * k - 1) * z ** (k - 1) - (1 - z ** (k - 1)) / (1 - z)

    from scipy.optimize import brentq

    z = float(brentq(balance, 0, 1 - 0.01 / k, xtol=1e-15))
    return factor * 2 * (1 - z) / (1 - z**k) ** power / radius
