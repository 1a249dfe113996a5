"""The learned last step, and the data's veto on it."""

from collections.abc import Callable
from dataclasses import replace

from recon._core import Array, on_threads
from recon.operators import Discretisation
from recon.priors import Prior, TotalVariation
from recon.solvers.regularised._misfit import USUAL_STEP, Misfit
from recon.solvers.regularised._network import correction, features
from recon.solvers.regularised._run import FinalRun

VETO = "refining predicts held-out views worse, so the plain image is kept"
_WEAKER, _STRONGER = 1 / 6, 3.0
_SWEEPS, _SWEEPS_OF_THE_CHECK = 3, 8
# The score is a parabola, so up to twice the best share of the step is no worse than no step.
_OVERSHOOT, _LEAST_SHARE = 1.9, 0.25
_MOST_SHARE = 0.75  # the net corrects too much on objects unlike those of its training


def three_images(run: FinalRun, prior: Prior, scale: float) -> list[Array]:
    """The run's image, and those under a weaker prior and under strong total variation. The run is
    left at the last of them."""
    images, weaker = [run.image()], replace(prior, strength=prior.strength * _WEAKER)
    for other in (weaker, TotalVariation(prior.slope(USUAL_STEP * scale) * _STRONGER)):
        run.inner.set_prior(other)
        run.inner.settle(_SWEEPS)
        images.append(run.image())
    return images


def refined(run: FinalRun, misfit: Misfit, prior: Prior, named: Discretisation) -> Array | None:
    """The finished run's image with as much of the learned step as predicts held-out views no
    worse; None if that is next to nothing."""
    held, sweeps = misfit.folds()[0], max(_SWEEPS_OF_THE_CHECK, run.steps // run.sweep)
    problem, quick = misfit.problem, misfit.in_float32()

    def step_of(run: FinalRun) -> Array:
        images = three_images(run, prior, misfit.scale)
        return misfit.scale * correction(features(*(image / misfit.scale for image in images)))

    def try_step() -> tuple[Array, Array]:
        """The prediction of the held-out rays, and what the step adds to it."""
        trial = FinalRun(quick.problem, quick.without(held), prior, named, tolerance_factor=2)
        trial.inner.settle(sweeps)
        predicted, image = trial.inner.predict(held), trial.image()
        before, after = map(quick.problem.packed, (image, image + step_of(trial)))
        return predicted, quick.problem.operator.forward(after - before)[held]

    plain = problem.operator.layout.unpack(run.estimate())
    jobs: list[Callable[[], tuple[Array, ...]]] = [try_step, lambda: (step_of(run),)]
    (predicted, moved), (step,) = on_threads(lambda job: job(), jobs)
    # The score is a parabola in the share of the step, so three values give its minimum.
    back, still, ahead = (misfit.losses(held, predicted + s * moved).mean() for s in (-1, 0, 1))
    best = (back - ahead) / (2 * (back + ahead - 2 * still) or 1)
    if (share := min(_MOST_SHARE, _OVERSHOOT * float(best))) < _LEAST_SHARE:
        return None
    return problem.operator.layout.unpack(problem.packed(plain + share * step))
