"""A run of RRS-TV: the minimiser of 1/2 sum w (Ax - b)^2 + strength R(x) within bounds.

`_sweeper.py` has the iteration. Here are its step sizes, and the decision that it has settled.
"""

import math
from dataclasses import replace

import numpy as np

from recon._core import Array, checkpoint, norm
from recon.priors import Prior
from recon.solvers._driver import Run
from recon.solvers._result import StopReason
from recon.solvers.regularised._misfit import Misfit
from recon.solvers.regularised._sweeper import Duals, SubsetSweeper, Sweeper
from recon.solvers.regularised.fused import FusedSweeper, can_fuse

_MOST_RELAXATION, _STABLE = 1.4, 3.5
# The proximal weight mu, in mean squared row norms, grows with the prior's slope and with the rays
# for each pixel.
_PER_SLOPE, _PER_RAY, _LEAST_WEIGHT = 0.06, 0.15, 0.04
_LEAST_WEIGHT_IF_FINE = 0.25  # of a finer grid's smaller mu; below it weak priors oscillate
_CENTRE_STEP = 2.0  # how often in a sweep the proximal centre covers its distance to x
_SLOW_SWEEPS = (12, 24, 48, 96)  # a run that lasts this long gets a smaller mu, and so longer steps
# A prior that is not convex may chase its own noise and never rest, so after some sweeps it is
# majorised at a running mean of the images, which takes in ever less of the latest one.
_SWEEPS_BEFORE_LAG, _LEAST_SHARE = 8, 0.05
_TOLERANCES = 3e-5, 2e-3  # for clean and for noisy data
_LEAST_IF_FINE = 1e-4  # the rest of a finer grid's change is lost in the means over the pixels
_LARGEST_CORNER, _LARGEST_STRENGTH = 1e9, 1e15  # in units of the image; both square in float32


def _in_range(prior: Prior) -> Prior:
    """For a nearly empty slice, which gets the prior of a whole volume.

    Far below its corner, a prior depends only on the strength over the corner.
    """
    excess = max(prior.corner / _LARGEST_CORNER, 1.0)
    strength = min(prior.strength / excess, _LARGEST_STRENGTH)
    return replace(prior, strength=strength, corner=prior.corner / excess)


