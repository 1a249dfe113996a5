"""A run of RRS-TV: the minimiser of 1/2 sum w (Ax - b)^2 + strength R(x) within bounds."""

import math
from typing import NamedTuple

import numpy as np

from recon._core import Array, norm
from recon._engine import LANES, aligned_zeros
from recon.solvers._driver import Run
from recon.solvers._problem import Problem
from recon.solvers._result import StopReason
from recon.solvers.regularised._row_kernel import GAIN, MEMORY, TARGET, Fields, Prior, take_blocks

_FOLLOW = 2.0  # how often in a sweep the anchor covers its distance to x
_FEWEST_BLOCKS = 16
_SLOW_SWEEPS = (12, 24, 48, 96)  # a run that lasts this long gets longer strides


class Penalty(NamedTuple):
    """strength R, where R sums t^2 / (2 corner) up to `corner` and t - corner / 2 beyond it over
    the lengths t of the gradient. An infinite corner stands for t^2 / 2."""

    strength: float
    corner: float = 0.0


def uniform_fit(problem: Problem, weights: Array) -> float:
    """The one value for all pixels that fits the data best."""
    chords = problem.system.row_sums(1)
    return float((weights * chords) @ problem.data.ravel() / ((weights * chords) @ chords))


def image_scale(problem: Problem, weights: Array) -> float:
    """About the contrast of the image, from the mean values along the longer rays."""
    assert problem.geometry is not None
    system, (xmin, xmax, ymin, ymax) = problem.system, problem.geometry.extent
    norms = system.norms * (weights > 0)
    long = norms > 0.25 * norms.max()
    data = problem.data.ravel()[long]
    if getattr(problem.geometry, "signed", False):  # sums cancel, but squares add up
        contrast = 2 * norm(data) / math.sqrt(norms[long].sum())
    elif problem.data.ndim == 1:  # travel times vary about a level that is not 0
        means = data / system.row_sums(1)[long]
        contrast = max(np.ptp(np.quantile(means, [0.01, 0.99])), 0.01 * np.abs(means).max())
    else:
        pixel = math.sqrt((xmax - xmin) * (ymax - ymin) / problem.x0.size)
        contrast = (np.quantile(np.abs(data), 0.999) or np.abs(data).max()) * pixel / norms.max()
    return 1.5 * float(contrast) or 1.0


