"""One rule for the best image: the prior, its strength and the grid that predict best.

Each candidate is fitted without some views and scored on them, and the least score wins.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from recon._core import Array, on_threads
from recon.operators import FOLDS
from recon.priors import Huber, Prior, Structure, TotalVariation
from recon.selection import Selection, descend
from recon.solvers.regularised._grids import (
    downsampled,
    fewer_views,
    oversampled,
    regridded_prior,
    sharpened,
    trial_strip,
    upsampled,
)
from recon.solvers.regularised._misfit import USUAL_STEP, Misfit
from recon.solvers.regularised._run import Regularised

_ENTRIES_A_TRIAL = 2.5e8  # the work that a candidate may take, within the sweeps below
_FEWEST_SWEEPS, _MOST_SWEEPS = 3, 40
_FIRST_SWEEPS = 2  # more, for the first trial
_MOST_OCTAVES = 10
_MOST_FOLDS = 5  # more cost their time, and steady the choice little
_LARGE_IMAGE = 640**2  # pixels, beyond which the finer grid must be asked for
_LARGEST_SIDE_BY_SIDE = 1500**2  # pixels; beyond it, two searches at once take too much memory
# The blur of a real object's voxels: 1/12 if a datum is the mean over its bin, 1/8 for a thin ray.
_REAL_OBJECT = 0.11
# Predicting a real object rewards some ringing, which its means lack. Against the best predictor,
# this factor on the strength gains up to 1.5 dB, loses up to 0.4, and halves the sweeps.
_FOR_MEANS = 2.0
_SCORE = attrgetter("score")
_WITHIN_NOISE = 1.05  # times the noise's own score: then a finer grid has nothing left to explain
# Thin rays can also explain a bin's mean, by a blurred image, and so score somewhat better on any
# data. So wide ones stand unless they leave far more than noise, and thin ones clearly less.
_FAR_FROM_NOISE, _THIN_RAYS_WIN = 2.0, 0.9


class Choice(NamedTuple):
    prior: Prior
    oversample: int
    score: float = math.nan
    fitted_noise: float = math.nan  # the RMS residual of the data that the best trial was fitted to
    images: Sequence[Array] = ()  # of the best trial, one for each fold
    thin_rays: bool = False
    blur: float = 0.0


def first_guess(misfit: Misfit, kind: Prior) -> Prior:
    """That kind of prior, with a slope about as large as the noise in A'b."""
    length = max(USUAL_STEP * misfit.scale, kind.corner / 3)
    return kind.with_slope(0.4 * misfit.noise_in_image, length)


def automatic_priors(contrast: float) -> list[Prior]:
    """For flat regions, for edges and texture, and for smooth objects."""
    return [TotalVariation(), *Structure.candidates(contrast), Huber(corner=contrast)]


def choose(
    misfit: Misfit,
    kinds: Sequence[Prior],
    grids: Sequence[int],
    most_folds: int = _MOST_FOLDS,
    *,
    try_thin_rays: bool = False,
    blur: float | None = 0.0,
) -> Choice:
    """`grids` are the values of `oversample` to choose from. A `blur` of None is chosen too."""
    whole, misfit = misfit, fewer_views(misfit)
    used, is_large = misfit.used, misfit.problem.x0.size > _LARGE_IMAGE
    if len(used) < 2 * FOLDS or not misfit.data[used].any():  # nothing can be learnt
        norm = float(np.mean(misfit.weights[used] * misfit.problem.operator.rough_norms[used]))
        return Choice(kinds[0].with_slope(1e-3 * misfit.scale * norm, misfit.scale), grids[0])
    folds, guesses = misfit.folds()[:most_folds], [first_guess(misfit, kind) for kind in kinds]
    trial, starts = trial_strip(misfit.in_float32(), folds[0], guesses[0], is_large)
    folds = folds[:1] if starts else folds
    if trial.problem.operator.acquisition.bins_a_pixel and grids == (1,):
        plain = _search_in_volume(trial, folds, guesses, blur)
    else:
        plain = sorted(_search(trial, folds, starts, guesses), key=_SCORE)
    best = plain[0]
    # Texture passes for noise in the data, and the grid's error in the fit: the less is nearer.
    noise = min(misfit.white_noise, best.fitted_noise)
    is_affordable = trial.problem.x0.size <= _LARGE_IMAGE
    if grids == (2,) or (2 in grids and is_affordable and best.score > _WITHIN_NOISE * noise**2):
        guesses = [regridded_prior(choice.prior, 2) for choice in plain[:2]]
        starts = list(map(upsampled, best.images))
        fine = _search(oversampled(trial), folds, starts, guesses)
        if trial.problem.x0.size == misfit.problem.x0.size and len(folds) == 1:
            # Few sweeps leave a trial unfinished, so the plain grid gets as many more as the fine.
            [best] = _search(trial, folds, best.images, [best.prior])
        best = min(fine if grids == (2,) else [best, *fine], key=_SCORE)
        if try_thin_rays and best.oversample == 2 and best.score > _FAR_FROM_NOISE * noise**2:
            [thin] = _search(
                oversampled(replace(trial, thin_rays=True)), folds, starts, [best.prior]
            )
            if thin.score < _THIN_RAYS_WIN * best.score:
                best = thin
    if is_large and best.oversample == 2 and 1 in grids:
        # The whole finer grid would take four times as long. The next best is the candidate on the
        # plain grid whose image is nearest to the fine one.
        guesses, target = [choice.prior for choice in plain], downsampled(best.images[0])
        best = min(_search(trial, folds, plain[0].images, guesses, target), key=_SCORE)
    # The noise in A'b grows with the root of the number of rays, and now none is held out.
    growth = math.sqrt(len(whole.used) / (len(used) - len(folds[0])))
    return best._replace(prior=replace(best.prior, strength=best.prior.strength * growth))


