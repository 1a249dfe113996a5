"""Fits without some views, each scored on those views."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from recon._core import Array, on_threads
from recon.operators import Discretisation, RayModel
from recon.operators.sweeps import Linearisation
from recon.priors import Prior, TotalVariation
from recon.selection import Selection, descend, in_standard_errors
from recon.solvers.regularised._misfit import Misfit
from recon.solvers.regularised._run import Regularised

_ENTRIES_A_TRIAL = 2.5e8  # the work that a candidate may take, within the sweeps below
_SWEEPS, _SWEEPS_OF_A_DENOISER = (3, 40), (5, 10)  # the fewest and the most
_FIRST_SWEEPS = 2  # more, for the first trial
_MOST_OCTAVES = 10
_LARGEST_SIDE_BY_SIDE = 1500**2  # pixels; beyond it, two searches at once take too much memory
# The constants below are for dense views. If a trial lowers the score of its start to this share,
# the gradient at the start no longer holds, so the trial is repeated with the rays.
_STALE = 0.6
_DIFFERS = 0.05  # of the score; a model whose prediction differs by less is not tried
# A prior that is not convex turns noise into threads over more steps than a trial takes, so its own
# scores favour too weak a strength. It takes this times that of the convex one.
_IF_NOT_CONVEX = 1.2
# Views do not see detail finer than their bins, which total variation restores best. So another
# prior must beat it by this share of the range of the scores.
_TIE = 0.15


class Candidate(NamedTuple):
    """A prior at its best strength, under one model of the rays."""

    prior: Prior
    model: RayModel
    score: float
    losses: Array  # of each held-out view or ray
    fitted_noise: float  # the RMS residual of the data that it was fitted to
    images: Sequence[Array]  # one for each fold

    def lead(self, rival: "Candidate") -> float:
        return in_standard_errors(rival.score - self.score, rival.losses - self.losses)


class Trials:
    """With dense views, all trials under one model of the rays share one gradient."""

    def __init__(self, misfit: Misfit, folds: Sequence[Array]) -> None:
        self._misfit, self._folds = misfit, folds
        self._shared: dict[Discretisation, tuple[Array, Linearisation | None]] = {}

    def is_worth(self, model: RayModel, best: Candidate, noise: float) -> bool:
        """Whether the model might beat the best so far. `noise` is the score of noise alone."""
        misfit, held, image = self._misfit, self._folds[0], best.images[0]
        if not misfit.has_dense_views or model.named.oversample != 1:
            return best.score > model.worth_from * noise
        own, other = (
            misfit.under(each).problem.operator.predict(each.seen_as(image), held)
            for each in (best.model, model)
        )
        gap = misfit.losses(held, misfit.data[held] + own - other).mean()
        return bool(gap > _DIFFERS * best.score)

    def search(
        self, model: RayModel, starts: Sequence[Array], guesses: Sequence[Prior]
    ) -> list[Candidate]:
        """Each prior at its best strength, the best first."""
        misfit = self._misfit.under(model)
        if misfit.has_dense_views:
            ranked, before = self._on_a_filter(misfit, model, starts, guesses)
            if ranked[0].score >= _STALE * before:
                return ranked
            starts, guesses = ranked[0].images, [each.prior for each in ranked]
        return self._ranked(replace(misfit, has_dense_views=False), model, starts, None, guesses)

    def _on_a_filter(
        self, misfit: Misfit, model: RayModel, starts: Sequence[Array], guesses: Sequence[Prior]
    ) -> tuple[list[Candidate], float]:
        """The ranked candidates, and the score of the image at which the gradient was taken."""
        held, operator = self._folds[0], misfit.problem.operator
        rest = misfit.without(held)

        def losses(image: Array) -> Array:
            return self._misfit.losses(held, operator.predict(model.seen_as(image), held))

        if model.named not in self._shared:
            run = Regularised(rest, guesses[0], start=starts[0] if starts else None)
            run.settle(int(not starts or misfit.oversample > 1))
            self._shared = {model.named: (run.image(), run.linearised())}
            del run
        start, about = self._shared[model.named]
        convex = [each for each in guesses if each.convex_start() is each]
        ladders = convex or [TotalVariation(guesses[0].strength / _IF_NOT_CONVEX)]
        ranked = self._ranked(misfit, model, [start], about, ladders)
        first = next(each for each in ranked if type(each.prior) is type(ladders[0]))
        ranked = ranked if convex else []
        for kind in (each for each in guesses if each not in convex):
            prior = replace(kind, strength=first.prior.strength * _IF_NOT_CONVEX)
            run = Regularised(rest, prior, start=first.images[0], about=about)
            run.settle(1)
            own = losses(image := run.finish())
            ranked.append(Candidate(prior, model, own.mean(), own, first.fitted_noise, [image]))
        ranked.sort(key=attrgetter("score"))
        if first.score - ranked[0].score < _TIE * (ranked[-1].score - ranked[0].score):
            ranked.sort(key=lambda each: each is not first)
        return ranked, losses(start).mean()

    def _ranked(
        self,
        misfit: Misfit,
        model: RayModel,
        starts: Sequence[Array],
        about: Linearisation | None,
        guesses: Sequence[Prior],
    ) -> list[Candidate]:
        search = partial(_best_strength, self._misfit, misfit, model, self._folds, starts, about)
        is_large = misfit.problem.x0.size > _LARGEST_SIDE_BY_SIDE
        found = map(search, guesses) if is_large else on_threads(search, guesses)
        return sorted(found, key=attrgetter("score"))


def _best_strength(
    scored: Misfit,
    misfit: Misfit,
    model: RayModel,
    folds: Sequence[Array],
    starts: Sequence[Array],
    about: Linearisation | None,
    guess: Prior,
) -> Candidate:
    """Strengths are an octave apart, and each trial goes on from the one before.

    All models are `scored` on the user's rays, since others of them may miss the image.
    """
    operator, shared = misfit.problem.operator, misfit.problem.x0.size > _LARGEST_SIDE_BY_SIDE
    entries = len(folds) * len(operator.nonempty) * operator.row_length
    fewest, most = _SWEEPS_OF_A_DENOISER if guess.has_fixed_weight else _SWEEPS
    sweeps = int(np.clip(_ENTRIES_A_TRIAL / entries, fewest, most))
    sweeps, at_first = (1, 2) if about else (sweeps, sweeps + _FIRST_SWEEPS)
    images_before: Sequence[Array | None] = starts if starts else [None] * len(folds)
    looser = 2 * min(operator.tolerance, 1)
    begin = partial(Regularised, prior=guess, tolerance_factor=looser, shared=shared, about=about)
    runs = [
        begin(misfit.without(rays), start=start)
        for rays, start in zip(folds, images_before, strict=True)
    ]
    images: dict[int, list[Array]] = {}
    noises: dict[int, float] = {}

    def at(octave: float) -> Prior:
        return replace(guess, strength=guess.strength * 2.0**octave)

    def fit(octave: int, fold: tuple[Regularised, Array]) -> Array:
        run, rays = fold
        run.set_prior(at(octave))
        run.settle(sweeps if octave else at_first)  # the descent begins at the octave 0
        images.setdefault(octave, []).append(image := run.image())
        noises[octave] = run.fitted_noise()
        return scored.losses(rays, operator.predict(model.seen_as(image), rays))

    selection = Selection(list(zip(runs, folds, strict=True)), fit)
    octave, score = descend(selection, _MOST_OCTAVES)
    near = round(octave)
    return Candidate(at(octave), model, score, selection.losses(near), noises[near], images[near])
