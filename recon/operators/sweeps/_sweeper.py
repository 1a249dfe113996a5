"""One sweep of the run over the data, with steps of the prior between its blocks.

The run minimises 1/2 |Ax - b|_W^2 + R(x) + mu/2 |x - c|^2 by ascent on the dual variables, while
the proximal centre c follows x. At rest x is c, and so minimises the first two terms alone.

A ray's target is its datum less its dual variable, which tends to its residual. So the targets
become consistent, and the steps die away instead of jittering with the noise.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from recon._core import Array, checkpoint, norm
from recon.operators._linear_map import LinearMap
from recon.priors import Iterate, Prior, axis_factors, new_iterate

FEWEST_PRIOR_STEPS = 4  # in a pass over the data
CENTRE_STEP = 2.0  # how often in a sweep the proximal centre covers its distance to x
_MOST_RELAXATION, _STABLE = 1.4, 3.5
_NORM_MARGIN = 1.1
_BLOCKS, _MOST_VIEWS = 12, 10  # a block should repay its passes over the volume


class Linearisation(NamedTuple):
    """What the trials near one image share, so that they need no products of their own."""

    pull: Array  # the linear term of the model of the data term
    targets: Array  # A x at that image


class Start(NamedTuple):
    """`image` and the flat `targets` have the operator's precision."""

    image: Array
    bounds: tuple[Array, Array]  # each an image or a number
    targets: Array
    is_used: Array
    seed: int
    shared: bool  # whether threads may share the image
    has_dense_views: bool = False
    about: Linearisation | None = None  # for a trial with dense views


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
        """The gain and the memory of the rays that `part` picks, which have these `norms`.

        A step is gain (target - a.x), and lowers the target by the memory times that step.
        """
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
    overlap = 1.0  # about how many times its steps are shorter than those of a single view
    tolerance = 1.0  # times the usual change at which a run has settled

    def __init__(self, operator: LinearMap, iterate: Iterate, start: Start) -> None:
        self.operator, self.iterate, self.targets = operator, iterate, start.targets
        self._rng, self._is_used = np.random.default_rng(start.seed), start.is_used

    def set_rule(self, rule: StepRule) -> None:
        self._rule = rule

    @abstractmethod
    def sweep(self, prior: Prior, centre_step: float, oriented_by: Array) -> None:
        """The centre covers `centre_step` times its distance to x. A prior that is not convex is
        majorised at the image `oriented_by`."""

    def restart(self) -> None:
        """After the first sweep, which only gives the start."""
        self.iterate.restart()

    def retarget(self, data: Array) -> None:  # noqa: B027
        """Take other flat data. The caller has already moved the `targets` with them."""

    def linearised(self) -> Linearisation | None:
        """About the present image, if trials can step on that in place of the rays."""
        return None


class SubsetSweeper(Sweeper):
    """For any operator: all rays of a subset step together.

    Rays that overlap must take shorter steps. With momentum that costs the root of the overlap in
    passes over the data, so a sweep here makes as many, and gains about as much as a fused one.
    Step sizes are worked out for a subset at a time, since a volume leaves no room to store them.
    """

    def __init__(self, operator: LinearMap, start: Start) -> None:
        iterate = new_iterate(start.image, axis_factors(operator.spacing), start.bounds)
        super().__init__(operator, iterate, start)
        self._subsets, self._norm_factor = self._partition()

    def sweep(self, prior: Prior, centre_step: float, oriented_by: Array) -> None:
        repeats = -(-FEWEST_PRIOR_STEPS // len(self._subsets))
        share = centre_step / (repeats * len(self._subsets))
        step = prior.stepper(self.iterate, oriented_by, share)
        for _ in range(round(math.sqrt(self.overlap))):
            for index in self._rng.permutation(len(self._subsets)):
                checkpoint()
                self._take(self._subsets[index])
                for _ in range(repeats):
                    step()

    def _partition(self) -> tuple[list[Array], float]:
        """The subsets, and the factor on the rays' squared norms that makes their steps stable."""
        operator = self.operator
        subsets = [each for each in operator.subsets() if operator.part(self._is_used, each).any()]
        # The subsets of one scan are alike, but a matrix's need not be.
        tried = subsets[:2] if len(operator.data_shape) > 1 else subsets
        rng = np.random.default_rng(0)
        largest = max(self._squared_norm(each, lambda y: rng.random(len(y)), 8) for each in tried)
        self.overlap = max(1.0, _NORM_MARGIN * largest)
        return subsets, self.overlap

    def _filtered(self, values: Array, subset: Array, power: float = 1.0) -> Array:
        """A preconditioner for the subset's rays, to this power."""
        return values

    def _take(self, subset: Array) -> None:
        operator, x, part = (
            self.operator,
            self.iterate.x,
            partial(self.operator.part, subset=subset),
        )
        gain, memory = self._rule.of(part(operator.rough_norms) * self._norm_factor, part)
        roots, targets = np.sqrt(gain), part(self.targets)
        move = roots * self._filtered(roots * (targets - operator.project(x, subset)), subset)
        lines = self.targets.reshape(operator.data_shape[0], -1)
        lines[subset] = (targets - move * memory).reshape(len(subset), -1)
        operator.add_backprojection(move, subset, x)

    def _squared_norm(self, subset: Array, guess: Callable[[Array], Array], steps: int) -> float:
        """Of the subset's normalised and filtered rows, by the power method."""
        operator = self.operator
        roots, is_used = np.sqrt(operator.part(operator.rough_norms, subset)), self._is_used
        scales = np.divide(1, roots, out=np.zeros_like(roots), where=operator.part(is_used, subset))
        y = guess(roots)
        for _ in range(steps):
            unit = (scales * self._filtered(y / (norm(y) or 1), subset, 0.5)).astype(operator.dtype)
            y = scales * operator.forward(operator.adjoint(unit, subset), subset)
            y = self._filtered(y, subset, 0.5)
        return norm(y)


class BlockSweeper(SubsetSweeper):
    """For blocks of views that lie far apart, with no negative entries.

    By the Fourier slice theorem such views overlap only at low frequencies. So a filter along the
    detector's rows shortens the step there alone, and a block gains as much as its views in turn.
    """

    def __init__(self, operator: LinearMap, start: Start, angles: Array) -> None:
        self._lines = angles % 180
        super().__init__(operator, start)

    def _partition(self) -> tuple[list[Array], float]:
        views = np.flatnonzero(self._is_used.reshape(len(self._lines), -1).any(axis=1))
        views = views[np.argsort(self._lines[views], kind="stable")]
        count = min(len(views), max(_BLOCKS, -(-len(views) // _MOST_VIEWS)))
        blocks = [views[first::count] for first in range(count)]
        return blocks, max(2.0, self._squared_norm(blocks[0], np.asarray, 3))

    def _filtered(self, values: Array, subset: Array, power: float = 1.0) -> Array:
        """Each cosine across the detector is divided by the number of views that overlap at it."""
        lines, rays = np.sort(self._lines[subset]), self.operator.data_shape[-1]
        spread = len(lines) * np.diff(lines, append=lines[0] + 180).min() / 180
        factors = (1 + (len(lines) - 1) / (1 + spread * np.arange(rays))) ** -power
        spectra = scipy.fft.dct(values.reshape(-1, rays), norm="ortho")
        return np.ravel(scipy.fft.idct(spectra * factors.astype(values.dtype), norm="ortho"))
