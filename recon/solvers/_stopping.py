"""Stopping rules. They hold no state, so one rule can serve many runs."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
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


@dataclass(frozen=True)
class _KnownNoise(StoppingRule):
    noise_norm: float
    tau: float = 1.02

    def __post_init__(self) -> None:
        positive(self.noise_norm, "noise_norm", or_zero=True)
        positive(self.tau, "tau")


class Discrepancy(_KnownNoise):
    """Stop when |b - Ax| <= tau noise_norm, where `noise_norm` is |e|, not a relative level."""

    _reason = StopReason.DISCREPANCY

    def _start(self, data: Array, x0: Array) -> Check:
        return lambda x, residual: norm(residual()) <= self.tau * self.noise_norm


class MonotoneError(_KnownNoise):
    """Stop when r0.(r0 + r) / (2 |r0|) <= tau noise_norm, for the last two residuals r0 and r.

    Its theory is for the simultaneous methods.
    """

    _reason = StopReason.MONOTONE_ERROR

    def _start(self, data: Array, x0: Array) -> Check:
        residuals: deque[Array] = deque(maxlen=2)

        def check(x: Callable[[], Array], residual: Callable[[], Array]) -> bool:
            residuals.append(residual().astype(float))
            before, limit = residuals[0], 2 * self.tau * self.noise_norm
            return len(residuals) > 1 and bool(
                np.sum(before * sum(residuals)) <= limit * norm(before)
            )

        return check


@dataclass(frozen=True)
class NCP(StoppingRule):
    """Stop when the residual stops looking more like white noise. It needs no noise level.

    The measure is the mean distance of the views' normalised cumulative periodograms from a
    straight line. It must rise above both of its last two values, because some methods zigzag.
    """

    _reason = StopReason.NCP

    def _start(self, data: Array, x0: Array) -> Check:
        rays = data.shape[-1] if data.ndim == 2 and min(data.shape) > 1 else data.size
        if rays < 4:
            raise ValueError(f"NCP needs views of at least 4 rays, not {rays}; choose another rule")
        distances = deque([math.inf] * 3, maxlen=3)

        def check(x: Callable[[], Array], residual: Callable[[], Array]) -> bool:
            spectra = np.fft.rfft(residual().astype(float).reshape(-1, rays))[:, 1:]
            power = np.cumsum(np.abs(spectra) ** 2, axis=1)
            power, line = power[power[:, -1] > 0], np.arange(1, rays // 2 + 1) / (rays // 2)
            if not len(power):
                return True
            distances.append(float(np.linalg.norm(power / power[:, -1:] - line, axis=1).mean()))
            return distances[2] > max(distances[0], distances[1])

        return check
