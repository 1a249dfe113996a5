"""The search for one prior's strength.

A score is the logarithm of the mean squared miss on held-out rays. The best predictor is too weak
for the best image, above all where pixels cannot follow a real edge: it rings to make up for them.
So strengths below the noise pay a price, and the largest one within some slack of the best is kept.
Both grow with the share of the misfit that gathers at edges.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from recon._core import Array
from recon.solvers.regularised._means import roughness
from recon.solvers.regularised._misfit import Misfit, bends_of, some_rows
from recon.solvers.regularised._penalty import Penalty
from recon.solvers.regularised._run import Regularised

_ENTRIES_A_TRY = 3e8
_FEWEST_SWEEPS, _MOST_SWEEPS = 3, 40  # of a try; with dense views one less will do
_MOST_OCTAVES = 10
_DENSEST = 3  # rays a pixel; more change little
_LARGE_STEP = 0.2  # between neighbouring pixels, over the contrast
_SHARP = 0.75  # of the total variation lies in large steps
# These were fitted to generated scans, phantoms and pictures.
_PRICE_AT_EDGES = 0.22  # for the square of the octaves below the first guess
_PRICES_IF_FEW_RAYS = 0.012, 0.0015  # the same, below it and above it
_OCTAVES_AT_SHARP_EDGES = 3.0  # the price starts this much higher if all misfit lies there
_SLACK, _SLACK_IF_SHARP, _SLACK_POWER = 0.017, 0.08, 0.6
_SURELY_AT_EDGES = 0.1  # a smaller share of the misfit may lie there by chance
_IF_UNBLURRED = 0.12  # interpolation blurs, so without it the best predictor rings far less
_OCTAVES_OF_SLACK = 3  # stripes also gather at edges, and must not wipe out faint features
# On so fine a grid noise swamps the score, and the usual slack would span many octaves.
_FINE_PIXELS, _OCTAVES_IF_FINE = 1400**2, 0.5


class Found(NamedTuple):
    score: float
    at_edges: float  # the share of the misfit that gathers there
    penalty: Penalty
    roughness: float  # of the image under that penalty
    images: list[Array]  # the best predictor's, over the scale, one for each fold


class Search:
    """Walks over strengths in octaves, each solve starting from the last, and settles on one."""

    def __init__(
        self,
        misfit: Misfit,
        held: list[Array],
        guess: Penalty,
        shared: bool,
        after: "Search | None",
    ) -> None:
        """`after` is an earlier search, whose runs this one takes over."""
        self._misfit, self._held, self._guess = misfit, held, guess
        problem, system = misfit.problem, misfit.problem.system
        self._density = min(len(system.nonempty) / problem.x0.size, _DENSEST)
        self._is_fine = problem.x0.size > _FINE_PIXELS
        self._reach = _OCTAVES_IF_FINE if self._is_fine else _OCTAVES_OF_SLACK
        least = _FEWEST_SWEEPS - (shared and len(problem.data) >= max(problem.x0.shape) / 2)
        entries = len(held) * len(system.nonempty) * system.row_length
        self._sweeps = int(np.clip(_ENTRIES_A_TRY / entries, least, _MOST_SWEEPS))
        self._scores: dict[int, float] = {}
        self._roughness: dict[int, float] = {}
        self._images: list[Array] = []
        self._at_edges = 0.0
        self.runs: list[Regularised] = (
            after.runs
            if after
            else [Regularised(misfit.without(rays), guess, haste=2, shared=shared) for rays in held]
        )
        self._try(0, self._sweeps + 2 * (after is None))
        self.sharpness = _share_in_large_steps(self._images[0])
        self._is_sharp = self.sharpness > _SHARP

    def finish(self) -> Found:
        for step in (-1, 1):
            octave = 0
            while abs(octave) < _MOST_OCTAVES and self._is_open(octave, step):
                self._try(octave := octave + step, self._sweeps)
        octaves = sorted(self._scores)
        # A spline may swing far from the measured best, so only its own dip counts.
        lowest, highest = (
            max(self._best - 1, octaves[0]),
            min(self._best + self._reach, octaves[-1]),
        )
        fine = np.linspace(lowest, highest, 200)
        scores = CubicSpline(octaves, [self._scores[octave] for octave in octaves])(fine)
        priced = scores + self._price(fine)
        last = np.flatnonzero(priced <= priced.min() + self._slack)[-1]
        rough = np.interp(fine[last], octaves, [self._roughness[octave] for octave in octaves])
        penalty = self._at(float(fine[last]))
        return Found(float(scores[last]), self._at_edges, penalty, float(rough), self._images)

    def _at(self, octave: float) -> Penalty:
        return self._guess._replace(strength=self._guess.strength * 2.0**octave)

    def _price(self, octaves: Array | int) -> Array:
        """It is 0 without views, since the first guess then knows nothing of the noise."""
        start = _OCTAVES_AT_SHARP_EDGES * self._at_edges * self._is_sharp
        ringing = _PRICE_AT_EDGES * self._at_edges * np.minimum(octaves - start, 0) ** 2
        # With few rays the held-out ones say little of the image, and the first guess counts more.
        doubt = min(max(0, 1 / self._density - 1), 3) * np.where(octaves < 0, *_PRICES_IF_FEW_RAYS)
        return np.asarray(self._misfit.has_views * (ringing + doubt * np.square(octaves)))

    @property
    def _slack(self) -> float:
        certainty = min(1, self._at_edges / _SURELY_AT_EDGES)
        rate = _SLACK_IF_SHARP * certainty if self._is_sharp and not self._is_fine else _SLACK
        return rate * math.pow(self._at_edges * self._density, _SLACK_POWER)

    def _priced(self, octave: int) -> float:
        return self._scores[octave] + float(self._price(octave))

    @property
    def _best(self) -> int:
        return min(self._scores, key=self._priced)

    def _is_open(self, octave: int, step: int) -> bool:
        excess = self._priced(octave) - self._priced(self._best)
        if step > 0:
            return excess <= self._slack and octave < self._best + self._reach
        # Far down the score is flat, and weaker priors only take longer.
        return excess == 0 and (
            octave > -3 or self._priced(octave + 1) - self._priced(octave) > 2e-3
        )

    def _try(self, octave: int, sweeps: int) -> None:
        squares = []
        for run, rays in zip(self.runs, self._held, strict=True):
            run.aim(self._at(octave))
            run.settle(sweeps)
            squares.append(self._misfit.weights[rays] * np.square(run.misses(rays), dtype=float))
        self._scores[octave] = math.log(np.concatenate(squares).mean() + 1e-300)
        images = [run.minimiser() / self._misfit.scale for run in self.runs]
        self._roughness[octave] = roughness(images[0])
        if self._scores[octave] == min(self._scores.values()):
            self._images = images
            self._at_edges = _share_at_edges(self._misfit, run.residuals())
        elif octave == -1 and not run.ended:  # the first try may not have settled at the edges
            self._at_edges = min(self._at_edges, _share_at_edges(self._misfit, run.residuals()))


def _share_in_large_steps(image: Array) -> float:
    steps = np.hypot(
        np.diff(image, axis=0, append=image[-1:]), np.diff(image, append=image[:, -1:])
    )
    return float(steps.sum(where=steps > _LARGE_STEP) / (steps.sum() or 1))


def _share_at_edges(misfit: Misfit, residuals: Array) -> float:
    """Of the squared misfit, what is there only where the fitted views bend most."""
    problem = misfit.problem
    assert problem.geometry is not None
    if not misfit.has_views or not residuals.any():
        return 0.0
    data, misses, weights, norms = (
        some_rows(each.reshape(problem.data.shape))
        for each in (misfit.data, residuals, misfit.weights, problem.system.chords)
    )
    fitted = (weights > 0) & (norms > 0) & misses.any(axis=1, keepdims=True)
    bends = bends_of(data / misfit.scale - misses)[fitted]
    squares = (weights * np.square(misses, dtype=float))[fitted]
    if not squares.any():
        return 0.0
    share = max(
        0.0, 0.97 - float(squares[bends <= np.quantile(bends, 0.6)].mean() / squares.mean())
    )
    return share * (1 if problem.geometry.model == "linear" else _IF_UNBLURRED)
