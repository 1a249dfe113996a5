"""Choosing among candidates by how well each predicts data that it was not fitted to.

The caller says what a candidate, a fold and a fit are. Nothing here knows of images.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from recon._core import Array

Candidate = TypeVar("Candidate", bound=Hashable)
Fold = TypeVar("Fold")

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

    @property
    def scores(self) -> dict[Candidate, float]:
        """The mean loss of each candidate, in the order in which they were tried."""
        return {candidate: self.score(candidate) for candidate in self._losses}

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
        gaps = self.losses(rival) - self.losses(candidate)
        if len(gaps) < 2 or not gain:
            return 0.0
        error = float(gaps.std(ddof=1)) / math.sqrt(len(gaps))
        return gain / error if error else math.copysign(math.inf, gain)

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


def select(
    candidates: Iterable[Candidate],
    folds: Sequence[Fold],
    fit: Callable[[Candidate, Fold], Array],
    *,
    margin: float | None = None,
) -> tuple[Candidate, dict[Candidate, float]]:
    """The best candidate, and the scores of all. See `Selection`."""
    selection = Selection(folds, fit)
    return selection.best(candidates, margin), selection.scores
