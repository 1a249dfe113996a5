"""A run of RRS-TV: the minimiser of 1/2 sum w (Ax - b)^2 + strength R(x) within bounds."""

import math

import numpy as np

from recon._core import Array, checkpoint, norm
from recon._engine import aligned_zeros
from recon._engine.views import image_in, new_buffer
from recon.solvers._driver import Run
from recon.solvers._result import StopReason
from recon.solvers.regularised._means import blurred
from recon.solvers.regularised._misfit import Misfit
from recon.solvers.regularised._penalty import Penalty
from recon.solvers.regularised._prior_kernel import Fields, Prior
from recon.solvers.regularised._steps import FEWEST_BLOCKS, Duals, RaySteps, ViewSteps
from recon.solvers.regularised._structure import fill_shrinks

_MOST_RELAXATION, _STABLE = 1.4, 3.5
# The anchor's hold, in mean squared row norms, follows the prior's pull and the rays for each
# pixel.
_PULL, _DETERMINED, _LEAST_HOLD = 0.06, 0.15, 0.04
_STEP_OF_CELLS = 0.45  # their differences have a norm of 2
_FOLLOW = 2.0  # how often in a sweep the anchor covers its distance to x
_SLOW_SWEEPS = (12, 24, 48, 96)  # a run that lasts this long gets longer strides
# In noisy data the grain later only follows the noise, and may never rest. In clean data it gains.
_SWEEPS_OF_TURNING, _NOISY = 48, 0.015


