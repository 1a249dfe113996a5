"""A run of RRS-TV: the minimiser of 1/2 sum w (Ax - b)^2 + strength R(x) within bounds."""

import math
from typing import NamedTuple

import numpy as np

from recon._core import Array, checkpoint, norm
from recon._engine import aligned_zeros
from recon._engine.views import image_in, new_plane
from recon.solvers._driver import Run
from recon.solvers._problem import Problem
from recon.solvers._result import StopReason
from recon.solvers.regularised._prior_kernel import Fields, Prior
from recon.solvers.regularised._steps import FEWEST_BLOCKS, Duals, RaySteps, ViewSteps

_MOST_RELAXATION, _STABLE = 1.4, 3.5
# The anchor's hold, in mean squared row norms, follows the prior's pull and the rays for each
# pixel.
_PULL, _DETERMINED, _LEAST_HOLD = 0.06, 0.15, 0.04
_FOLLOW = 2.0  # how often in a sweep the anchor covers its distance to x
_SLOW_SWEEPS = (12, 24, 48, 96)  # a run that lasts this long gets longer strides


class Penalty(NamedTuple):
    """strength R, where R sums t^2 / (2 corner) up to `corner` and t - corner / 2 beyond it over
    the lengths t of the gradient. An infinite corner stands for t^2 / 2."""

    strength: float
    corner: float = 0.0


def uniform_fit(problem: Problem, weights: Array) -> float:
    """The one value for all pixels that fits the data best."""
    chords = problem.system.chords
    return float((weights * chords) @ problem.data.ravel() / ((weights * chords) @ chords))


def image_scale(problem: Problem, weights: Array) -> float:
    """About the contrast of the image, from the mean values along the longer rays."""
    assert problem.geometry is not None
    system, (xmin, xmax, ymin, ymax) = problem.system, problem.geometry.extent
    norms = system.rough_norms * (weights > 0)
    long = norms > 0.25 * norms.max()
    data = problem.data.ravel()[long]
    if getattr(problem.geometry, "signed", False):  # sums cancel, but squares add up
        contrast = 2 * norm(data) / math.sqrt(norms[long].sum())
    elif problem.data.ndim == 1:  # travel times vary about a level that is not 0
        means = data / system.chords[long]
        contrast = max(np.ptp(np.quantile(means, [0.01, 0.99])), 0.01 * np.abs(means).max())
    else:
        pixel = math.sqrt((xmax - xmin) * (ymax - ymin) / problem.x0.size)
        contrast = (np.quantile(np.abs(data), 0.999) or np.abs(data).max()) * pixel / norms.max()
    return 1.5 * float(contrast) or 1.0


