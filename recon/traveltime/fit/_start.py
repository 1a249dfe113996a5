"""The start under a surface line: a gradient or layers, fitted by closed forms for the times.

Each varies along the line through its values at a few knots, as in the time-term method.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import least_squares

from recon._core import Array
from recon.selection import CLEAR_WIN, Selection
from recon.traveltime._ground import Ground, along_ground

_KNOTS = (1, 2, 5)
_FEWEST_FOR_LAYERS, _MOST_PICKS = 30, 1500
_ROBUST_SCALE = 0.03  # of the median time
_EVENNESS = 0.02  # pulls the logarithms at neighbouring knots together, where no pick decides


@dataclass(frozen=True, eq=False)
class Line:
    """Picks, with the place along the line and the depth of both ends, each `(2, picks)`."""

    places: Array
    depths: Array
    offsets: Array
    times: Array

    @classmethod
    def of(cls, ground: Ground, sources: Array, receivers: Array, times: Array) -> Self:
        ends = np.array([sources, receivers])
        offsets = np.linalg.norm(sources - receivers, axis=1)
        return cls(ends[..., 0], ground.depth(ends).clip(0), offsets, times)

    def part(self, picks: Array) -> "Line":
        return Line(*(values[..., picks] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Profile(ABC):
    """`speeds` hold for the whole line, and each row of `lateral` has a value for each knot."""

    speeds: Array
    lateral: Array
    knots: Array

    @abstractmethod
    def times(self, line: Line) -> Array: ...

    @abstractmethod
    def slowness(self, x: Array, depths: Array, height: float) -> Array:
        """Of cells of that height, with their centres at these places."""

    @abstractmethod
    def ray_depth(self, offset: float) -> float:
        """How deep a ray of that offset dives."""

    def at(self, x: Array) -> Array:
        return np.array([np.interp(x, self.knots, row) for row in self.lateral])

    def errors(self, line: Line) -> Array:
        return np.asarray(np.abs(self.times(line) - line.times))

    def with_knots(self, knots: Array) -> Self:
        return replace(self, lateral=self.at(knots), knots=knots)

    def fitted(self, line: Line) -> Self:
        unit, count = np.median(line.times), len(self.speeds)

        def residuals(logs: Array) -> Array:
            steps = np.diff(logs[count:].reshape(self.lateral.shape)).ravel()
            errors = (self._with_logs(logs).times(line) - line.times) / unit
            return np.concatenate([errors, _EVENNESS * steps])

        start = np.log(np.r_[self.speeds, self.lateral.ravel()])
        found = least_squares(
            lambda change: residuals(start + change.clip(-5, 4)),
            np.zeros(len(start)),
            loss="soft_l1",
            f_scale=_ROBUST_SCALE,
            ftol=1e-4,
            max_nfev=40,
        )
        return self._with_logs(start + found.x.clip(-5, 4))

    def _with_logs(self, logs: Array) -> Self:
        speeds, lateral = np.split(np.exp(logs), [len(self.speeds)])
        return replace(self, speeds=speeds, lateral=lateral.reshape(self.lateral.shape))


class Gradient(Profile):
    """v = v0 + k depth. `speeds` is (k,), and `lateral` holds v0."""

    def times(self, line: Line) -> Array:
        (slope,), (top,) = self.speeds, self.at(line.places)
        mean = np.sqrt(np.prod(top + slope * line.depths, axis=0))
        return np.asarray(2 / slope * np.arcsinh(slope * line.offsets / (2 * mean)))

    def slowness(self, x: Array, depths: Array, height: float) -> Array:
        return np.asarray(1 / (self.at(x)[0] + self.speeds[0] * depths.clip(0)))

    def ray_depth(self, offset: float) -> float:
        height = self.lateral.mean() / self.speeds[0]
        return float(np.hypot(height, offset / 2) - height)


class Layers(Profile):
    """`speeds` are the steps of the velocity from the top down, and `lateral` the thicknesses."""

    def times(self, line: Line) -> Array:
        speeds, legs = np.cumsum(self.speeds), self.at(line.places).sum(axis=1)
        legs[0] = np.maximum(legs[0] - line.depths.sum(axis=0), 0)
        waves = [
            np.sqrt(speeds[:k] ** -2 - speed**-2) @ legs[:k] + line.offsets / speed
            for k, speed in enumerate(speeds)
        ]
        return np.asarray(np.min(waves, axis=0))

    def slowness(self, x: Array, depths: Array, height: float) -> Array:
        bottoms, slownesses = np.cumsum(self.at(x), axis=0), 1 / np.cumsum(self.speeds)
        below = ((depths - bottoms) / height + 0.5).clip(0, 1)  # the share of each cell
        # A slight gradient lets rays find the cells below each boundary.
        return np.asarray(
            (slownesses[0] + np.diff(slownesses) @ below) / (1 + 0.005 * depths / bottoms[-1])
        )

    def ray_depth(self, offset: float) -> float:
        return float(self.lateral.sum(axis=0).max())


def best_profile(ground: Ground, sources: Array, receivers: Array, times: Array) -> Profile:
    """The simplest that no other beats clearly on held-out picks."""
    some = np.random.default_rng(0).permutation(len(times))[:_MOST_PICKS]
    line = Line.of(ground, sources, receivers, times).part(some)
    speed, reach = np.median(line.offsets / line.times), line.offsets.max()
    flat = line.places[0, :1]
    gradient = Gradient(np.array([3 * speed / reach]), np.array([[0.6 * speed]]), flat).fitted(line)
    line = line.part(along_ground(ground, sources, receivers)[some])
    if len(line.times) < _FEWEST_FOR_LAYERS:
        return gradient
    halves = [line.part(np.arange(first, len(line.times), 2)) for first in (0, 1)]
    # Under a shot beyond the spread, a thickness trades against the velocity below it.
    span = max(line.places, key=lambda places: len(np.unique(places)))
    candidates = []
    for profile in (gradient, *(_layers(line, count) for count in (2, 3))):
        for count in _KNOTS:
            profile = profile.with_knots(np.linspace(span.min(), span.max(), count))
            candidates.append(profile := profile.fitted(halves[0]))
    candidates.sort(key=lambda each: each.speeds.size + each.lateral.size)
    selection: Selection[Profile] = Selection(halves[1:], Profile.errors)
    return selection.best(candidates, CLEAR_WIN).fitted(line)


def _layers(line: Line, count: int) -> Layers:
    """Flat ones, from the best of a few depths, since the misfit has a kink at each crossover."""
    order, reach = np.argsort(line.offsets), line.offsets.max()
    nearest = order[: max(3, len(order) // 30)]
    top = np.median(line.offsets[nearest] / line.times[nearest])
    mean = max(np.median(line.offsets / line.times), 1.2 * top)
    steps = np.diff(np.geomspace(top, 2 * mean, count), prepend=0)
    fits = (
        Layers(steps, reach * share * np.arange(1.0, count)[:, None], line.places[0, :1]).fitted(
            line
        )
        for share in (0.015, 0.08)
    )
    return min(fits, key=lambda each: each.errors(line).sum())
