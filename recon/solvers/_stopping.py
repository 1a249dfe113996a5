"""Stopping rules. They hold no state, so one rule can serve many runs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from numpy.typing import ArrayLike

from recon._checks import Array, norm, positive, real_array, shaped
from recon.solvers._result import StopReason

# Gets functions for the present x and residual, so that a rule pays only for what it reads.
Check = Callable[[Callable[[], Array], Callable[[], Array]], bool]


class StoppingRule(ABC):
    _reason: ClassVar[StopReason]

    @abstractmethod
    def _start(self, data: Array, x0: Array) -> Check:
        """The check for one run. It is made at the start and after each sweep."""


@dataclass(frozen=True, eq=False)
class Error(StoppingRule):
    """Stop when the paper's ERR, |x - truth|^2 / |x0 - truth|^2, is at most `tol`.

    RRS checks it at each restart, the Kaczmarz methods at each step, the others at each sweep.
    """

    truth: ArrayLike
    tol: float
    _reason = StopReason.ERROR

    def __post_init__(self) -> None:
        object.__setattr__(self, "truth", real_array(self.truth, "truth").copy())
        positive(self.tol, "tol", or_zero=True)

    def _target(self, x0: Array) -> tuple[Array, float]:
        """The truth in the shape of x, and the largest |x - truth|^2 that stops the run."""
        truth = shaped(self.truth, x0.shape, "the truth of the Error rule")
        return truth, self.tol * norm(x0 - truth) ** 2

    def _start(self, data: Array, x0: Array) -> Check:
        truth, threshold = self._target(x0)
        return lambda x, residual: norm(x() - truth) ** 2 <= threshold


@dataclass(frozen=True)
class Residual(StoppingRule):
    """Stop when |b - Ax| <= tol |b|."""

    tol: float
    _reason = StopReason.RESIDUAL

    def __post_init__(self) -> None:
        positive(self.tol, "tol", or_zero=True)

    def _start(self, data: Array, x0: Array) -> Check:
        limit = self.tol * norm(data)
        return lambda x, residual: norm(residual()) <= limit
