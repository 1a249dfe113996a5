"""Choosing among candidates by how well each predicts data that it was not fitted to.

The caller says what a candidate, a fold and a fit are. Nothing here knows of images.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from recon._core import Array, magnitude

Candidate = TypeVar("Candidate", bound=Hashable)
Fold = TypeVar("Fold")

_FLAT = 2e-3  # a step that gains less than this share of the score ends a descent
TIE, CLEAR_WIN = 1.0, 3.0  # margins, in standard errors of a paired difference


class Selection(Generic[Candidate]):
    """The scores of the candidates that have been tried. Each is fitted once, when it is needed.

    `fit(candidate, fold)` fits without the fold's data and returns a loss for each held-out unit,
    such as a view or a pick. All candidates must give the same units, in the same order.
    """

    def __init__(self, folds: Sequence[Fold], fit: Callable[[Candidate, Fold], Array]) -> None:
        self._folds: Sequence[Any] = folds
        self._fit: Callable[[Candidate, Any], Array] = fit
        self._losses: dict[Candidate, Array] = {}

    def losses(self, candidate: Candidate) -> Array:
        if candidate not in self._losses:
            parts = [np.ravel(self._fit(candidate, fold)) for fold in self._folds]
            losses = np.concatenate(parts).astype(float)
            if any(len(other) != len(losses) for other in self._losses.values()):
                raise ValueError("all candidates must be scored on the same held-out data")
            self._losses[candidate] = np.where(np.isnan(losses), np.inf, losses)
        return self._losses[candidate]

    def score(self, candidate: Candidate) -> float:
        return float(self.losses(candidate).mean())

    def lead(self, candidate: Candidate, rival: Candidate) -> float:
        """By how many standard errors of their paired difference the candidate is better."""
        gain = self.score(rival) - self.score(candidate)
        if not math.isfinite(gain):
            return 0.0 if math.isnan(gain) else gain
        return in_standard_errors(gain, self.losses(rival) - self.losses(candidate))

    def best(self, candidates: Iterable[Candidate], margin: float | None = None) -> Candidate:
        """The one with the least score.

        With a `margin`, the candidates come from the simplest on, and each displaces the best so
        far only if it leads by more than that many standard errors.
        """
        best, *others = candidates
        self.losses(best)
        for other in others:
            if margin is None:
                best = min(best, other, key=self.score)
            elif self.lead(other, best) > margin:
                best = other
        return best


def in_standard_errors(gain: float, gaps: Array) -> float:
    """A mean gain, over the standard error of the mean of these paired differences."""
    if len(gaps) < 2 or not gain:
        return 0.0
    unit = magnitude(gaps)  # losses are squares already, so their own squares may overflow
    error = unit * float((gaps / unit).std(ddof=1)) / math.sqrt(len(gaps))
    return gain / error if error else math.copysign(math.inf, gain)


def descend(selection: Selection[int], most: int) -> tuple[float, float]:
    """(place, score) of the least score on a ladder of candidates, numbered from -most to most.

    It steps downhill from 0, and ends with a parabola through the logarithms of the lowest three
    scores, so that the place moves smoothly with the data.
    """
    score, best = selection.score, 0
    step = -1 if score(0) > score(-1) else 1
    while abs(best) < most and score(best + step) < score(best):
        best += step
        if score(best) > (1 - _FLAT) * score(best - step) and abs(best) > 2:
            return best, score(best)
    if abs(best) == most or not all(0 < score(best + k) < math.inf for k in (-1, 0, 1)):
        return best, score(best)
    below, here, above = (math.log(score(best + k)) for k in (-1, 0, 1))
    shift = (below - above) / (2 * (below + above - 2 * here) or 1)
    return best + shift, math.exp(here - shift * (below - above) / 4)
