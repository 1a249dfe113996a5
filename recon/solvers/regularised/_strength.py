"""The prior's strength and corner, chosen by how well they predict data that were held out."""

import math
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import maximum_filter1d

from recon._core import Array, norm, on_threads, thread_limit
from recon.geometry import TravelTime
from recon.solvers._problem import Problem
from recon.solvers.regularised._run import Penalty, Regularised, image_scale

CORNERS = (0.04, 0.2)  # of the image's contrast
_PARTS = 10  # one of them is held out at a time
_SAME_LINES = 0.3  # of the usual step between views
_FEWEST_VIEWS = 16  # with fewer, single rays are held out instead of whole views
_ENTRIES_IN_FOLDS = 8e6  # small problems repeat the hold-out, to steady its score
_ENTRIES_A_TRY = 3e8
_PIXELS_SIDE_BY_SIDE = 360**2
_RAYS_SIDE_BY_SIDE = 1_500_000  # beyond this, two searches at once take too much memory
_FEWEST_SWEEPS = 3  # of a try; with dense views one less will do
_MOST_OCTAVES = 10
# In the logarithm of the score, for misfit that lies wholly at edges. Interpolation blurs, so with
# it and pure total variation the best predictor rings far more than otherwise.
_SLACK, _SLACK_IF_BLURRED = 0.03, 0.25
_PRICE, _FEW_AT_EDGES = 0.035, 0.06
# On so fine a grid noise swamps the score, and the usual slack would span many octaves.
_FINE_PIXELS, _OCTAVES_IF_FINE = 1400**2, 0.5
_SLACK_OF_FEW_RAYS = 0.005
_OCTAVES_OF_SLACK = 3  # stripes also gather at edges, and must not wipe out faint features


def choose_penalty(problem: Problem, weights: Array, prior: str, corner: float | None) -> Penalty:
    """Total variation stands unless a Huber corner, or for "any" no edge at all, predicts
    better."""
    assert problem.geometry is not None
    scale, data = image_scale(problem, weights), problem.data.ravel()
    used = problem.system.nonempty[weights[problem.system.nonempty] > 0]
    if len(used) < 2 * _PARTS or not data[used].any():  # nothing can be learnt
        strength = 1e-3 * scale * float(np.mean(weights[used] * problem.system.rough_norms[used]))
        return Penalty(strength / (scale if prior == "quadratic" else 1), corner or 0.0)
    single = problem.geometry.to_engine(np.dtype(np.float32))
    bounds = problem.bounds and (problem.bounds[0].astype("f4"), problem.bounds[1].astype("f4"))
    quick = replace(problem, system=single, bounds=bounds)
    held, level = held_out(problem, used), noise_in_image(problem, weights, used)

    corners = [0.0] * (prior in ("tv", "any")) + [share * scale for share in CORNERS]
    corners = corners if corner is None else [corner]
    # Threads share a large image. On a small one they take a search each.
    in_turn = single.beam is not None and problem.x0.size > _PIXELS_SIDE_BY_SIDE

    def search(corner: float, after: _Search | None = None) -> _Search:
        return _Search(quick, weights, scale, held, level, corner, in_turn, after)

    if in_turn:
        searches = [search(corners[0])]
        searches += [search(other, searches[0]) for other in corners[1:2]]
    else:
        with thread_limit(1 if len(weights) > _RAYS_SIDE_BY_SIDE else None):
            searches = on_threads(search, corners[:2])
    best = searches[0]
    if searches[-1].beats(best):
        best = searches[-1]
        for other in (search(each, best) for each in corners[2:]):
            best = other if other.beats(best) else best
        if prior == "any" and corner is None and best.corner == corners[-1]:
            smooth = _Search(quick, weights, scale, held, level, math.inf, in_turn, None)
            best = smooth if smooth.beats(best) else best
    # Noise in A'b grows with the root of the number of rays.
    return Penalty(best.strength * math.sqrt(len(used) / (len(used) - len(held[0]))), best.corner)