def _search_in_volume(
    misfit: Misfit, folds: Sequence[Array], guesses: Sequence[Prior], blur: float | None
) -> list[Choice]:
    """A finer grid costs too much here. The first prior tells a real object from uniform voxels."""

    def search(candidate: tuple[Prior, float]) -> Choice:
        model = sharpened(misfit, candidate[1]) if candidate[1] else misfit
        best = _best_strength(model, folds, [], None, candidate[0])
        if not candidate[1]:
            return best
        prior = replace(best.prior, strength=_FOR_MEANS * best.prior.strength)
        return best._replace(prior=prior, blur=candidate[1])

    candidates = [(guess, _REAL_OBJECT if blur is None else blur) for guess in guesses]
    if blur is None:
        candidates.insert(0, (guesses[0], 0.0))
    return sorted(on_threads(search, candidates), key=_SCORE)


def _search(
    misfit: Misfit,
    folds: Sequence[Array],
    starts: Sequence[Array],
    guesses: Sequence[Prior],
    target: Array | None = None,
) -> list[Choice]:
    """Each prior at its best strength. With a `target`, a score is the distance from that image."""
    search = partial(_best_strength, misfit, folds, starts, target)
    if misfit.problem.x0.size > _LARGEST_SIDE_BY_SIDE:
        return list(map(search, guesses))
    return on_threads(search, guesses)


def _best_strength(
    misfit: Misfit,
    folds: Sequence[Array],
    starts: Sequence[Array],
    target: Array | None,
    guess: Prior,
) -> Choice:
    """Strengths are an octave apart, and each trial goes on from the one before."""
    operator, pixels = misfit.problem.operator, misfit.problem.x0.size
    entries = len(folds) * len(operator.nonempty) * operator.row_length
    sweeps = int(np.clip(_ENTRIES_A_TRIAL / entries, _FEWEST_SWEEPS, _MOST_SWEEPS))
    shared = pixels > _LARGEST_SIDE_BY_SIDE
    images_before: Sequence[Array | None] = starts if starts else [None] * len(folds)
    runs = [
        Regularised(misfit.without(rays), guess, tolerance_factor=2, shared=shared, start=start)
        for rays, start in zip(folds, images_before, strict=True)
    ]
    images: dict[int, list[Array]] = {}
    noises: dict[int, float] = {}

    def at(octave: float) -> Prior:
        return replace(guess, strength=guess.strength * 2.0**octave)

    def fit(octave: int, fold: tuple[Regularised, Array]) -> Array:
        run, rays = fold
        run.set_prior(at(octave))
        run.settle(sweeps if run.steps else sweeps + _FIRST_SWEEPS)
        images.setdefault(octave, []).append(image := run.image())
        noises[octave] = run.fitted_noise()
        if target is not None:
            return np.asarray(np.square((image - target) / misfit.scale, dtype=float))
        return misfit.losses(rays, run.residuals_on(rays))

    octave, score = descend(Selection(list(zip(runs, folds, strict=True)), fit), _MOST_OCTAVES)
    nearest = round(octave)
    return Choice(
        at(octave), misfit.oversample, score, noises[nearest], images[nearest], misfit.thin_rays
    )
