"""The scores, the residual and a method's own numbers, as a run goes."""

import math
from collections.abc import Generator, Mapping
from contextlib import closing

import numpy as np

from recon._core import Array
from recon.solvers import Diverged
from recon.study.runs._function import Estimate
from recon.study.runs._instance import Instance
from recon.study.runs._scorer import Scorer, UserScores
from recon.study.runs._scores import USERS_NUMBER, Measured

_GROWTH = 0.12  # between looks, as a share of the steps so far
_COSTLY_GROWTH = 1.25  # the residual and SSIM take longer, so they are taken ten times a decade
# Estimates wait for one product with all of them, which is several times quicker than one each.
_MOST_WAITING, _MOST_WAITING_VALUES = 16, 1 << 20
_FEWEST_LOOKS = 25
_MOST_POINTS = 120  # of a stored curve
_DIVERGED = 1e6  # times the norm of the truth
_LAST_STRIDE = 0.005  # of the steps so far: how nearly a budget of time is used up


class OutOfTime(Exception):
    """Ends a run whose latest estimate came after its budget of time."""


class Trace:
    """A probe that looks often at first, and then at least once every `longest` steps.

    `x`, `steps` and `seconds` are those of the last look, and `sweep` is the steps in a sweep.
    """

    def __init__(
        self,
        instance: Instance,
        scores: UserScores,
        *,
        sweep: int,
        budget: int,
        first: int,
        longest: int,
        seconds: float = math.inf,
    ) -> None:
        self._instance, self._deadline, self._sweep = instance, seconds, sweep
        self._scorer, self._budget = Scorer(instance, scores), budget
        self._first, self._longest = max(1, first), max(1, longest)
        self._widest = max(1, min(longest, budget // _FEWEST_LOOKS))
        self._points: list[dict[str, float]] = []
        self._costly_due = 0.0
        self._waiting: dict[int, Array] = {}  # estimates, by the index of their point
        self.x, self.steps, self.seconds = np.zeros(instance.shape), 0, 0.0
        self._best: dict[str, float] = {"snr": -math.inf}
        self._best_x = self.x.copy()
        values = self.x.size + instance.data.size
        self._most_waiting = min(_MOST_WAITING, _MOST_WAITING_VALUES // values)

    def follow(self, stream: Generator[Estimate, None, None], tol: float = 0) -> int | None:
        """Look at a user's estimates until the budget ends, or until ERR is at most `tol`.

        Returns the steps of the last one, or None if the function returned it.
        """
        x = np.zeros(self.x.shape)
        last, due = Estimate(0, 0.0, x, {}), self.look(0, 0.0, x)
        with closing(stream):
            for count, estimate in enumerate(stream):
                if (estimate.steps or 0) > self._budget or estimate.seconds > self._deadline:
                    if tol:  # it missed the tolerance, so the whole budget counts as its work
                        last = last._replace(steps=self._budget, seconds=estimate.seconds)
                    break
                x[...], last = estimate.x, estimate._replace(x=x)
                if last.steps is None or last.steps == self._budget:
                    break
                if tol and self._error(last.steps, x) ** 2 <= tol:
                    break
                if last.steps == 0 and not count:  # its own start replaces the blank one
                    self._points, self._waiting, self._costly_due, due = [], {}, 0.0, 0
                if last.steps >= due or self._lacks(last.numbers):
                    due = self.look(*last)
        self.finish(*last)
        return last.steps

    def _error(self, steps: float, x: Array) -> float:
        error = self._scorer.error(x)
        if error >= _DIVERGED or (math.isnan(error) and not np.isfinite(x).all()):
            where = "" if math.isnan(steps) else f" at step {steps:,}"
            raise Diverged(f"its estimate is not finite, or huge{where}")
        return error

    def look(
        self,
        steps: int | None,
        seconds: float,
        x: Array,
        numbers: Mapping[str, float] | None = None,
    ) -> int:
        """Returns the step at which to look again. `steps` is None if the work is not known."""
        if seconds > self._deadline:
            raise OutOfTime
        work = math.nan if steps is None else steps
        point = {"steps": work, "sweeps": work / self._sweep, "seconds": seconds}
        point["error"] = self._error(work, x)
        point |= self._scorer.scores(x, point["error"])
        point |= {USERS_NUMBER + name: value for name, value in (numbers or {}).items()}
        self._points.append(point)
        steps = self._sweep if steps is None else steps
        self.x[...], self.steps, self.seconds = x.reshape(self.x.shape), steps, seconds
        if steps and point.get("snr", -math.inf) > self._best["snr"]:
            self._best, self._best_x[...] = point, self.x
        if steps >= self._costly_due:
            self._waiting[len(self._points) - 1] = x.flatten()
            self._costly_due = _COSTLY_GROWTH * steps
            if len(self._waiting) >= self._most_waiting:
                self._take_costly()
        stride = min(max(self._first, int(_GROWTH * steps)), self._widest)
        if steps and seconds and math.isfinite(self._deadline):
            half_of_rest = (self._deadline - seconds) / seconds / 2
            stride = min(stride, math.ceil(steps * max(half_of_rest, _LAST_STRIDE)))
        return min(steps + stride, (steps // self._longest + 1) * self._longest)

    def finish(
        self, steps: int | None, seconds: float, x: Array, numbers: Mapping[str, float]
    ) -> None:
        """Look at a run's result, unless the last look was at the same."""
        is_seen = (
            bool(self._points) and steps == self.steps and np.array_equal(x.ravel(), self.x.ravel())
        )
        if not is_seen or self._lacks(numbers):
            self._deadline = math.inf
            self.look(steps, seconds, x, numbers)

    def _lacks(self, numbers: Mapping[str, float]) -> bool:
        """Whether the last look missed one of these, as it may if they come only now and then."""
        return any(USERS_NUMBER + name not in self._points[-1] for name in numbers)

    def rescale_time(self, seconds: float) -> None:
        """Scale the times to end at `seconds`, the time of the same run without a probe."""
        factor = seconds / (self.seconds or 1)
        for point in self._points:
            point["seconds"] *= factor

    def measured(self, *, direct: bool = False) -> Measured:
        """The last value of each score and number, the curves, and the last and best images."""
        self._waiting[len(self._points) - 1] = self.x.ravel()
        self._take_costly()
        points = self._points[-1:] if direct else self._points
        scores = {name: value for point in points for name, value in point.items()}
        curves = {name: np.array([p.get(name, math.nan) for p in points]) for name in scores}
        scores["relative_error"] = scores["error"]
        if "sweeps" in self._best:
            scores |= {"best_snr": self._best["snr"], "best_sweep": self._best["sweeps"]}
        images = np.array([self.x, self._best_x])
        return Measured(scores, _thinned(curves), images, tuple(self._scorer.complaints), direct)

    def _take_costly(self) -> None:
        residuals = self._instance.residuals(np.stack(list(self._waiting.values())))
        for (index, x), residual in zip(self._waiting.items(), residuals, strict=True):
            self._points[index] |= {"residual": residual, **self._scorer.ssim(x)}
        self._waiting.clear()


def _thinned(curves: dict[str, Array]) -> dict[str, Array]:
    """Points that are spread well on linear and on logarithmic axes, and each curve's extremes."""
    if (count := len(curves["steps"])) <= _MOST_POINTS:
        return curves
    kept: list[Array] = []
    for name, values in curves.items():
        known = np.flatnonzero(np.isfinite(values))
        if len(known):
            kept.append(known[[values[known].argmin(), values[known].argmax()]])
        if name == "steps" or 0 < len(known) < count - 1:
            for space in (np.geomspace, np.linspace):
                kept.append(known[space(1, len(known), _MOST_POINTS // 2).round().astype(int) - 1])
    places = np.unique(np.concatenate(kept))
    return {name: values[places] for name, values in curves.items()}