class Regularised(Run):
    """Works on x over the misfit's scale. `shared` cuts a large image into strips, for threads."""

    def __init__(
        self,
        misfit: Misfit,
        penalty: Penalty,
        *,
        tol: float | None = None,
        haste: float = 1.0,
        shared: bool = True,
        blur: float = 0.0,
    ) -> None:
        problem, weights, scale = misfit.problem, misfit.weights, misfit.scale
        super().__init__(problem)
        system, dtype = problem.system, problem.system.dtype
        self._scale, self._tol, self._haste, self._blur = scale, tol, haste, blur
        used = (weights > 0) & (system.chords > 0)
        self._steps = (
            ViewSteps(system, used, problem.seed, shared)
            if system.beam
            else RaySteps(system, used, problem.seed)
        )
        assert problem.geometry is not None
        (xmin, xmax, ymin, ymax), (rows, columns) = problem.geometry.extent, problem.x0.shape
        self._aspect = math.sqrt((ymax - ymin) / rows / ((xmax - xmin) / columns))
        self._frame = padded = self._steps.padded
        self._rays = np.count_nonzero(used)
        self._norm = float(np.sum(system.rough_norms * weights, where=used)) / self._rays
        # In these units mu is about 1, so nothing leaves the range of float32.
        self._unit = self._norm / float(weights.max())
        self._norms = (self._steps.norms / self._unit).astype(dtype)
        self._softness = (1 / np.maximum(weights / weights.max(), 1e-12)).astype(dtype, copy=False)
        self._gate = used / dtype.type(self._unit)
        self._data = (problem.data.ravel() / scale).astype(dtype, copy=False)
        self._duals = Duals(self._data.copy(), np.zeros_like(self._data), np.zeros_like(self._data))
        x, inner = (
            new_buffer(padded, dtype, problem.x0 / scale),
            aligned_zeros((padded.pitch,), dtype),
        )
        inner[: padded.columns - 1] = 1
        across, down, pull, anchor = (new_buffer(padded, dtype) for _ in range(4))
        anchor[:] = x
        self._fields = Fields(x, anchor, across, down, pull, *self._bounds(), inner, x[:0], x[:0])
        self._before, self._mu, self._follow, self._warm = x.copy(), 0.0, _FOLLOW, False
        self.aim(penalty)
        self._duals = self._steps.sweep(self._duals, self._fields, self._prior(), idle=True)

    def aim(self, penalty: Penalty) -> None:
        """Head for the minimiser with this penalty, from wherever the run is."""
        self._penalty, self._sweeps, self._least_change, self.ended = penalty, 0, math.inf, None
        self._last_grain: Array | None = None
        # A weak prior moves slowly what the rays do not see, unless the anchor's hold is weak too.
        slope = 2 * penalty.strength if penalty.oriented else penalty.slope(0.1 * self._scale)
        pull = slope / self._scale / (_PULL * self._norm)
        determined = _DETERMINED * self._rays / self.problem.x0.size
        self._set_mu(self._norm * min(1.0, max(pull, determined, _LEAST_HOLD)))

    def advance(self, until: int) -> None:
        self._orient()
        self._duals = self._steps.sweep(self._duals, self._fields, self._prior())
        self.steps += self.sweep
        self._end_sweep()

    def settle(self, sweeps: int) -> None:
        until = self.steps + sweeps * self.sweep
        while self.steps < until and not self.ended:
            checkpoint()
            self.advance(until)

    def estimate(self) -> Array:
        image = image_in(self._frame, self._fields.anchor) * self._scale
        return self._bounded(blurred(image, self._blur) if self._blur else image)

    def minimiser(self) -> Array:
        """The estimate without the blur, as an image."""
        image = image_in(self._frame, self._fields.anchor) * self._scale
        return self.problem.system.layout.unpack(self._bounded(image))

    def misses(self, rays: Array) -> Array:
        """b - Ax on these rays, over the scale."""
        return np.asarray(self._data[rays] - self._steps.predict(self._fields.anchor, rays))

    def residuals(self) -> Array:
        """About b - Ax over the scale, and 0 on unused rays; it costs nothing."""
        return np.asarray(self._data - self._duals.target)

    def _bounded(self, image: Array) -> Array:
        system = self.problem.system
        return self.problem.clip(system.layout.pack(image, system.dtype))

    def _bounds(self) -> tuple[Array, Array]:
        system, padded = self.problem.system, self._frame

        def side(packed: Array | float) -> Array:
            image = (
                np.asarray(packed) if isinstance(packed, float) else system.layout.unpack(packed)
            )
            if image.min() != image.max():
                return new_buffer(padded, system.dtype, image / self._scale)
            row = aligned_zeros((padded.pitch,), system.dtype)
            row[: padded.columns] = image.flat[0] / self._scale
            return row

        lower, upper = map(side, self.problem.bounds or (-np.inf, np.inf))
        if len(lower) == len(upper):
            return lower, upper
        lower, upper = (
            new_buffer(padded, system.dtype, each[: padded.columns])
            if len(each) == padded.pitch
            else each
            for each in (lower, upper)
        )
        return lower, upper

    def _set_mu(self, mu: float) -> None:
        """Change the anchor's hold, keeping x and the unscaled duals."""
        fields, ratio, self._mu = self._fields, self._mu / mu, mu
        if ratio not in (0, 1):
            fields.anchor[:] = fields.x - ratio * (fields.x - fields.anchor)
            for dual in (fields.across, fields.down, fields.twist, fields.pull):
                dual *= ratio
        # Between two visits the anchor carries x on. A ray alone would swing ever wider at a
        # relaxation of 4 / (2 + follow * share), so each stays well below its own limit.
        gain, memory = self._duals.gain, self._duals.memory
        np.multiply(self._softness, mu / self._norm, out=memory)
        np.multiply(self._norms, (2 + _FOLLOW) / _STABLE, out=gain)
        gain += memory * (2 / _STABLE)
        np.maximum(gain, (self._norms + memory) / _MOST_RELAXATION, out=gain)
        np.divide(self._gate, gain, out=gain)
        memory *= self._unit * self._warm

    def _orient(self) -> None:
        """Give the prior "structure" its planes, and fit them to the image so far."""
        fields, (strength, corner, oriented) = self._fields, self._penalty
        size = len(fields.x) * (oriented and self._warm and strength > 0)
        if len(fields.twist) != size:
            twist, shrinks = (aligned_zeros((n * size,), fields.x.dtype) for n in (1, 4))
            self._fields = fields = fields._replace(twist=twist, shrinks=shrinks)
        if size:
            planes = image_in(self._frame, fields.shrinks.reshape(4, size))[:, :-1, :-1]
            gain = strength / self._scale / self._mu / _STEP_OF_CELLS
            if self._sweeps == _SWEEPS_OF_TURNING and self._tol is None and self._misfit() > _NOISY:
                self._last_grain = fields.anchor.copy()
            grain = fields.anchor if self._last_grain is None else self._last_grain
            image = image_in(self._frame, grain)
            fill_shrinks(image, corner / self._scale, self._aspect, gain, planes)

    def _prior(self) -> Prior:
        aspect, (strength, corner, _) = self._aspect, self._penalty
        step = 0.45 / (aspect**2 + aspect**-2) if strength else 0.0
        if len(self._fields.twist):
            step = _STEP_OF_CELLS
        quadratic = math.isinf(corner)
        softness = self._mu * (1 if quadratic else corner) / (strength or 1)
        radius = 1e15 if quadratic else np.clip(strength / self._scale / self._mu, 1e-15, 1e15)
        follow = self._warm * self._follow / max(self._steps.blocks, FEWEST_BLOCKS / 4)
        return Prior(aspect, 1 / aspect, step, 1 / (1 + step * softness), float(radius), follow)

    def _end_sweep(self) -> None:
        fields = self._fields
        if not self._warm:  # the first sweep takes plain steps with the prior, and gives the start
            self._warm, fields.anchor[:] = True, fields.x
            for dual in (fields.across, fields.down, fields.pull):
                dual[:] = 0
            self._set_mu(self._mu)
        self._before -= fields.anchor
        pixels, moved = self.problem.x0.size, norm(self._before)
        spread = norm(fields.anchor) ** 2 - float(fields.anchor.sum(dtype=float)) ** 2 / pixels
        change, self._before[:] = moved / math.sqrt(max(spread, 0.01 * pixels)), fields.anchor
        self._sweeps += 1
        if self._sweeps > 2 and change <= self._settled_change():
            self.ended = StopReason.SETTLED
        elif self._sweeps in _SLOW_SWEEPS and self._mu > 0.03 * self._norm:
            self._set_mu(self._mu / 2)
            self._least_change = math.inf
        elif change > 3 * self._least_change + 1e-5:  # with an anchor at rest, no step can diverge
            self._follow, self._least_change = self._follow / 2, change
        elif self._sweeps > 2:
            self._least_change = min(change, self._least_change)

    def _settled_change(self) -> float:
        """Cleaner data deserve more digits."""
        if self._tol is not None:
            return self._tol or -1.0
        return self._haste * float(np.clip(0.15 * self._misfit(), 3e-5, 2e-3))

    def _misfit(self) -> float:
        return norm(self.residuals()) / (norm(self._data) or 1)
