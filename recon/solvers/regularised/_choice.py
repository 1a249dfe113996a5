"""Cross-validation of the prior, its strength and the model of the rays.

Each candidate is fitted without some views and scored on them, and the least score wins.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, grey_opening

from recon._core import Array, norm
from recon.operators import FOLDS, Discretisation
from recon.priors import DenoiserError, Huber, Prior, Structure, TotalVariation
from recon.solvers.regularised._misfit import USUAL_STEP, Misfit, upsampled
from recon.solvers.regularised._run import Regularised
from recon.solvers.regularised._trials import Candidate, Trials

_MOST_FOLDS = 5  # more cost their time, and steady the choice little
_FOLDS_OF_A_DENOISER = 2  # each of its calls may be slow
_SWEEPS_UNBOUNDED = 5
_FOR_DENSE_VIEWS = 4.0  # times the first guess, since flat regions have many pixels there
FAR_BETTER = 2.0  # a ratio of scores
_ABOVE_NOISE, _GRID_ERROR = 3.0, 0.02  # a sound fit's score over the noise's; a share of the data
_OVERSHOOT, _LEFT_BY_A_BLUR = 1.5, 0.4  # the width of a blur in pixels; a share of negative values
_THICK = 3  # pixels; fringes are thinner


class Chosen(NamedTuple):
    prior: Prior
    named: Discretisation
    score: float = 0.0  # on held-out data
    explained: float = 0.0  # the most that noise and the grid's own error could score
    is_held_back: bool = False  # whether the image predicts far better without its bounds


def first_guess(misfit: Misfit, kind: Prior) -> Prior:
    """That kind of prior, with a slope about as large as the noise in A'b."""
    if kind.has_fixed_weight:
        return replace(kind, strength=misfit.noise_in_image / misfit.mean_norm)
    length = max(USUAL_STEP * misfit.scale, kind.corner / 3)
    share = 0.4 * (_FOR_DENSE_VIEWS if misfit.has_dense_views else 1)
    return kind.with_slope(share * misfit.noise_in_image, length)


def automatic_priors(contrast: float) -> list[Prior]:
    """For flat regions, for edges and texture, and for smooth objects."""
    return [TotalVariation(), *Structure().candidates(contrast), Huber(corner=contrast)]


def choose(
    whole: Misfit,
    kinds: Sequence[Prior],
    given: Discretisation,
    most_folds: int = _MOST_FOLDS,
    try_unbounded: bool = False,
) -> Chosen:
    """The prior with its strength, and the model of the rays. What is `given` is kept."""
    operator = whole.problem.operator
    misfit = whole.quadratic().on(smaller := operator.smaller(whole.problem.data, whole.weights))
    used = misfit.used
    if len(used) < 2 * FOLDS or not misfit.data[used].any():  # nothing can be learnt
        usual = float(np.mean(whole.weights[whole.used] * operator.rough_norms[whole.used]))
        prior = kinds[0].with_slope(1e-3 * misfit.scale * usual, misfit.scale)
        return Chosen(prior, Discretisation(given.oversample or 1, given.footprint or "bin"))
    most_folds = _FOLDS_OF_A_DENOISER if kinds[0].has_fixed_weight else most_folds
    folds, guesses = misfit.folds()[:most_folds], [first_guess(misfit, kind) for kind in kinds]
    trial = misfit.in_float32()
    trials = Trials(trial, folds)
    first, *others = trial.problem.operator.models(given, is_dense=trial.has_dense_views)
    plain = trials.search(first, [], guesses)
    best, leaders = plain[0], {1: plain}
    # Both estimates of the noise are too high (one counts texture, the other the grid's error).
    noise = min(misfit.white_noise, best.fitted_noise) ** 2
    is_held_back = (
        try_unbounded and best.score > FAR_BETTER * noise and _is_held_back(trial, folds[0], best)
    )
    for model in others:
        factor = model.named.oversample or 1
        if not trials.is_worth(model, best, noise):
            continue
        is_new_grid = factor not in leaders
        earlier, step = (plain, factor) if is_new_grid else (leaders[factor], 1)
        starts = [upsampled(image, step) for image in earlier[0].images]
        priors = [c.prior.regridded(step, operator.image_shape) for c in earlier[: model.priors]]
        if kinds[0].has_fixed_weight and is_new_grid:  # the plain grid may have wanted none of it
            priors = [guess.regridded(step, operator.image_shape) for guess in guesses]
        try:
            rivals = trials.search(model, starts, priors)
        except DenoiserError:
            if factor == 1 or given.oversample:
                raise
            break  # it takes images of one size only
        leaders.setdefault(factor, rivals)
        if is_new_grid and len(folds) == 1 and not trial.has_dense_views:
            # Few sweeps leave a trial unfinished, so the plain grid gets as many more as the fine.
            [best] = trials.search(best.model, best.images, [best.prior])
        best = rivals[0] if rivals[0].lead(best) > model.margin else best
    # The noise in A'b grows with the root of the number of rays, and now none is held out.
    growth = math.sqrt(len(used) / (len(used) - len(folds[0])) / smaller.share)
    strength = best.prior.strength * best.model.strength_factor * growth
    prior = replace(best.prior, strength=strength)
    size = norm(misfit.data[used] * np.sqrt(misfit.weights[used])) / math.sqrt(len(used))
    explained = _ABOVE_NOISE * misfit.white_noise**2 + (_GRID_ERROR * size) ** 2
    explained = explained if operator.has_views else math.inf  # nothing shows the noise then
    return Chosen(prior, best.model.named, best.score, explained, is_held_back)


def _is_held_back(trial: Misfit, held: Array, best: Candidate) -> bool:
    """Whether negative values predict far better, and are more than overshoots beside edges.

    Phase-contrast fringes are explained by such overshoots too.
    """
    free = Regularised(
        trial.under(best.model).without(held).unbounded(), best.prior, start=best.images[0]
    )
    free.settle(_SWEEPS_UNBOUNDED)
    if FAR_BETTER * trial.losses(held, free.predict(held)).mean() >= best.score:
        return False
    if not trial.problem.operator.has_views:
        return True
    image = free.image()
    below, blurred = (-x.clip(None, 0) for x in (image, gaussian_filter(image, _OVERSHOOT)))
    if blurred.sum() > _LEFT_BY_A_BLUR * below.sum():
        return True
    # A blur also fills a small negative body inside a positive one, but that is thick.
    return 2 * norm(grey_opening(below, _THICK)) ** 2 > norm(below) ** 2
