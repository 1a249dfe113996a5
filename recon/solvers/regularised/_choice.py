"""Cross-validation of the prior, its strength and the model of the rays.

Each candidate is fitted without some views and scored on them, and the least score wins.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from recon._core import Array, norm, on_threads
from recon.operators import FOLDS, Discretisation, RayModel
from recon.priors import Huber, Prior, Structure, TotalVariation, gradient, lengths
from recon.selection import Selection, descend
from recon.solvers.regularised._misfit import USUAL_STEP, Misfit, upsampled
from recon.solvers.regularised._run import Regularised

_ENTRIES_A_TRIAL = 2.5e8  # the work that a candidate may take, within the sweeps below
_FEWEST_SWEEPS, _MOST_SWEEPS = 3, 40
_FIRST_SWEEPS = 2  # more, for the first trial
_MOST_OCTAVES = 10
_MOST_FOLDS = 5  # more cost their time, and steady the choice little
_LARGE_IMAGE = 640**2  # pixels, beyond which trials must use a region
_LARGEST_SIDE_BY_SIDE = 1500**2  # pixels; beyond it, two searches at once take too much memory
_LEAST_DETAIL = 0.5  # in a region, over the whole image's, for it to stand for that image
# Times the noise's score. A region would absorb whatever the rough image leaves beyond this, which
# favours the more flexible candidates.
_NEAR_NOISE = 2.0
_SWEEPS_OUTSIDE, _SWEEPS_UNBOUNDED = 3, 5
FAR_BETTER = 2.0  # a ratio of scores
_ABOVE_NOISE, _GRID_ERROR = 3.0, 0.02  # a sound fit's score over the noise's; a share of the data
_OVERSHOOT, _LEFT_BY_A_BLUR = 1.5, 0.4  # the width of a blur in pixels; a share of negative values


class Candidate(NamedTuple):
    """A prior at its best strength, under one model of the rays."""

    prior: Prior
    model: RayModel
    score: float
    fitted_noise: float  # the RMS residual of the data that it was fitted to
    images: Sequence[Array]  # one for each fold


class Chosen(NamedTuple):
    prior: Prior
    named: Discretisation
    score: float = 0.0  # on held-out data
    explained: float = 0.0  # the most that noise and the grid's own error could score
    is_held_back: bool = False  # whether the image predicts far better without its bounds


def first_guess(misfit: Misfit, kind: Prior) -> Prior:
    """That kind of prior, with a slope about as large as the noise in A'b."""
    length = max(USUAL_STEP * misfit.scale, kind.corner / 3)
    return kind.with_slope(0.4 * misfit.noise_in_image, length)


def automatic_priors(contrast: float) -> list[Prior]:
    """For flat regions, for edges and texture, and for smooth objects."""
    return [TotalVariation(), *Structure.candidates(contrast), Huber(corner=contrast)]


