"""Stopping rules. They hold no state, so one rule can serve many runs."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Array, choice, magnitude, norm, positive, real_array, shaped
from recon.solvers._result import StopReason

# Gets functions for the present x and residual, so that a rule pays only for what it reads.
Check = Callable[[Callable[[], Array], Callable[[], Array]], bool]

_DEFAULT_TOLERANCE = 1e-6


class StoppingRule:
    """A value that says when to stop; `check_of` makes the check for one run."""


@dataclass(frozen=True, eq=False)
class Error(StoppingRule):
    """Stop when the paper's ERR, ``|x - truth|^2 / |x0 - truth|^2``, is at most `tol`.

    RRS checks it at each restart, the Kaczmarz methods at each step, the others at each sweep.

    Parameters
    ----------
    truth : array_like
        The exact solution, in the shape of x.
    tol : float
        The limit on the squared relative error.
    """

    truth: ArrayLike
    tol: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "truth", real_array(self.truth, "truth").copy())
        positive(self.tol, "tol", or_zero=True)


@dataclass(frozen=True)
class Residual(StoppingRule):
    """Stop when ``|b - Ax| <= tol |b|``.

    Parameters
    ----------
    tol : float
        The limit on the relative residual.

    Examples
    --------
    >>> import numpy as np, recon
    >>> A = np.random.default_rng(0).standard_normal((100, 10))
    >>> result = recon.solve(A, A @ np.ones(10), "cgls", stop=recon.stopping.Residual(1e-8))
    >>> result.stop_reason.value, np.allclose(result.x, 1)
    ('residual', True)
    """

    tol: float

    def __post_init__(self) -> None:
        positive(self.tol, "tol", or_zero=True)


@dataclass(frozen=True)
class _KnownNoise(StoppingRule):
    noise_norm: float
    tau: float = 1.02

    def __post_init__(self) -> None:
        positive(self.noise_norm, "noise_norm", or_zero=True)
        positive(self.tau, "tau")


class Discrepancy(_KnownNoise):
    """The discrepancy principle: stop when ``|b - Ax| <= tau noise_norm``.

    Parameters
    ----------
    noise_norm : float
        The norm ``|e|`` of the noise, in the unit of the data; not a relative level.
    tau : float, default 1.02
        The safety factor.

    Examples
    --------
    >>> import numpy as np, recon
    >>> A = np.random.default_rng(0).standard_normal((100, 10))
    >>> exact = A @ np.ones(10)
    >>> b = recon.add_noise(exact, 0.05, seed=1)
    >>> rule = recon.stopping.Discrepancy(np.linalg.norm(b - exact))
    >>> recon.solve(A, b, "cgls", stop=rule).stop_reason.value
    'discrepancy'
    """


class MonotoneError(_KnownNoise):
    """The monotone error rule: stop when ``r0.(r0 + r) / (2 |r0|) <= tau noise_norm``.

    Here r0 and r are the last two residuals. Its theory is for the simultaneous methods.

    Parameters
    ----------
    noise_norm : float
        The norm ``|e|`` of the noise, in the unit of the data; not a relative level.
    tau : float, default 1.02
        The safety factor.
    """


@dataclass(frozen=True)
class NCP(StoppingRule):
    """Stop when the residual stops looking more like white noise. It needs no noise level.

    The measure is the mean distance of the views' normalised cumulative periodograms from a
    straight line. It must rise above both of its last two values, because some methods zigzag.
    """


def error_target(rule: Error, x0: Array) -> tuple[Array, float]:
    """The truth in the shape of x, and the largest |x - truth| that stops the run."""
    truth = shaped(rule.truth, x0.shape, "the truth of the Error rule")
    return truth, math.sqrt(rule.tol) * norm(x0 - truth)


def check_of(rule: StoppingRule, data: Array, x0: Array) -> tuple[Check, StopReason]:
    """The check for one run, to be made at the start and after each sweep, and what it reports."""
    match rule:
        case Error():
            truth, threshold = error_target(rule, x0)
            return lambda x, _: norm(x() - truth) <= threshold, StopReason.ERROR
        case Residual():
            return _small_residual(rule.tol * norm(data)), StopReason.RESIDUAL
        case Discrepancy():
            return _small_residual(rule.tau * rule.noise_norm), StopReason.DISCREPANCY
        case MonotoneError():
            return _monotone(2 * rule.tau * rule.noise_norm), StopReason.MONOTONE_ERROR
    return _whiteness(data), StopReason.NCP


def named_rule(name: Any, tol: float | None, noise_norm: float | None) -> StoppingRule | None:
    """The rule that the keywords `stop`, `tol` and `noise_norm` describe."""
    if isinstance(name, StoppingRule):
        if tol is not None or noise_norm is not None:
            raise ValueError("the stopping rule has its own limit; leave out tol and noise_norm")
        return name
    name = "residual" if name is None and tol is not None else name
    if name is not None:
        choice(name, ("residual", "discrepancy", "monotone", "ncp"), "stopping rule")
    if tol is not None and name != "residual":
        raise ValueError('`tol` belongs to `stop="residual"`; leave it out')
    if name in ("discrepancy", "monotone"):
        if noise_norm is None:
            raise ValueError(f'`stop="{name}"` needs the norm of the noise; give `noise_norm`')
        return (Discrepancy if name == "discrepancy" else MonotoneError)(noise_norm)
    if noise_norm is not None:
        raise ValueError('`noise_norm` belongs to `stop="discrepancy"` or monotone; choose one')
    if name == "residual":
        return Residual(_DEFAULT_TOLERANCE if tol is None else tol)
    return NCP() if name else None


def _small_residual(limit: float) -> Check:
    return lambda x, residual: norm(residual()) <= limit


def _monotone(limit: float) -> Check:
    residuals: deque[Array] = deque(maxlen=2)

    def check(x: Callable[[], Array], residual: Callable[[], Array]) -> bool:
        residuals.append(residual().astype(float))
        before = residuals[0] / magnitude(residuals[0])
        return len(residuals) > 1 and bool(np.sum(before * sum(residuals)) <= limit * norm(before))

    return check


def _whiteness(data: Array) -> Check:
    is_table = len(data) > 1 and data[0].size == data.shape[-1] > 1
    rays = data.shape[-1] if is_table else data.size
    if rays < 4:
        raise ValueError(f"NCP needs views of at least 4 rays, not {rays}; choose another rule")
    distances = deque([math.inf] * 3, maxlen=3)

    def check(x: Callable[[], Array], residual: Callable[[], Array]) -> bool:
        values = residual().astype(float).reshape(-1, rays)
        spectra = np.fft.rfft(values / magnitude(values))[:, 1:]
        power = np.cumsum(np.abs(spectra) ** 2, axis=1)
        power, line = power[power[:, -1] > 0], np.arange(1, rays // 2 + 1) / (rays // 2)
        if not len(power):
            return True
        distances.append(float(np.linalg.norm(power / power[:, -1:] - line, axis=1).mean()))
        return distances[2] > max(distances[0], distances[1])

    return check
