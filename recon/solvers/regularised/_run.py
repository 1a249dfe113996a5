"""A run of RRS-TV: the minimiser of a data term plus strength R(x), within bounds.

The operator's sweeper has the iteration, on a quadratic model of the data term. Here are its step
sizes, and the decision that it has settled.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from recon._core import Array, checkpoint, norm
from recon.operators import Discretisation
from recon.operators.sweeps import CENTRE_STEP, Linearisation, Start, StepRule
from recon.priors import Prior
from recon.solvers._driver import Run
from recon.solvers._problem import Problem, plain_bounds
from recon.solvers._result import StopReason
from recon.solvers.regularised._misfit import Misfit, upsampled

# The proximal weight mu, in mean squared row norms, grows with the prior's slope and with the rays
# for each pixel.
_PER_SLOPE, _PER_RAY, _LEAST_WEIGHT = 0.06, 0.15, 0.04
_LEAST_WEIGHT_IF_FINE = 0.25  # of a finer grid's smaller mu; below it weak priors oscillate
_SLOW_SWEEPS = (12, 24, 48, 96)  # a run that lasts this long gets a smaller mu, and so longer steps
# A prior that is not convex may follow the noise of the iterates and never converge. So after some
# sweeps it is majorised at their running mean, in which the latest has a falling share.
_SWEEPS_BEFORE_LAG, _LEAST_SHARE = 8, 0.05
_TOLERANCES = 3e-5, 2e-3  # for clean and for noisy data
# On the finer grid, changes below this tolerance vanish when the result is averaged to the pixels.
_LEAST_IF_FINE = 1e-4
_SWEEPS_OF_THE_START = 100
# A run on a filter that takes longer has clean data and a weak prior, which suit the rays better.
_SWEEPS_OF_A_FILTER, _AFTER_A_FILTER = 6, 3.0  # the second is a factor on the tolerance
_AT_ONCE = 5_000_000  # values; a large volume leaves no room for temporary copies
_LARGEST_CORNER, _LARGEST_STRENGTH = 1e9, 1e15  # in units of the image; both square in float32


def _in_range(prior: Prior) -> Prior:
    """For a nearly empty slice, which gets the prior of a whole volume.

    Far below its corner, a prior depends only on the strength over the corner.
    """
    excess = max(prior.corner / _LARGEST_CORNER, 1.0)
    strength = min(prior.strength / excess, _LARGEST_STRENGTH)
    return replace(prior, strength=strength, corner=prior.corner / excess)


class Regularised:
    """Works on x over the misfit's scale. `shared` cuts a large image into strips, for threads.

    `start` is an image that is already near the minimiser, which saves the first sweep. A trial
    steps on the linearisation `about` that image, if there is one.
    """

    def __init__(
        self,
        misfit: Misfit,
        prior: Prior,
        *,
        tol: float | None = None,
        tolerance_factor: float = 1.0,
        shared: bool = True,
        start: Array | None = None,
        about: Linearisation | None = None,
    ) -> None:
        problem, weights, scale = misfit.problem, misfit.weights, misfit.scale
        self.problem = problem
        operator, dtype = problem.operator, problem.operator.dtype
        self._misfit, self._scale, self._tol = misfit, scale, tol
        self._given = self._data = misfit.data  # the second is that of the quadratic model
        # A denoiser's weight mu is large, so its steps are short and small changes still add up.
        self._tolerance_factor = tolerance_factor * (
            0.5 if prior.has_fixed_weight else misfit.oversample**2
        )
        self._least_tolerance = _LEAST_IF_FINE if misfit.oversample > 1 else 0.0
        self._least_weight = _LEAST_WEIGHT_IF_FINE if misfit.oversample > 1 else _LEAST_WEIGHT
        used = (weights > 0) & (operator.rough_norms > 0)
        self._bounds = lower, upper = plain_bounds(problem)
        x0 = problem.x0 if start is None else start
        x0 = np.asarray((x0 if any(x0.strides) else x0.flat[0]) / scale, dtype)
        x0, bounds = np.broadcast_to(x0, problem.x0.shape), (lower / scale, upper / scale)
        targets = (misfit.data / scale).astype(dtype, copy=False)
        dense = misfit.has_dense_views, about
        self._sweeper = operator.sweeper(
            Start(x0, bounds, targets, used, problem.seed, shared, *dense)
        )
        self._tolerance_factor *= self._sweeper.tolerance
        self._rays, heaviest = np.count_nonzero(used), float(weights.max())
        self._norm, self._data_norm = misfit.weighted_norms / self._rays, norm(targets)
        self._rule = StepRule(weights, used, heaviest, self._norm / heaviest, 0.0, False, dtype)
        self._before, self._mu = self._watched().copy(), 0.0
        # The data say little of a finer grid's detail, so there the steps must be longer.
        self._full_mu = self._norm * math.sqrt(self._sweeper.overlap) / misfit.oversample**2
        self._centre_step, self._has_started = CENTRE_STEP, start is not None
        self.set_prior(prior)

    def set_prior(self, prior: Prior) -> None:
        """Head for the minimiser with this prior, from wherever the run is."""
        self._prior, self._sweeps, self._least_change = prior, 0, math.inf
        self.ended: StopReason | None = None
        self._oriented_by: Array | None = None
        # A weak prior moves slowly what the rays do not see, unless mu is small too.
        is_convex = prior.convex_start() is prior
        slope = prior.slope(0.1 * self._scale) if is_convex else 2 * prior.strength
        for_prior = slope / self._scale / (_PER_SLOPE * self._norm)
        for_rays = _PER_RAY * self._rays / self.problem.x0.size
        share = min(1.0, max(for_prior, for_rays, self._least_weight))
        self._set_mu(self._full_mu * (1.0 if prior.has_fixed_weight else share))

    def settle(self, sweeps: int) -> None:
        for _ in range(sweeps):
            if self.ended:
                return
            checkpoint()
            self._sweep()

    def _sweep(self) -> None:
        prior, sweeper = _in_range(self._prior.rescaled(self._scale, self._mu)), self._sweeper
        centre = sweeper.iterate.centre
        if prior.convex_start() is not prior and self._sweeps >= _SWEEPS_BEFORE_LAG:
            if self._oriented_by is None:
                self._oriented_by = centre.copy()
            share = max(_SWEEPS_BEFORE_LAG / 2 / self._sweeps, _LEAST_SHARE)
            self._oriented_by += (centre - self._oriented_by) * share
        if self._has_started:
            oriented_by = centre if self._oriented_by is None else self._oriented_by
            self._renew_quadratic_model()
            sweeper.sweep(prior, self._centre_step, oriented_by)
        else:  # the first sweep takes plain steps with the prior, and gives the start
            sweeper.sweep(prior.convex_start(), 0.0, centre)
            self._has_started = True
            sweeper.restart()
            self._set_mu(self._mu)
        self._end_sweep()

    def image(self) -> Array:
        image = self._sweeper.iterate.centre * self._scale
        return np.asarray(np.clip(image, *self._bounds, out=image))

    def finish(self) -> Array:
        """The image, after which the run cannot go on. Its other arrays are freed first."""
        image = self._sweeper.iterate.centre
        del self._sweeper, self._oriented_by
        image *= self._scale
        return np.asarray(np.clip(image, *self._bounds, out=image))

    def linearised(self) -> Linearisation | None:
        return self._sweeper.linearised()

    def fitted_noise(self) -> float:
        """About the RMS of the weighted residuals; it costs no product."""
        return self._residual_norm(weighted=True) * self._scale / math.sqrt(self._rays)

    def predict(self, rays: Array) -> Array:
        """A x on these rays."""
        return self.problem.operator.predict(self.image(), rays)

    def _renew_quadratic_model(self) -> None:
        """About the present prediction. The dual variables, and so x, stay as they are."""
        misfit, targets = self._misfit, self._sweeper.targets
        data, weights = misfit.term.quadratic(
            self._given, misfit.weights, lambda: self.problem.operator.project(self.image())
        )
        if data is not self._data or weights is not self._rule.weights:
            duals = (self._data / self._scale - targets) * self._rule.weights
            targets[...] = data / self._scale - duals / np.where(weights > 0, weights, np.inf)
            self._data, self._rule = data, replace(self._rule, weights=weights)
            self._sweeper.retarget((data / self._scale).astype(targets.dtype))
            self._sweeper.set_rule(self._rule)

    def _residual_norm(self, *, weighted: bool) -> float:
        """Divided by the scale. The targets are close to the prediction, and stand in for it."""
        data, norms = self._data, []
        for first in range(0, len(data), _AT_ONCE):
            part = slice(first, first + _AT_ONCE)
            residuals = data[part] / self._scale - self._sweeper.targets[part]
            if weighted:
                residuals = residuals * np.sqrt(self._rule.weights[part])
            norms.append(norm(residuals))
        return math.hypot(*norms)

    def _watched(self) -> Array:
        """Enough of the centre to tell how fast it changes."""
        centre = self._sweeper.iterate.centre[self.problem.operator.well_seen]
        return np.atleast_2d(centre)[..., :: 1 + centre.size // _AT_ONCE, :]

    def _set_mu(self, mu: float) -> None:
        """Change the proximal weight, keeping x."""
        ratio, self._mu = self._mu / mu, mu
        if ratio not in (0, 1):
            self._sweeper.iterate.rescale(ratio)
        self._rule = replace(self._rule, mu=mu / self._norm, remembers=self._has_started)
        self._sweeper.set_rule(self._rule)

    def _end_sweep(self) -> None:
        centre, pixels = self._watched(), self._before.size
        self._before -= centre
        moved, self._before[...] = norm(self._before), centre
        spread = norm(self._before) ** 2 - float(self._before.sum(dtype=float)) ** 2 / pixels
        change = moved / math.sqrt(max(spread, 0.01 * pixels))
        self._sweeps += 1
        if self._sweeps > 2 and change <= self._settled_change():
            self.ended = StopReason.SETTLED
        elif (
            self._sweeps in _SLOW_SWEEPS
            and self._mu > 0.03 * self._full_mu
            and not self._prior.has_fixed_weight
        ):
            self._set_mu(self._mu / 2)
            self._least_change = math.inf
        elif change > 3 * self._least_change + 1e-5:  # it diverges, so slow the centre down
            self._centre_step, self._least_change = self._centre_step / 2, change
        elif self._sweeps > 2:
            self._least_change = min(change, self._least_change)

    def _settled_change(self) -> float:
        """The tolerance falls with the residual, since cleaner data determine more digits."""
        if self._tol is not None:
            return self._tol or -1.0
        residual = self._residual_norm(weighted=False) / (self._data_norm or 1)
        tolerance = float(np.clip(0.15 * residual, *_TOLERANCES))
        return self._tolerance_factor * max(tolerance, self._least_tolerance)


class FinalRun(Run):
    """The solve under the chosen model of the rays, shown on the pixels of the user's `problem`.

    Unless it `goes_on` after it has ended, its arrays are freed then, for the result's copies.
    """

    def __init__(
        self,
        problem: Problem,
        misfit: Misfit,
        prior: Prior,
        named: Discretisation,
        *,
        tol: float | None = None,
        tolerance_factor: float = 1.0,
        goes_on: bool = False,
    ) -> None:
        super().__init__(problem)
        operator, factor, start = misfit.problem.operator, named.oversample or 1, None
        *coarser, model = operator.models(named)
        for plain in coarser:
            rough = misfit.in_float32().under(plain)
            run = Regularised(
                rough, prior.regridded(1 / factor, operator.image_shape), tolerance_factor=2
            )
            run.settle(2 if misfit.has_dense_views else _SWEEPS_OF_THE_START)
            start = upsampled(run.image(), factor)
        tolerance_factor *= operator.tolerance
        if tol is None and max(operator.tolerance, factor) > 1:
            misfit = misfit.in_float32()  # it has more digits than such a tolerance asks for
        misfit = misfit.under(model)
        self._back, self._goes_on, self._image = misfit.back, goes_on, np.zeros(0)
        self._misfit, self._begin = misfit, partial(Regularised, prior=prior, tol=tol)
        self.inner = self._begin(misfit, start=start, tolerance_factor=tolerance_factor)

    def advance(self, until: int) -> None:
        if self._misfit.has_dense_views and self.steps >= _SWEEPS_OF_A_FILTER * self.sweep:
            self._misfit = replace(self._misfit, has_dense_views=False)
            start = self.inner.finish()
            self.inner = self._begin(self._misfit, start=start, tolerance_factor=_AFTER_A_FILTER)
        self.inner.settle(1)
        self.steps, self.ended = self.steps + self.sweep, self.inner.ended
        if self.ended and not self._goes_on:
            self._image = self.inner.finish()

    def solved(self) -> tuple[Misfit, Array]:
        """The misfit under the chosen model, and the image on that model's own grid."""
        return self._misfit, self._image if self._image.size else self.inner.image()

    def image(self) -> Array:
        return self._back(self.solved()[1])

    def estimate(self) -> Array:
        return self.problem.packed(self.image())
