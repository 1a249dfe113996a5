"""The error of a run as it goes."""

import numpy as np

from recon._core import Array, norm
from recon.solvers import Diverged

_GROWTH = 0.12  # between looks, as a share of the steps so far
_FEWEST_LOOKS = 25
_MOST_POINTS = 120  # of a stored curve
_DIVERGED = 1e6  # times the norm of the truth


class Trace:
    """A probe that looks often at first, and then at least once every `longest` steps."""

    def __init__(self, truth: Array, budget: int, first: int, longest: int) -> None:
        self._truth, self._size = truth.ravel(), norm(truth) or 1
        self._first, self._longest = max(1, first), max(1, longest)
        self._widest = max(1, min(longest, budget // _FEWEST_LOOKS))
        self._points: list[tuple[int, float, float]] = []

    def error(self, steps: int, x: Array) -> float:
        with np.errstate(all="ignore"):
            error = norm(x.ravel() - self._truth) / self._size
        if not error < _DIVERGED:
            raise Diverged(f"its estimate is not finite, or huge, at step {steps:,}")
        return error

    def look(self, steps: int, seconds: float, x: Array) -> int:
        self._points.append((steps, seconds, self.error(steps, x)))
        stride = min(max(self._first, int(_GROWTH * steps)), self._widest)
        return min(steps + stride, (steps // self._longest + 1) * self._longest)

    def rescale_time(self, seconds: float) -> None:
        """Make the run last as long as one that was not looked at."""
        factor = seconds / (self._points[-1][1] or 1)
        self._points = [(steps, factor * time, error) for steps, time, error in self._points]

    def best(self) -> tuple[int, float]:
        """(steps, relative error) of the best estimate after the start."""
        steps, _, error = min(self._points, key=lambda point: (not point[0], point[2]))
        return steps, error

    def curve(self) -> Array:
        """`(3, points)`: steps, seconds and relative error, thinned but with its minimum."""
        points = np.array(self._points, float).T
        count, lowest = points.shape[1], int(points[2].argmin())
        if count <= _MOST_POINTS:
            return points
        early, even = (
            space(1, count, _MOST_POINTS // 2) - 1 for space in (np.geomspace, np.linspace)
        )
        return points[:, np.unique(np.r_[early, even, lowest].round().astype(int))]
