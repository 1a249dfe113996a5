"""The options of every solver, as one value."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Protocol, Self

from numpy.typing import ArrayLike

from recon._core import Array, require_known
from recon.solvers._problem import Bounds
from recon.solvers._result import Result
from recon.solvers._stopping import StoppingRule

Callback = Callable[[Result], object]
Relaxation = float | str | Callable[[int], float]
RestartLength = int | Sequence[int] | Callable[[int], int]

_OBSERVERS = ("history", "truth", "snapshots", "callback", "probe")


class Probe(Protocol):
    """Looks at a run's estimates, off its clock."""

    def look(self, steps: int, seconds: float, x: Array) -> int:
        """Returns the step at which to look again."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """The keywords of `solve` and `reconstruct`; None leaves one to the method."""

    method: str | None = None
    prior: str | None = None
    strength: float | str | None = None
    q: RestartLength | None = None
    sweeps: float | None = None
    steps: int | None = None
    order: Any = None
    x0: ArrayLike | None = None
    bounds: Bounds | None = None
    relaxation: Relaxation | None = None
    stop: StoppingRule | None = None
    point_weights: Any = None
    tail: float | None = None
    damping: float | None = None
    filter: str | None = None
    block: int | None = None
    momentum: float | None = None
    corner: float | None = None
    support: ArrayLike | None = None
    weights: ArrayLike | None = None
    tol: float | None = None
    robust: bool | None = None
    blur: float | None = None
    refine: bool | None = None
    shape: tuple[int, int] | None = None
    seed: int | None = None
    history: bool | int | None = None
    truth: ArrayLike | None = None
    snapshots: Iterable[int] | None = None
    callback: Callback | None = None
    probe: Probe | None = None

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        require_known(keywords, [field.name for field in fields(cls)])
        return cls(**keywords)

    def given(self) -> dict[str, Any]:
        """Those that are set, as keywords."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def updated(self, other: "Options") -> Self:
        return replace(self, **other.given())

    def observers(self) -> list[str]:
        """The names of those that watch a run without changing it."""
        return [name for name in self.given() if name in _OBSERVERS]

    def settings(self) -> dict[str, object]:
        """The keywords that repeat the run."""
        settings = {name: value for name, value in self.given().items() if name not in _OBSERVERS}
        # For `reconstruct`, no bounds is not the default.
        return settings if self.prior is None else {**settings, "bounds": self.bounds}
