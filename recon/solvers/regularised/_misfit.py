"""The data's side of the objective, and what the data say of the image before any solve."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d

from recon._core import Array, norm
from recon.geometry import TravelTime
from recon.solvers._problem import Problem

PARTS = 10  # one of them is held out at a time
LARGE_IMAGE = 360**2  # pixels, from which threads share a sweep well
_GROSS = 20  # times the typical size
_SAMPLE = 200_000
_SAME_LINES = 0.3  # of the usual step between views
_FEWEST_VIEWS = 16  # with fewer, single rays are held out instead of whole views
_ENTRIES_IN_FOLDS = 8e6  # small problems repeat the hold-out, to steady its score


@dataclass(frozen=True)
class Misfit:
    """1/2 sum w (Ax - b)^2, with the weights w flat."""

    problem: Problem
    weights: Array
    scale: float  # about the contrast of the image

    @property
    def data(self) -> Array:
        return self.problem.data.ravel()

    @property
    def used(self) -> Array:
        rays = self.problem.system.nonempty
        return np.asarray(rays[self.weights[rays] > 0])

    @property
    def has_views(self) -> bool:
        """Whether the data form a table in which neighbours are alike."""
        return self.problem.data.ndim == 2 and min(self.problem.data.shape) > 4

    def without(self, rays: Array) -> "Misfit":
        weights = self.weights.copy()
        weights[rays] = 0
        return replace(self, weights=weights)

    def in_float32(self) -> "Misfit":
        """For trial solves."""
        problem = self.problem
        assert problem.geometry is not None
        system = problem.geometry.to_engine(np.dtype(np.float32))
        bounds = problem.bounds and (problem.bounds[0].astype("f4"), problem.bounds[1].astype("f4"))
        return replace(self, problem=replace(problem, system=system, bounds=bounds))

    @cached_property
    def noise(self) -> float:
        """A first guess at the noise in a weighted datum."""
        data, used = (self.data * np.sqrt(self.weights)).reshape(self.problem.data.shape), self.used
        size = norm(data.ravel()[used]) / math.sqrt(len(used))
        if not self.has_views:
            return 0.01 * size
        # Fourth differences of white noise have 70 times its variance; little else survives them.
        bends = min(typical_size(np.diff(some_rows(each), 4)) for each in (data, data.T))
        return max(bends / math.sqrt(70), 0.003 * size)

    @property
    def noise_in_image(self) -> float:
        """That in a pixel of A'W b, which is about the strength that it takes."""
        norms = self.weights @ self.problem.system.rough_norms
        return self.noise * math.sqrt(norms / self.problem.x0.size)


def misfit_of(problem: Problem, weights: Array) -> Misfit:
    """The scale comes from the mean values along the longer rays."""
    assert problem.geometry is not None
    system, (xmin, xmax, ymin, ymax) = problem.system, problem.geometry.extent
    norms = system.rough_norms * (weights > 0)
    long = norms > 0.25 * norms.max()
    data = problem.data.ravel()[long]
    if getattr(problem.geometry, "signed", False):  # sums cancel, but squares add up
        contrast = 2 * norm(data) / math.sqrt(norms[long].sum())
    elif problem.data.ndim == 1:  # travel times vary about a level that is not 0
        means = data / system.chords[long]
        contrast = max(np.ptp(np.quantile(means, [0.01, 0.99])), 0.01 * np.abs(means).max())
    else:
        pixel = math.sqrt((xmax - xmin) * (ymax - ymin) / problem.x0.size)
        contrast = (np.quantile(np.abs(data), 0.999) or np.abs(data).max()) * pixel / norms.max()
    return Misfit(problem, weights, 1.5 * float(contrast) or 1.0)


def some_rows(table: Array) -> Array:
    """Enough for a statistic. The stride shares no factor with that of the held-out views."""
    stride = 1 + 2 * (table.size // _SAMPLE)
    return table[:: stride + 2 * (stride % 5 == 0)]


def bends_of(views: Array) -> Array:
    """The largest second difference at or beside each ray."""
    return np.asarray(maximum_filter1d(np.pad(np.abs(np.diff(views, 2)), ((0, 0), (1, 1))), 3))


def typical_size(values: Array) -> float:
    """The standard deviation, if they are normal but for a few. Zeros do not count."""
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) / 0.6745 if len(sizes) else 0.0


def is_gross(values: Array) -> Array:
    return np.asarray(np.abs(values) > _GROSS * typical_size(values))


def uniform_fit(problem: Problem, weights: Array) -> float:
    """The one value for all pixels that fits the data best."""
    chords, weights = problem.system.chords, weights * ~is_gross(problem.data.ravel())
    return float((weights * chords) @ problem.data.ravel() / ((weights * chords) @ chords))


def held_out(misfit: Misfit) -> list[Array]:
    """For each fold, its rays. A ray's neighbours in its view would give it away."""
    problem, used = misfit.problem, misfit.used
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
            ranks if ranks[-1] >= PARTS else np.arange(len(ranks))
        ) % PARTS
        parts = part_of_view[views]
    else:
        rays = np.arange(len(used))
        if isinstance(geometry := problem.geometry, TravelTime):  # repeats of a ray stay together
            ends = np.array([geometry.sources, geometry.receivers])[:, used] @ [1, 1j]
            ends.sort(axis=0)
            places = np.vstack([ends.real, ends.imag])
            distinct = np.unique(places, axis=1, return_inverse=True)[1].ravel()
            rays = distinct if distinct.max() >= PARTS else rays
        parts = np.random.default_rng(problem.seed).permutation(rays.max() + 1)[rays] % PARTS
    folds = int(np.clip(_ENTRIES_IN_FOLDS / (len(used) * problem.system.row_length), 1, PARTS))
    return [used[parts == (5 + 3 * fold) % PARTS] for fold in range(folds)]