class Regularised(Run):
    """Works on x / `scale`, where `scale` is about the contrast of the image."""

    def __init__(
        self,
        problem: Problem,
        weights: Array,
        scale: float,
        penalty: Penalty,
        *,
        tol: float | None = None,
        haste: float = 1.0,
    ) -> None:
        super().__init__(problem)
        system, layout, dtype = problem.system, problem.system.layout, problem.system.dtype
        self._weights, self._scale, self._tol, self._haste = weights, scale, tol, haste
        self._is_used = (weights > 0) & (system.norms > 0)
        self._used = np.flatnonzero(self._is_used).astype(np.uint32)
        self._rng, self._order = np.random.default_rng(problem.seed), self._used[:0]
        self._data = (problem.data.ravel() / scale).astype(dtype)
        self._rays = np.zeros((system.count, 4), dtype)
        self._rays[:, TARGET] = self._data
        self._x, self._anchor = problem.start(), layout.zeros(dtype)
        self._x /= scale
        self._anchor[:] = self._x
        across, down, clipped = (layout.zeros(dtype).reshape(-1, LANES) for _ in range(3))
        self._fields = Fields(
            self._x.reshape(-1, LANES),
            self._anchor.reshape(-1, LANES),
            across,
            down,
            clipped,
            aligned_zeros((layout.pitch, LANES), dtype),
            *self._bounds(),
        )
        # A block of rows costs a few times as much as a step of the prior.
        self._blocks = max(_FEWEST_BLOCKS, round(len(self._used) / max(layout.shape)))
        self._block = -(-len(self._used) // self._blocks)
        self._blocks = -(-len(self._used) // self._block)
        self._norm = float(np.mean(system.norms[self._used] * weights[self._used]))
        self._rows, self._mu, self._follow, self._warm = system.rows(), 0.0, _FOLLOW, False
        self._image = self.problem.x0 / scale
        self.aim(penalty)
        self._take(self._order)

    def aim(self, penalty: Penalty) -> None:
        """Head for the minimiser with this penalty, from wherever the run is."""
        self._penalty, self._sweeps, self._least_change, self.ended = penalty, 0, math.inf, None
        # A weak prior moves slowly what the rays do not see, unless the anchor's hold is weak too.
        pull = self._slope(0.1) / (0.06 * self._norm)
        determined = 0.15 * len(self._used) / self.problem.x0.size
        self._set_mu(self._norm * min(1.0, max(pull, determined, 0.04)))

    def advance(self, until: int) -> None:
        if not len(self._order):
            self._order = self._shuffled()
        count = max(1, self.problem.system.steps_a_call // self._block) * self._block
        self._take(self._order[:count])
        self._order = self._order[count:]
        if not len(self._order):
            self.steps += self.sweep
            self._end_sweep()

    def estimate(self) -> Array:
        return self.problem.clip(self._anchor * self._scale)

    def _shuffled(self) -> Array:
        """A scan goes view by view, even rays and then odd ones, which share cache lines."""
        shape = self.problem.data.shape
        if len(shape) == 1 or shape[0] < _FEWEST_BLOCKS:
            return self._rng.permutation(self._used)
        rays = np.r_[0 : shape[1] : 2, 1 : shape[1] : 2].astype(np.uint32)
        order = (
            self._rng.permutation(shape[0]).astype(np.uint32)[:, None] * shape[1] + rays
        ).ravel()
        return np.asarray(order[self._is_used[order]])

    def _bounds(self) -> list[Array]:
        layout, dtype = self.problem.system.layout, self.problem.system.dtype
        sides = self.problem.bounds or [layout.pack(side, dtype) for side in (-np.inf, np.inf)]
        images = [layout.unpack(side) for side in sides]
        if all((image == image.flat[0]).all() for image in images):
            return [np.full((1, LANES), image.flat[0] / self._scale, dtype) for image in images]
        return [layout.pack(image / self._scale, dtype).reshape(-1, LANES) for image in images]

    def _slope(self, length: float) -> float:
        """Of the penalty, at a gradient of this length; both in units of the scale."""
        strength, corner = self._penalty
        if math.isinf(corner):
            return strength * length
        return strength / self._scale * min(1.0, length * self._scale / (corner or 1e-300))

    def _set_mu(self, mu: float) -> None:
        """Change the anchor's hold, keeping x and the unscaled duals."""
        ratio, self._mu = self._mu / mu, mu
        if ratio not in (0, 1):
            self._anchor[:] = self._x - ratio * (self._x - self._anchor)
            for dual in (self._fields.across, self._fields.down, self._fields.clipped):
                dual *= ratio
        most = 1e12 * self._norm / float(self._weights.max())
        for used in np.array_split(self._used, len(self._used) // 2**18 + 1):
            self._set_gains(used, np.minimum(mu / self._weights[used].astype(float), most))

    def _set_gains(self, used: Array, memory: Array) -> None:
        norms = self.problem.system.norms[used]
        # Between two visits the anchor carries x on. A ray alone would swing ever wider at a
        # relaxation of 4 / (2 + follow * share), so each stays well below its own limit.
        share = norms / (norms + memory)
        self._rays[used, GAIN] = np.minimum(1.4, 3.5 / (2 + _FOLLOW * share)) / (norms + memory)
        self._rays[used, MEMORY] = memory * self._warm

    def _take(self, order: Array) -> None:
        system, (strength, corner) = self.problem.system, self._penalty
        assert self.problem.geometry is not None
        xmin, xmax, ymin, ymax = self.problem.geometry.extent
        rows, columns = system.layout.shape
        aspect = math.sqrt((ymax - ymin) / rows / ((xmax - xmin) / columns))
        step = 0.45 / (aspect**2 + aspect**-2) if strength else 0.0
        quadratic = math.isinf(corner)
        softness = self._mu * (1 if quadratic else corner) / (strength or 1)
        radius = 1e15 if quadratic else np.clip(strength / self._scale / self._mu, 1e-15, 1e15)
        follow = self._warm * self._follow / max(self._blocks, _FEWEST_BLOCKS / 4)
        factors = (aspect, 1 / aspect, step, 1 / (1 + step * softness), float(radius), follow)
        prior, x = Prior(rows, columns, system.layout.pitch, *factors), system.view(self._x)
        take_blocks(self._rows, x, self._rays.reshape(-1), order, self._block, self._fields, prior)

    def _end_sweep(self) -> None:
        if not self._warm:  # the first sweep is plain RRS(2) with the prior, and gives the start
            self._warm, self._anchor[:] = True, self._x
            for dual in (self._fields.across, self._fields.down, self._fields.clipped):
                dual[:] = 0
            self._set_mu(self._mu)
        before, self._image = self._image, self.problem.system.layout.unpack(self._anchor)
        size = max(norm(self._image - self._image.mean()), 0.1 * math.sqrt(self._image.size))
        change, self._sweeps = norm(self._image - before) / size, self._sweeps + 1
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
        misfit = norm(self._data - self._rays[:, TARGET]) / (norm(self._data) or 1)
        return self._haste * float(np.clip(0.15 * misfit, 3e-5, 2e-3))