def held_out(problem: Problem, used: Array) -> list[Array]:
    """For each fold, its rays. A ray's neighbours in its view would give it away."""
    in_order = np.linspace(0, 1, len(problem.data) if problem.data.ndim == 2 else 0)
    angles = getattr(problem.geometry, "angles", in_order)
    views = used // problem.data.shape[-1]
    present = np.unique(views)
    if len(angles) and len(present) >= _FEWEST_VIEWS:
        part_of_view = np.zeros(len(angles), np.uint8)
        # Opposite and repeated views measure the same lines, so they are held out together.
        lines = np.asarray(angles)[present] % 180
        in_turn = np.argsort(lines, kind="stable")
        gaps = np.diff(lines[in_turn], prepend=lines[in_turn[0]])
        ranks = np.cumsum(gaps > _SAME_LINES * np.quantile(gaps, 0.9))
        part_of_view[present[in_turn]] = (
            ranks if ranks[-1] >= _PARTS else np.arange(len(ranks))
        ) % _PARTS
        parts = part_of_view[views]
    else:
        rays = np.arange(len(used))
        if isinstance(geometry := problem.geometry, TravelTime):  # repeats of a ray stay together
            ends = np.array([geometry.sources, geometry.receivers])[:, used] @ [1, 1j]
            ends.sort(axis=0)
            places = np.vstack([ends.real, ends.imag])
            distinct = np.unique(places, axis=1, return_inverse=True)[1].ravel()
            rays = distinct if distinct.max() >= _PARTS else rays
        parts = np.random.default_rng(problem.seed).permutation(rays.max() + 1)[rays] % _PARTS
    folds = int(np.clip(_ENTRIES_IN_FOLDS / (len(used) * problem.system.row_length), 1, _PARTS))
    return [used[parts == (5 + 3 * fold) % _PARTS] for fold in range(folds)]


def noise_in_image(problem: Problem, weights: Array, used: Array) -> float:
    """A first guess at the noise in a pixel of A'W b, which is about the strength that it takes."""
    data = problem.data * np.sqrt(weights).reshape(problem.data.shape)
    size = norm(data.ravel()[used]) / math.sqrt(len(used))
    noise = 0.01 * size
    if data.ndim == 2 and min(data.shape) > 4:
        # Fourth differences of white noise have 70 times its variance; little else survives them.
        bends = [np.abs(np.diff(data, 4, axis)) for axis in (0, 1)]
        typical = min(float(np.median(each[each > 0])) if each.any() else 0.0 for each in bends)
        noise = max(typical / 0.6745 / math.sqrt(70), 0.003 * size)
    return noise * math.sqrt(weights[used] @ problem.system.rough_norms[used] / problem.x0.size)


