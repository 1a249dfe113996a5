"""The rules that choose the prior, its strength and the blur.

A score is the logarithm of the mean squared miss on held-out rays. The best predictor is too weak
for the best image, above all where pixels cannot follow a real edge: it rings to make up for them.
So strengths below the noise pay a price, and the largest one within some slack of the best is kept.
Both grow with the share of the misfit that gathers at edges.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.special import expit

from recon._core import Array, on_threads, thread_limit
from recon.geometry import ParallelBeam, changed
from recon.operators import FOLDS
from recon.priors import Prior, gradient, lengths
from recon.selection import Selection
from recon.solvers.regularised._misfit import (
    LARGE_IMAGE,
    USUAL_STEP,
    Misfit,
    second_differences,
    some_rows,
)
from recon.solvers.regularised._run import Regularised, blurred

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
    prior: Prior
    roughness: float  # of the image under that prior
    images: list[Array]  # the best predictor's, over the scale, one for each fold


class Search:
    """Walks over strengths in octaves, each solve starting from the last, and settles on one."""

    def __init__(
        self,
        misfit: Misfit,
        held: list[Array],
        guess: Prior,
        shared: bool,
        after: "Search | None",
    ) -> None:
        """`after` is an earlier search, whose runs this one takes over."""
        self._misfit, self._held, self._guess = misfit, held, guess
        problem, operator = misfit.problem, misfit.problem.operator
        self._density = min(len(operator.nonempty) / problem.x0.size, _DENSEST)
        self._is_fine = problem.x0.size > _FINE_PIXELS
        self._reach = _OCTAVES_IF_FINE if self._is_fine else _OCTAVES_OF_SLACK
        least = _FEWEST_SWEEPS - (shared and len(problem.data) >= max(problem.x0.shape) / 2)
        entries = len(held) * len(operator.nonempty) * operator.row_length
        self._sweeps = int(np.clip(_ENTRIES_A_TRY / entries, least, _MOST_SWEEPS))
        self._scores: dict[int, float] = {}
        self._roughness: dict[int, float] = {}
        self._images: list[Array] = []
        self._at_edges = 0.0
        self.runs: list[Regularised] = (
            after.runs
            if after
            else [
                Regularised(misfit.without(rays), guess, tolerance_factor=2, shared=shared)
                for rays in held
            ]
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
        prior = self._at(float(fine[last]))
        return Found(float(scores[last]), self._at_edges, prior, float(rough), self._images)

    def _at(self, octave: float) -> Prior:
        return replace(self._guess, strength=self._guess.strength * 2.0**octave)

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
        def fit(prior: Prior, fold: tuple[Regularised, Array]) -> Array:
            run, rays = fold
            run.set_prior(prior)
            run.settle(sweeps)
            squares = np.square(run.residuals_on(rays), dtype=float)
            return np.asarray(self._misfit.weights[rays] * squares)

        selection, run = (
            Selection(list(zip(self.runs, self._held, strict=True)), fit),
            self.runs[-1],
        )
        self._scores[octave] = math.log(selection.score(self._at(octave)) + 1e-300)
        images = [run.minimiser() / self._misfit.scale for run in self.runs]
        self._roughness[octave] = roughness(images[0])
        if self._scores[octave] == min(self._scores.values()):
            self._images = images
            self._at_edges = _share_at_edges(self._misfit, run.residuals())
        elif octave == -1 and not run.ended:  # the first try may not have settled at the edges
            self._at_edges = min(self._at_edges, _share_at_edges(self._misfit, run.residuals()))


def _share_in_large_steps(image: Array) -> float:
    steps = lengths(gradient(image, (1,) * image.ndim))
    return float(steps.sum(where=steps > _LARGE_STEP) / (steps.sum() or 1))


def _share_at_edges(misfit: Misfit, residuals: Array) -> float:
    """Of the squared misfit, what is there only where the fitted views bend most."""
    problem = misfit.problem
    if not misfit.has_views or not residuals.any():
        return 0.0
    data, residuals, weights, norms = (
        some_rows(each.reshape(problem.data.shape))
        for each in (misfit.data, residuals, misfit.weights, problem.operator.chords)
    )
    fitted = (weights > 0) & (norms > 0) & residuals.any(axis=1, keepdims=True)
    curvature = second_differences(data / misfit.scale - residuals)[fitted]
    squares = (weights * np.square(residuals, dtype=float))[fitted]
    if not squares.any():
        return 0.0
    share = max(
        0.0, 0.97 - float(squares[curvature <= np.quantile(curvature, 0.6)].mean() / squares.mean())
    )
    return share * (1 if problem.operator.acquisition.interpolates else _IF_UNBLURRED)


_RAYS_SIDE_BY_SIDE = 1_500_000  # beyond this, two searches at once take too much memory
_SMOOTH, _EVEN, _HARD = 0.26, 0.45, 0.62  # shares of the total variation that lie in large steps
_HANDICAP = 0.04
_RINGING = 0.3  # of the misfit at edges; beyond it the later kinds predict well by ringing


def first_guess(misfit: Misfit, kind: Prior) -> Prior:
    """That kind of prior, pulling about as hard as the noise does."""
    share = 0.3 if kind.corner >= misfit.scale or kind.degree == 2 else 0.5 if kind.corner else 1.0
    return kind.with_slope(share * misfit.noise_in_image, USUAL_STEP * misfit.scale)


def choose_penalty(misfit: Misfit, kinds: list[Prior], blurs: bool) -> tuple[Prior, float]:
    """A prior and a blur. An image of sharp edges keeps the first kind: the others would predict
    better by keeping its jagged ringing. The third kind is tried only on a smooth image."""
    problem, used = misfit.problem, misfit.used
    if len(used) < 2 * FOLDS or not misfit.data[used].any():  # nothing can be learnt
        norm = float(np.mean(misfit.weights[used] * problem.operator.rough_norms[used]))
        return kinds[0].with_slope(1e-3 * misfit.scale * norm, misfit.scale), 0.0
    quick = misfit.in_float32()
    held, guesses = misfit.folds(), [first_guess(misfit, kind) for kind in kinds]
    # Threads share a large image. On a small one they take a search each.
    in_turn = getattr(problem.operator, "beam", None) is not None and problem.x0.size > LARGE_IMAGE

    def search(guess: Prior, after: Search | None = None) -> Search:
        return Search(quick, held, guess, in_turn, after)

    with thread_limit(1 if len(misfit.weights) > _RAYS_SIDE_BY_SIDE and not in_turn else None):
        searches = on_threads(search, guesses[: 2 - in_turn])
        sharpness = searches[0].sharpness
        count = 1 if sharpness > _HARD else 2 if sharpness > _SMOOTH else 3
        found = on_threads(Search.finish, searches[:count])
    found += [search(guess, searches[-1]).finish() for guess in guesses[len(found) : count]]
    # On a soft image the later kinds gain more than they show, and on a hard one less.
    handicap = _HANDICAP * (sharpness - _EVEN) + max(0, found[0].at_edges - _RINGING)
    scores = [each.score + handicap * (at > 0) for at, each in enumerate(found)]
    _, _, best, roughness, images = found[np.argmin(scores)]
    blur = choose_blur(misfit, held, images, roughness, sharpness) if blurs else 0.0
    # Noise in A'b grows with the root of the number of rays.
    more = math.sqrt(len(used) / (len(used) - len(held[0])))
    return replace(best, strength=best.strength * more), blur


# The variance of a value's footprint under `linear`, in squared pixels, averaged over the angles.
_SPREAD = 0.136
_TAPER = 6  # pixels; the grid's border is an edge that every object shares with the model
_IF_REAL, _LEAST_DOUBT = 0.65, 0.1  # the share of the ripple that held-out data then deny
_FOR_ROUGHNESS, _AGAINST_SHARPNESS = 0.8, 2.0  # fitted to scans of pictures and phantoms


def roughness(image: Array) -> float:
    """|Laplacian|^2 / |gradient|^2: 2 at a clean step, and more where the image overshoots."""
    steps = sum(float(np.square(np.diff(image, axis=axis)).sum()) for axis in (0, 1))
    return float(np.square(blurred(image, 1) - image).sum()) / (steps or 1)


def choose_blur(
    misfit: Misfit, held: list[Array], images: list[Array], rough: float, sharp: float
) -> float:
    """What a real object needs, times the chance of one, times the share that the prior has left:
    it removes the overshoot itself from a smooth image, and from flat regions with sharp edges.
    Each image was fitted without its held rays."""
    scan = misfit.problem.operator.acquisition.geometry
    left = min(_FOR_ROUGHNESS * rough - _AGAINST_SHARPNESS * sharp, 1)
    if not isinstance(scan, ParallelBeam) or scan.model != "linear":
        return 0.0
    # A bin's own width does part of the averaging.
    needed = (_SPREAD + (1 - (scan.spacing / scan.pixel_size) ** 2) / 12) / 2
    if left <= 0 or needed <= 0 or min(scan.image_shape) < 3 * _TAPER:
        return 0.0
    pairs = [_misses_and_ripple(misfit, scan, *fold) for fold in zip(held, images, strict=True)]
    return round(needed * left * _chance_of_real(*np.hstack(pairs)), 3)


def _chance_of_real(residuals: Array, ripple: Array) -> float:
    if not (energy := ripple @ ripple):
        return 0.0
    denied = -(residuals @ ripple) / energy
    variance = np.square(residuals * ripple).sum() / energy**2 + _LEAST_DOUBT**2
    return float(expit(_IF_REAL * (denied - _IF_REAL / 2) / variance))


def _misses_and_ripple(misfit: Misfit, scan: ParallelBeam, rays: Array, image: Array) -> Array:
    """The ripple changes its sign on a grid that is half a pixel aside, and nothing else does."""
    views, at = np.unique(rays // scan.rays, return_inverse=True)
    # A turn is added, since a few small angles would be taken for radians.
    some = changed(scan, angles=scan.angles[views] % 360 + 360)
    rows, columns = image.shape
    aside = changed(some, shape=(rows - 1, columns - 1))
    inner = image * _taper(rows)[:, None] * _taper(columns)
    ripple = (some.project(inner) - aside.project(_halfway(_halfway(inner).T).T)) / 2
    fitted, ripple = (each[at, rays % scan.rays] for each in (some.project(image), ripple))
    roots = np.sqrt(misfit.weights[rays] / misfit.weights.max(), dtype=float)
    return np.array([roots * (misfit.data[rays] / misfit.scale - fitted), roots * ripple])


def _taper(count: int) -> Array:
    inset = np.minimum(np.arange(count), np.arange(count)[::-1]) + 0.5
    return np.asarray(np.sin(np.pi / 2 * np.minimum(inset / _TAPER, 1)) ** 2, np.float32)


def _halfway(image: Array) -> Array:
    """The band-limited values between neighbouring columns."""
    length = fft.next_fast_len(image.shape[1], real=True)
    spectrum = fft.rfft(image, length)
    spectrum *= np.exp(1j * np.pi * fft.rfftfreq(length)).astype(spectrum.dtype)
    return np.asarray(fft.irfft(spectrum, length)[:, : image.shape[1] - 1])