class Regularised(Run):
    """Works on x over the misfit's scale. `shared` cuts a large image into strips, for threads.

    `start` is an image that is already near the minimiser, which saves the first sweep.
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
    ) -> None:
        problem, weights, scale = misfit.problem, misfit.weights, misfit.scale
        super().__init__(problem)
        operator, dtype = problem.operator, problem.operator.dtype
        self._scale, self._tol = scale, tol
        self._tolerance_factor = tolerance_factor * misfit.oversample**2
        self._least_tolerance = _LEAST_IF_FINE if misfit.oversample > 1 else 0.0
        self._least_weight = _LEAST_WEIGHT_IF_FINE if misfit.oversample > 1 else _LEAST_WEIGHT
        used = (weights > 0) & (operator.chords > 0)
        self._bounds = lower, upper = self._plain_bounds()
        x0 = problem.x0 if start is None else start
        state = operator, used, x0 / scale, (lower / scale, upper / scale), problem.seed
        self._sweeper: Sweeper = (
            FusedSweeper(*state, shared) if can_fuse(operator, prior) else SubsetSweeper(*state)
        )
        self._rays = np.count_nonzero(used)
        self._norm = float(np.sum(operator.rough_norms * weights, where=used)) / self._rays
        # In these units mu is about 1, so nothing leaves the range of float32.
        self._unit = self._norm / float(weights.max())
        self._norms = (self._sweeper.norms / self._unit).astype(dtype)
        self._variances = (1 / np.maximum(weights / weights.max(), 1e-12)).astype(dtype, copy=False)
        self._gate = used / dtype.type(self._unit)
        self._data = (problem.data.ravel() / scale).astype(dtype, copy=False)
        self._duals = Duals(self._data.copy(), np.zeros_like(self._data), np.zeros_like(self._data))
        self._before, self._mu = self._sweeper.centre().copy(), 0.0
        # The data say little of a finer grid's detail, so there the steps must be longer.
        self._full_mu = self._norm * math.sqrt(self._sweeper.overlap) / misfit.oversample**2
        self._centre_step, self._has_started = _CENTRE_STEP, start is not None
        self.set_prior(prior)

    def set_prior(self, prior: Prior) -> None:
        """Head for the minimiser with this prior, from wherever the run is."""
        self._prior, self._sweeps, self._least_change, self.ended = prior, 0, math.inf, None
        self._oriented_by: Array | None = None
        # A weak prior moves slowly what the rays do not see, unless mu is small too.
        is_convex = prior.convex_start() is prior
        slope = prior.slope(0.1 * self._scale) if is_convex else 2 * prior.strength
        for_prior = slope / self._scale / (_PER_SLOPE * self._norm)
        for_rays = _PER_RAY * self._rays / self.problem.x0.size
        self._set_mu(self._full_mu * min(1.0, max(for_prior, for_rays, self._least_weight)))

    def advance(self, until: int) -> None:
        prior, centre = (
            _in_range(self._prior.rescaled(self._scale, self._mu)),
            self._sweeper.centre(),
        )
        if prior.convex_start() is not prior and self._sweeps >= _SWEEPS_BEFORE_LAG:
            if self._oriented_by is None:
                self._oriented_by = centre.copy()
            share = max(_SWEEPS_BEFORE_LAG / 2 / self._sweeps, _LEAST_SHARE)
            self._oriented_by += (centre - self._oriented_by) * share
        if self._has_started:
            oriented_by = centre if self._oriented_by is None else self._oriented_by
            self._duals = self._sweeper.sweep(self._duals, prior, self._centre_step, oriented_by)
        else:  # the first sweep takes plain steps with the prior, and gives the start
            self._duals = self._sweeper.sweep(self._duals, prior.convex_start(), 0.0, centre)
            self._has_started = True
            self._sweeper.restart()
            self._set_mu(self._mu)
        self.steps += self.sweep
        self._end_sweep()

    def settle(self, sweeps: int) -> None:
        until = self.steps + sweeps * self.sweep
        while self.steps < until and not self.ended:
            checkpoint()
            self.advance(until)

    def estimate(self) -> Array:
        operator = self.problem.operator
        return operator.layout.pack(self.image(), operator.dtype)

    def image(self) -> Array:
        image = self._sweeper.centre() * self._scale
        return np.asarray(np.clip(image, *self._bounds, out=image))

    def fitted_noise(self) -> float:
        """About the RMS of the weighted residuals; it costs no product."""
        residuals = (self._data - self._duals.target) / np.sqrt(self._variances)
        return norm(residuals) * self._scale * math.sqrt(self._norm / self._unit / self._rays)

    def residuals_on(self, rays: Array) -> Array:
        """b - Ax on these rays."""
        residuals = self._data[rays] - self._sweeper.predict(rays)
        return np.asarray(self._scale * residuals.astype(float))

    def _plain_bounds(self) -> tuple[Array, Array]:
        """Each is an image, or a number where that says it all."""
        if self.problem.bounds is None:
            return np.array(-np.inf), np.array(np.inf)
        sides = map(self.problem.operator.layout.unpack, self.problem.bounds)
        lower, upper = (np.array(s.flat[0]) if s.min() == s.max() else s for s in sides)
        return lower, upper

    def _set_mu(self, mu: float) -> None:
        """Change the proximal weight, keeping x."""
        ratio, self._mu = self._mu / mu, mu
        if ratio not in (0, 1):
            self._sweeper.rescale(ratio)
        # Between two visits the centre carries x on. A ray alone would swing ever wider at a
        # relaxation of 4 / (2 + centre step * share), so each stays well below its own limit.
        gain, memory = self._duals.gain, self._duals.memory
        np.multiply(self._variances, mu / self._norm, out=memory)
        np.multiply(self._norms, (2 + _CENTRE_STEP) / _STABLE, out=gain)
        gain += memory * (2 / _STABLE)
        np.maximum(gain, (self._norms + memory) / _MOST_RELAXATION, out=gain)
        np.divide(self._gate, gain, out=gain)
        memory *= self._unit if self._has_started else 0

    def _end_sweep(self) -> None:
        centre, pixels = self._sweeper.centre(), self.problem.x0.size
        self._before -= centre
        moved, self._before[...] = norm(self._before), centre
        spread = norm(self._before) ** 2 - float(self._before.sum(dtype=float)) ** 2 / pixels
        change = moved / math.sqrt(max(spread, 0.01 * pixels))
        self._sweeps += 1
        if self._sweeps > 2 and change <= self._settled_change():
            self.ended = StopReason.SETTLED
        elif self._sweeps in _SLOW_SWEEPS and self._mu > 0.03 * self._full_mu:
            self._set_mu(self._mu / 2)
            self._least_change = math.inf
        elif change > 3 * self._least_change + 1e-5:  # with the centre at rest, nothing diverges
            self._centre_step, self._least_change = self._centre_step / 2, change
        elif self._sweeps > 2:
            self._least_change = min(change, self._least_change)

    def _settled_change(self) -> float:
        """Cleaner data deserve more digits."""
        if self._tol is not None:
            return self._tol or -1.0
        tolerance = float(np.clip(0.15 * self._relative_residual(), *_TOLERANCES))
        return self._tolerance_factor * max(tolerance, self._least_tolerance)

    def _relative_residual(self) -> float:
        """A target is about the prediction, so this costs no product."""
        return norm(self._data - self._duals.target) / (norm(self._data) or 1)