class _Search:
    """Walks over strengths in octaves, each solve starting from the last, and settles on one."""

    def __init__(
        self,
        problem: Problem,
        weights: Array,
        scale: float,
        held: list[Array],
        level: float,
        corner: float,
        shared: bool,
        after: "_Search | None",
    ) -> None:
        """`after` is an earlier search, whose runs and best strength this one starts from."""
        self.corner, self._problem, self._weights, self._held = corner, problem, weights, held
        self._scale = scale
        self._few_rays = problem.data.size < problem.x0.size / 2
        is_fine = problem.x0.size > _FINE_PIXELS
        self._reach = _OCTAVES_IF_FINE if is_fine else _OCTAVES_OF_SLACK - self._few_rays
        self._first = level * (10 / scale if math.isinf(corner) else 2)
        self._start, self._at_edges = (
            self._first * max(1, 10 * min(corner / scale, 0.2) * math.isfinite(corner)),
            0.0,
        )
        self._scores: dict[int, float] = {}
        self.errors, self._slack = np.empty(0), 0.0  # at the best score
        self._least = _FEWEST_SWEEPS - (shared and len(problem.data) >= max(problem.x0.shape) / 2)
        self.runs: list[Regularised] = [] if after is None else after.runs
        self._cold, self._short = after is None, shared
        if after is not None:
            self._first = after.lowest
        for rays in held * self._cold:
            kept = weights.copy()
            kept[rays] = 0
            self.runs.append(
                Regularised(
                    problem, kept, scale, Penalty(self._first, corner), haste=2, shared=shared
                )
            )
        runs = self.runs
        self._try(runs, 0)
        for step in (-1, 1):
            octave = 0
            while abs(octave) < _MOST_OCTAVES and self._is_open(octave, step):
                self._try(runs, octave := octave + step)
        self.lowest: float = self._first * 2**self._best
        self.strength = self._first * 2 ** self._largest_good_octave()
        if self._least_octave() > math.log2(self.strength / self._first):
            self.strength = self._first * 2 ** self._least_octave()

    @property
    def _best(self) -> int:
        return min(self._scores, key=self._scores.__getitem__)

    def beats(self, other: "_Search") -> bool:
        gains = other.errors - self.errors
        return bool(gains.mean() > gains.std() / math.sqrt(len(gains)))

    def _is_open(self, octave: int, step: int) -> bool:
        excess = self._scores[octave] - self._scores[self._best]
        if step > 0:
            return excess <= self._slack and octave < self._best + self._reach
        # Far down the score is flat, and weaker priors only take longer.
        return excess == 0 and (
            octave > -3 or self._scores[octave + 1] - self._scores[octave] > 2e-3
        )

    def _try(self, runs: list[Regularised], octave: int) -> None:
        system, data = self._problem.system, self._problem.data.ravel() / self._scale
        entries = len(runs) * len(system.nonempty) * system.row_length
        sweeps = int(np.clip(_ENTRIES_A_TRY / entries, self._least, 40)) + 2 * (
            self._cold and not self._scores
        )
        squares = []
        for run, rays in zip(runs, self._held, strict=True):
            run.aim(Penalty(self._first * 2**octave, self.corner))
            run.settle(sweeps)
            squares.append(self._weights[rays] * np.square(run.misfits(rays), dtype=float))
        errors = np.concatenate(squares)
        self._scores[octave] = math.log(errors.mean() + 1e-300)
        if self._scores[octave] == self._scores[self._best]:
            self.errors = errors
        # A short first try has not settled at the edges yet, so its weaker neighbour may know
        # better.
        second = self._short and octave == -1
        if self.errors is errors or second:
            misfit = self._weights * np.square(data - run.fitted())
            slack = self._model_error(run.fitted(), misfit, rays)
            self._slack = slack if self.errors is errors else min(slack, self._slack)

    def _model_error(self, predicted: Array, misfit: Array, held: Array) -> float:
        """How much worse than the best a score may be.

        Pixels cannot follow a real edge. The image that predicts best makes up for that by ringing,
        and a stronger prior is then nearer the truth. The sign is misfit that gathers at edges.
        """
        shape = self._problem.data.shape
        if len(shape) < 2 or shape[1] < 8:
            return 0.0
        fitted = (self._weights > 0) & (self._problem.system.rough_norms > 0)
        fitted[held] = False
        bends = np.pad(np.abs(np.diff(predicted.reshape(shape), 2)), ((0, 0), (1, 1)))
        bends, own = maximum_filter1d(bends, 3).ravel()[fitted], misfit[fitted]
        calm = own[bends <= np.quantile(bends, 0.6)].mean()
        at_edges = 0.97 - calm / own.mean() if own.any() else 0.0
        self._at_edges = float(at_edges)
        assert self._problem.geometry is not None
        blurred = self._problem.geometry.model == "linear" and not self.corner
        least = _SLACK_OF_FEW_RAYS if self._few_rays and not self.corner else 0.0
        return max(least, (_SLACK_IF_BLURRED if blurred else _SLACK) * float(at_edges))

    def _least_octave(self) -> float:
        """Dense views let the best predictor fit the pixels' own error, at any cost to the image.

        The sign is again misfit at edges. Each octave below the noise must then earn its keep.
        """
        assert self._problem.geometry is not None
        density = np.count_nonzero(self._problem.system.chords) / self._problem.x0.size
        if self._problem.geometry.model != "linear" or self._at_edges <= _FEW_AT_EDGES:
            return -math.inf
        price = _PRICE * (self._at_edges - _FEW_AT_EDGES) * min(density, 5) ** 3
        octaves = [octave for octave in self._scores if self._first * 2**octave <= self._start]
        best = min(octaves, key=lambda at: self._scores[at] - price * at, default=-math.inf)
        return min(best, math.log2(self._start / self._first) - 0.5)

    def _largest_good_octave(self) -> float:
        octaves = sorted(self._scores)
        fine = np.linspace(octaves[0], octaves[-1], 50 * len(octaves))
        scores = CubicSpline(octaves, [self._scores[octave] for octave in octaves])(fine)
        # A spline may swing far from the measured best, so only its own dip counts.
        scores[fine < self._best - 1] = np.inf
        good = fine[scores <= scores.min() + self._slack]
        return min(float(good.max()), self._best + self._reach)
