"""The learned last step, and the data's veto on it."""

from dataclasses import replace

import numpy as np

from recon._core import Array, on_threads
from recon.priors import Prior, TotalVariation
from recon.solvers.regularised._misfit import LARGE_IMAGE, USUAL_STEP, Misfit
from recon.solvers.regularised._network import correction, features
from recon.solvers.regularised._run import Regularised, blurred

VETO = "refining predicts held-out views worse, so the plain image is kept"
_WEAKER, _STRONGER = 1 / 6, 3.0
_SWEEPS, _SWEEPS_OF_THE_CHECK = 3, 8
# Up to twice the share of the step that predicts best still predicts no worse than none of it.
_OVERSHOOT, _LEAST_SHARE = 1.9, 0.25
_MOST_SHARE = 0.75  # on objects unlike its training the net is too sure


def three_images(run: Regularised, prior: Prior, scale: float) -> list[Array]:
    """The run's image, and its likes under a weaker prior and under strong total variation. The run
    is left elsewhere."""
    images, weaker = [run.minimiser()], replace(prior, strength=prior.strength * _WEAKER)
    for other in (weaker, TotalVariation(prior.slope(USUAL_STEP * scale) * _STRONGER)):
        run.set_prior(other)
        run.settle(_SWEEPS - (run.problem.x0.size > LARGE_IMAGE))
        images.append(run.minimiser())
    return images


def refined(run: Regularised, misfit: Misfit, prior: Prior, blur: float) -> Array | None:
    """The finished run's image with as much of the learned step as predicts held-out views no
    worse; None if that is next to nothing."""
    held, sweeps = misfit.folds()[0], max(_SWEEPS_OF_THE_CHECK, run.steps // run.sweep)

    def image_and_step(run: Regularised | None) -> tuple[Array, Array]:
        if run is None:
            run = Regularised(quick.without(held), prior, tolerance_factor=2)
            run.settle(sweeps)
        operator, images = run.problem.operator, three_images(run, prior, misfit.scale)
        step = misfit.scale * correction(features(*(image / misfit.scale for image in images)))
        plain = blurred(images[0], blur)
        plain, better = (
            run.problem.clip(operator.layout.pack(x, operator.dtype))
            for x in (plain, plain + _beyond(step, plain - images[0]))
        )
        return plain, better - plain

    quick, roots = misfit.in_float32(), np.sqrt(misfit.weights[held], dtype=float)
    trial, (plain, step) = on_threads(image_and_step, (None, run))
    predicted, moved = (quick.problem.operator.forward(x)[held] * roots for x in trial)
    best = (misfit.data[held] * roots - predicted) @ moved / (moved @ moved or 1)
    share = min(_MOST_SHARE, _OVERSHOOT * float(best))
    if share < _LEAST_SHARE:
        return None
    return run.problem.operator.layout.unpack(misfit.problem.clip(plain + share * step))


def _beyond(step: Array, done: Array) -> Array:
    """The step without what it repeats of the blur."""
    unit = done / (size := np.abs(done).max() or 1)
    return np.asarray(
        step - np.clip((step * unit).sum() / (np.square(unit).sum() or 1), 0, size) * unit
    )
