"""The strength: it is lowered step by step, and the one that best predicts held-out picks wins."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from recon._core import Array
from recon.geometry import TravelTime
from recon.selection import Selection
from recon.traveltime.fit._gauss_newton import ModelState, NonlinearProblem, residual_std

_LEVELS, _RATIO = 16, 0.5  # continuation: the number of strengths, and the ratio of neighbours
_STEPS, _LAST_STEPS = 2, 6  # Gauss-Newton steps at each strength, and with all picks at the end
_HELD_OUT = 200  # folds are added until about so many picks are held out
_FEWEST_LEVELS, _PATIENCE = 5, 2  # the score is flat while the prior allows no structure
_GAIN = 0.98  # a weaker prior that leaves more of the best score does not prolong the search
_LARGEST_LOSS = 20.0  # in errors, so that a slipped decimal point does not swamp the score


def folds_of(rays: TravelTime, seed: int) -> list[Array]:
    """Masks that each hold out a fifth of the picks. Repeats of a ray stay together."""
    every = np.arange(len(rays.sources))
    count = np.clip(5 * _HELD_OUT // len(every), 1, 4)
    tenths = rays.to_engine().folds(every, seed, 2 * count)
    masks = (np.isin(every, np.r_[*tenths[2 * fold : 2 * fold + 2]]) for fold in range(count))
    return [mask for mask in masks if mask.any()]


class Search:
    """The path of fits from the start `m`. `step` is called for each fit."""

    def __init__(
        self,
        problem: NonlinearProblem,
        m: Array,
        folds: list[Array],
        step: Callable[[], None] = lambda: None,
    ) -> None:
        self.problem, start, self._step = problem, problem.start(m), step
        misfit = max(residual_std(problem.residuals(start)), 1)
        first = 2 * misfit * len(problem.times) / math.sqrt(len(m))
        self.strengths, self._held_out = first * _RATIO ** np.arange(_LEVELS), folds
        self._start, self._states = start.m, [[start] for _ in self._held_out]
        self._selection: Selection[int] = Selection(range(len(folds)), self._losses)
        self._every = np.ones(len(problem.times), bool)

    @cached_property
    def level(self) -> int:
        """The number of the best strength."""
        score, leader = self._selection.score, 0
        for level in range(_LEVELS):
            if score(level) < _GAIN * score(leader):
                leader = level
            if level - leader >= _PATIENCE and level + 1 >= _FEWEST_LEVELS:
                break
        self._states = [[state._replace(rows=None) for state in path] for path in self._states]
        return self._selection.best(range(level + 1))

    @property
    def losses(self) -> Array:
        """Of the held-out picks at the best strength: their weighted absolute residuals."""
        return self._selection.losses(self.level)

    @property
    def held_out_error(self) -> float:
        """Their root mean square, with outliers capped."""
        return float(np.sqrt(np.mean(self.losses.clip(0, 3 * residual_std(self.losses)) ** 2)))

    def best(self, factor: float = 1.0) -> tuple[ModelState, float]:
        """The fit to all picks at the best strength times the factor, and that strength."""
        states = [path[self.level + 1] for path in self._states]
        m, terms = (np.mean([state[part] for state in states], axis=0) for part in (0, 1))
        strength = float(self.strengths[self.level]) * factor
        return self._finished(self.problem.state(m, terms), strength), strength

    def plainest(self, loss: float) -> ModelState:
        """A fold's fit at the strongest prior that predicts this well, or else at the best."""
        score = self._selection.score
        level = next((level for level in range(self.level) if score(level) <= loss), self.level)
        return self._states[0][level + 1]

    def at(self, strength: float) -> ModelState:
        """The fit to all picks at a given strength."""
        state = self.down_to(self.problem, strength)
        return self._finished(state, max(strength, self.strengths[-1]))

    def down_to(self, problem: NonlinearProblem, strength: float) -> ModelState:
        """A quick fit of a problem on the same cells, through every other strength."""
        state = problem.start(self._start)
        for stronger in self.strengths[self.strengths >= strength][::2]:
            self._step()
            state = problem.descend(state, stronger, _STEPS, self._every)
        return state

    def _finished(self, state: ModelState, strength: float) -> ModelState:
        return self.problem.descend(state, strength, _LAST_STEPS, self._every)

    def _losses(self, level: int, fold: int) -> Array:
        path, held_out = self._states[fold], self._held_out[fold]
        self._step()
        state = self.problem.descend(path[level], self.strengths[level], _STEPS, ~held_out)
        path[level] = path[level]._replace(rows=None)  # only the last needs its rays
        path.append(state)
        return np.minimum(np.abs(self.problem.residuals(state)[held_out]), _LARGEST_LOSS)
