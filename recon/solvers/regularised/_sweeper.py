"""One sweep of the run over the data, with steps of the prior between its blocks.

The run minimises 1/2 |Ax - b|_W^2 + R(x) + mu/2 |x - c|^2 by ascent on the dual variables, while
the proximal centre c follows x. At rest x is c, and so minimises the first two terms alone.

A ray's target is its datum less the residual that it has learnt to expect. The targets become
consistent, so the steps die away instead of jittering with the noise.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from recon._core import Array, checkpoint, norm
from recon.operators import Operator
from recon.priors import Prior, axis_factors

FEWEST_PRIOR_STEPS = 4  # in a pass over the data
CENTRE_STEP = 2.0  # how often in a sweep the proximal centre covers its distance to x
_MOST_RELAXATION, _STABLE = 1.4, 3.5
_POWER_ITERATIONS, _NORM_MARGIN = 8, 1.1


class Duals(NamedTuple):
    """A number for each ray. A step is gain (target - a.x), and lowers the target by `memory`
    times that step."""

    target: Array
    gain: Array
    memory: Array


@dataclass(frozen=True)
class StepRule:
    """The rays' step sizes for one proximal weight mu.

    Norms are counted in `unit`, in which mu is about 1, so nothing leaves the range of float32.
    """

    weights: Array
    is_used: Array
    heaviest: float  # of the weights
    unit: float
    mu: float  # over the mean weighted squared norm
    remembers: bool  # False in the first sweep, which takes plain steps
    dtype: np.dtype[Any]

    def of(self, norms: Array, part: Callable[[Array], Array] = np.asarray) -> tuple[Array, Array]:
        """The `gain` and `memory` of the rays that `part` picks, which have these `norms`."""
        norms = (norms / self.unit).astype(self.dtype, copy=False)
        shares = np.maximum(part(self.weights) / self.heaviest, 1e-12)
        memory = (self.mu / shares).astype(self.dtype, copy=False)
        # Between two visits the centre carries x on. A ray alone would swing ever wider at a
        # relaxation of 4 / (2 + centre step * share), so each stays well below its own limit.
        gain = norms * ((2 + CENTRE_STEP) / _STABLE) + memory * (2 / _STABLE)
        np.maximum(gain, (norms + memory) / _MOST_RELAXATION, out=gain)
        np.divide(part(self.is_used) / self.dtype.type(self.unit), gain, out=gain)
        memory *= self.unit if self.remembers else 0
        return gain, memory


class Sweeper(ABC):
    """Holds x, the centre and the prior's dual variables, which are divided by mu."""

    norms: Array  # for each ray, its squared norm, raised by its overlap with the rest of its block
    overlap = 1.0  # about how many times `norms` exceed those of a single view's rays

    def __init__(self, operator: Operator) -> None:
        spacing = operator.acquisition.spacing or (1.0,) * len(operator.image_shape)
        self.operator, self.factors = operator, axis_factors(spacing)

    @abstractmethod
    def sweep(self, duals: Duals, prior: Prior, centre_step: float, oriented_by: Array) -> Duals:
        """The centre covers `centre_step` times its distance to x. A prior that is not convex is
        majorised at the image `oriented_by`."""

    @abstractmethod
    def centre(self) -> Array:
        """A view of it, as an image."""

    @abstractmethod
    def restart(self) -> None:
        """Move the centre to x, and forget the prior's dual variables."""

    @abstractmethod
    def rescale(self, ratio: float) -> None:
        """Keep x and the true dual variables while mu is divided by `ratio`."""

    def step_sizes(self, rule: StepRule) -> tuple[Array, Array]:
        """The `gain` and `memory` of the duals that `sweep` is to get."""
        return rule.of(self.norms)

    def release(self) -> None:  # noqa: B027
        """Free all but the centre. No sweep may follow."""

    def packed_centre(self) -> Array:
        return self.operator.layout.pack(self.centre(), self.operator.dtype)

    def predict(self, rays: Array) -> Array:
        """A times the centre, on these rays."""
        operator, size = self.operator, self.operator.count // self.operator.data_shape[0]
        x = self.packed_centre()
        if size == 1:
            return np.asarray(operator.forward(x)[rays])
        views, places = np.unique(rays // size, return_inverse=True)
        return np.asarray(operator.forward(x, views)[places * size + rays % size])


class SubsetSweeper(Sweeper):
    """For any operator and any prior: all rays of a subset step together.

    Rays that overlap must take shorter steps. With momentum that costs the root of the overlap in
    passes over the data, so a sweep here makes as many, and gains about as much as a fused one.
    """

    def __init__(
        self,
        operator: Operator,
        is_used: Array,
        start: Array,
        bounds: tuple[Array, Array],
        seed: int,
    ) -> None:
        super().__init__(operator)
        self._rng, self._bounds = np.random.default_rng(seed), bounds
        self._subsets = [s for s in operator.subsets() if operator.part(is_used, s).any()]
        self._x, self._centre, self._uncorrected = (start.astype(operator.dtype) for _ in range(3))
        self._prior_duals = np.zeros(0, operator.dtype)
        roots = np.sqrt(operator.rough_norms)
        scales = np.divide(is_used, roots, out=np.zeros(len(roots)), where=is_used)
        # The subsets of one scan are alike, but a matrix's need not be.
        tried = self._subsets[:2] if len(operator.data_shape) > 1 else self._subsets
        largest = max(self._squared_norm(subset, scales) for subset in tried)
        self.overlap = max(1.0, _NORM_MARGIN * largest)
        self.norms = operator.rough_norms * self.overlap

    def sweep(self, duals: Duals, prior: Prior, centre_step: float, oriented_by: Array) -> Duals:
        fresh = prior.new_duals(self._x)
        if fresh.shape != self._prior_duals.shape:
            self._prior_duals = fresh
        step = prior.for_sweep(oriented_by, self.factors) if prior.strength else None
        repeats = -(-FEWEST_PRIOR_STEPS // len(self._subsets))
        share = centre_step / (repeats * len(self._subsets))
        for _ in range(round(math.sqrt(self.overlap))):
            for index in self._rng.permutation(len(self._subsets)):
                checkpoint()
                self._take_rays(self._subsets[index], duals)
                for _ in range(repeats):
                    x = self._uncorrected
                    x = step(self._x, x, self._prior_duals) if step else x
                    self._x = np.clip(x, *self._bounds).astype(self._x.dtype, copy=False)
                    move = self._x - self._centre
                    move *= share
                    for image in (self._x, self._centre, self._uncorrected):
                        image += move
        return duals

    def centre(self) -> Array:
        return self._centre

    def restart(self) -> None:
        self._centre[...] = self._uncorrected[...] = self._x
        self._prior_duals[...] = 0

    def rescale(self, ratio: float) -> None:
        for image in (self._centre, self._uncorrected):
            image[...] = self._x - ratio * (self._x - image)
        self._prior_duals *= ratio

    def _take_rays(self, subset: Array, duals: Duals) -> None:
        operator = self.operator
        target, gain, memory = (operator.part(each, subset) for each in duals)
        predicted = operator.forward(operator.layout.pack(self._x, operator.dtype), subset)
        move = ((target - predicted) * gain).astype(operator.dtype, copy=False)
        lines = duals.target.reshape(operator.data_shape[0], -1)
        lines[subset] = (target - move * memory).reshape(len(subset), -1)
        change = operator.layout.unpack(operator.adjoint(move, subset))
        self._x += change
        self._uncorrected += change

    def _squared_norm(self, subset: Array, scales: Array) -> float:
        """Of the subset's rows, each multiplied by its scale."""
        operator, scales = self.operator, self.operator.part(scales, subset)
        y, size = np.random.default_rng(0).uniform(0, 1, len(scales)), 1.0
        for _ in range(_POWER_ITERATIONS):
            unit = (scales * y / (norm(y) or 1)).astype(operator.dtype)
            y = scales * operator.forward(operator.adjoint(unit, subset), subset)
            size = norm(y)
        return size