def choose(
    whole: Misfit,
    kinds: Sequence[Prior],
    given: Discretisation,
    most_folds: int = _MOST_FOLDS,
    try_unbounded: bool = False,
) -> Chosen:
    """The prior with its strength, and the model of the rays. What is `given` is kept."""
    operator = whole.problem.operator
    misfit = whole.on(smaller := operator.smaller(whole.problem.data, whole.weights))
    used, affordable = misfit.used, [model.named for model in operator.models(given)]
    if len(used) < 2 * FOLDS or not misfit.data[used].any():  # nothing can be learnt
        usual = float(np.mean(whole.weights[whole.used] * operator.rough_norms[whole.used]))
        prior = kinds[0].with_slope(1e-3 * misfit.scale * usual, misfit.scale)
        return Chosen(prior, Discretisation(given.oversample or 1, given.footprint or "bin"))
    folds, guesses = misfit.folds()[:most_folds], [first_guess(misfit, kind) for kind in kinds]
    trial, starts = _on_a_region(misfit.in_float32(), folds[0], guesses[0])
    folds = folds[:1] if starts else folds
    search = partial(_search, trial, folds)
    first, *others = trial.problem.operator.models(given)
    plain = search(first, starts, guesses)
    best, leaders = plain[0], {1: plain}
    # Both estimates of the noise are too high (one counts texture, the other the grid's error).
    noise = min(misfit.white_noise, best.fitted_noise) ** 2
    is_held_back = (
        try_unbounded and best.score > FAR_BETTER * noise and _is_held_back(trial, folds[0], best)
    )
    for model in others:
        if best.score <= model.worth_from * noise:
            continue
        factor = model.named.oversample or 1
        is_new_grid = factor not in leaders
        earlier, step = (plain, factor) if is_new_grid else (leaders[factor], 1)
        starts = [upsampled(image, step) for image in earlier[0].images]
        rivals = search(model, starts, [c.prior.regridded(step) for c in earlier[: model.priors]])
        leaders.setdefault(factor, rivals)
        if is_new_grid and trial.problem.x0.size == misfit.problem.x0.size and len(folds) == 1:
            # Few sweeps leave a trial unfinished, so the plain grid gets as many more as the fine.
            [best] = search(best.model, best.images, [best.prior])
        best = best if rivals[0].score >= model.margin * best.score else rivals[0]
    if best.model.named not in affordable:
        # The winner fits only the region. Take the plain candidate whose image is nearest to its.
        guesses, target = [each.prior for each in plain], best.model.back(best.images[0])
        best = search(first, plain[0].images, guesses, target)[0]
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
    image = free.image()
    sharp, smooth = (x.clip(None, 0).sum() for x in (image, gaussian_filter(image, _OVERSHOOT)))
    return not trial.problem.operator.has_views or bool(smooth < _LEFT_BY_A_BLUR * sharp)


def _on_a_region(misfit: Misfit, held: Array, prior: Prior) -> tuple[Misfit, list[Array]]:
    """The misfit on which to try candidates, and their start if there is one.

    On the operator's region, the data are less the projection of a rough image of the rest.
    """
    operator = misfit.problem.operator
    if (region := operator.region(len(misfit.used))).operator is operator:
        return misfit, []
    rough = Regularised(misfit.without(held), prior)
    rough.settle(_SWEEPS_OUTSIDE)
    image, score = rough.image(), misfit.losses(held, rough.predict(held)).mean()
    detail = lengths(gradient(image, [1 for _ in image.shape]))
    is_explained = image.size > _LARGE_IMAGE or score < _NEAR_NOISE * misfit.white_noise**2
    if not is_explained or region.there(detail).mean() < _LEAST_DETAIL * detail.mean():
        return misfit, [image]
    start, region.there(image)[...] = region.there(image).copy(), 0
    data = operator.residual(operator.layout.pack(image, operator.dtype), misfit.data)
    problem = replace(misfit.problem, data=data.reshape(operator.data_shape))
    return replace(misfit, problem=problem).on(region), [start]


def _search(
    trial: Misfit,
    folds: Sequence[Array],
    model: RayModel,
    starts: Sequence[Array],
    guesses: Sequence[Prior],
    target: Array | None = None,
) -> list[Candidate]:
    """Each prior at its best strength, the best first. With a `target`, a score is the distance
    from that image."""
    misfit = trial.under(model)
    search = partial(_best_strength, misfit, model, folds, starts, target)
    is_large = misfit.problem.x0.size > _LARGEST_SIDE_BY_SIDE
    found = map(search, guesses) if is_large else on_threads(search, guesses)
    return sorted(found, key=attrgetter("score"))


def _best_strength(
    misfit: Misfit,
    model: RayModel,
    folds: Sequence[Array],
    starts: Sequence[Array],
    target: Array | None,
    guess: Prior,
) -> Candidate:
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
        return misfit.losses(rays, run.predict(rays))

    octave, score = descend(Selection(list(zip(runs, folds, strict=True)), fit), _MOST_OCTAVES)
    nearest = round(octave)
    return Candidate(at(octave), model, score, noises[nearest], images[nearest])