class Regularised(Run):
    """Works on x / `scale`, where `scale` is about the contrast of the image.

    `shared` cuts a large image into strips, for several threads.
    """

    def __init__(
        self,
        problem: Problem,
        weights: Array,
        scale: float,
        penalty: Penalty,
        *,
        tol: float | None = None,
        haste: float = 1.0,
        shared: bool = True,
    ) -> None:
        super().__init__(problem)
        system, dtype = problem.system, problem.system.dtype
        self._scale, self._tol, self._haste = scale, tol, haste
        used = (weights > 0) & (system.chords > 0)
        self._steps = (
            ViewSteps(system, used, problem.seed, shared)
            if system.beam
            else RaySteps(system, used, problem.seed)
        )
        self._frame = frame = self._steps.frame
        self._rays = np.count_nonzero(used)
        self._norm = float(np.sum(system.rough_norms * weights, where=used)) / self._rays
        # In these units mu is about 1, so nothing leaves the range of float32.
        self._unit = self._norm / float(weights.max())
        self._norms = (self._steps.norms / self._unit).astype(dtype)
        self._softness = (1 / np.maximum(weights / weights.max(), 1e-12)).astype(dtype, copy=False)
        self._gate = used / dtype.type(self._unit)
        self._data = (problem.data.ravel() / scale).astype(dtype, copy=False)
        self._duals = Duals(self._data.copy(), np.zeros_like(self._data), np.zeros_like(self._data))
        x, inner = new_plane(frame, dtype, problem.x0 / scale), aligned_zeros((frame.pitch,), dtype)
        inner[: frame.columns - 1] = 1
        across, down, pull, anchor = (new_plane(frame, dtype) for _ in range(4))
        anchor[:] = x
        self._fields = Fields(x, anchor, across, down, pull, *self._bounds(), inner)
        self._before, self._mu, self._follow, self._warm = x.copy(), 0.0, _FOLLOW, False
        self.aim(penalty)
        self._duals = self._steps.sweep(self._duals, self._fields, self._prior(), idle=True)

    def aim(self, penalty: Penalty) -> None:
        """Head for the minimiser with this penalty, from wherever the run is."""
        self._penalty, self._sweeps, self._least_change, self.ended = penalty, 0, math.inf, None
        # A weak prior moves slowly what the rays do not see, unless the anchor's hold is weak too.
        pull = self._slope(0.1) / (_PULL * self._norm)
        determined = _DETERMINED * self._rays / self.problem.x0.size
        self._set_mu(self._norm * min(1.0, max(pull, determined, _LEAST_HOLD)))

    def advance(self, until: int) -> None:
        self._duals = self._steps.sweep(self._duals, self._fields, self._prior())
        self.steps += self.sweep
        self._end_sweep()

    def settle(self, sweeps: int) -> None:
        until = self.steps + sweeps * self.sweep
        while self.steps < until and not self.ended:
            checkpoint()
            self.advance(until)

    def estimate(self) -> Array:
        system, image = self.problem.system, image_in(self._frame, self._fields.anchor)
        return self.problem.clip(system.layout.pack(image * self._scale, system.dtype))

    def misfits(self, rays: Array) -> Array:
        """b - Ax on these rays, over the scale."""
        return np.asarray(self._data[rays] - self._steps.predict(self._fields.anchor, rays))

    def fitted(self) -> Array:
        """About Ax over the scale on the rays in use, and their data on the others; it costs
        nothing."""
        return self._duals.target

    def _bounds(self) -> tuple[Array, Array]:
        system, frame = self.problem.system, self._frame

        def side(packed: Array | float) -> Array:
            image = (
                np.asarray(packed) if isinstance(packed, float) else system.layout.unpack(packed)
            )
            if image.min() != image.max():
                return new_plane(frame, system.dtype, image / self._scale)
            row = aligned_zeros((frame.pitch,), system.dtype)
            row[: frame.columns] = image.flat[0] / self._scale
            return row

        lower, upper = map(side, self.problem.bounds or (-np.inf, np.inf))
        if len(lower) == len(upper):
            return lower, upper
        lower, upper = (
            new_plane(frame, system.dtype, each[: frame.columns])
            if len(each) == frame.pitch
            else each
            for each in (lower, upper)
        )
        return lower, upper

    def _slope(self, length: float) -> float:
        """Of the penalty, at a gradient of this length; both in units of the scale."""
        strength, corner = self._penalty
        if math.isinf(corner):
            return strength * length
        return strength / self._scale * min(1.0, length * self._scale / (corner or 1e-300))

    def _set_mu(self, mu: float) -> None:
        """Change the anchor's hold, keeping x and the unscaled duals."""
        fields, ratio, self._mu = self._fields, self._mu / mu, mu
        if ratio not in (0, 1):
            fields.anchor[:] = fields.x - ratio * (fields.x - fields.anchor)
            for dual in (fields.across, fields.down, fields.pull):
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

    def _prior(self) -> Prior:
        assert self.problem.geometry is not None
        (xmin, xmax, ymin, ymax), (strength, corner) = self.problem.geometry.extent, self._penalty
        rows, columns = self.problem.geometry.image_shape
        aspect = math.sqrt((ymax - ymin) / rows / ((xmax - xmin) / columns))
        step = 0.45 / (aspect**2 + aspect**-2) if strength else 0.0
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
        """Cleaner data deserve more digits. The targets know the misfit."""
        if self._tol is not None:
            return self._tol or -1.0
        misfit = norm(self._data - self._duals.target) / (norm(self._data) or 1)
        return self._haste * float(np.clip(0.15 * misfit, 3e-5, 2e-3))
