"""The data's side of the objective, and what the data say of the image before any solve."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import scipy

from recon._core import Array, magnitude, norm, robust_deviation
from recon.data_terms import DataTerm, LeastSquares
from recon.operators import FOLDS, Operator, RayModel, Related
from recon.solvers._problem import Problem, moved_bounds, packed_bound, plain_bounds

USUAL_STEP = 0.03  # between neighbouring pixels, as a share of the image's contrast
_SAMPLE = 200_000
_LARGEST_IN_FLOAT32, _LARGEST = 1e32, 1e130  # beyond the second, sums of squares overflow
_ENTRIES_IN_FOLDS = 8e6  # small problems repeat the hold-out, to steady its score


@dataclass(frozen=True)
class Misfit:
    """A data term on a problem's operator and data, with flat `weights`."""

    problem: Problem
    weights: Array
    scale: float  # about the contrast of the image
    term: DataTerm = field(default_factory=LeastSquares)
    oversample: int = 1  # how much finer its grid is than the pixels asked for
    back: Callable[[Array], Array] = np.asarray  # takes an image to the pixels asked for
    has_dense_views: bool = False

    @property
    def data(self) -> Array:
        return self.problem.data.ravel()

    @cached_property
    def used(self) -> Array:
        rays = self.problem.operator.nonempty
        return rays if self.weights.min() > 0 else np.asarray(rays[self.weights[rays] > 0])

    @property
    def weighted_norms(self) -> float:
        """The sum of the rays' weights times their squared norms."""
        norms = self.problem.operator.rough_norms
        return float(np.einsum("i,i->", self.weights, norms, dtype=float))

    @property
    def mean_norm(self) -> float:
        return self.weighted_norms / len(self.used)

    def folds(self) -> list[Array]:
        """The rays that each fold holds out."""
        operator, used = self.problem.operator, self.used
        count = int(np.clip(_ENTRIES_IN_FOLDS / (len(used) * operator.row_length), 1, FOLDS))
        return operator.folds(used, self.problem.seed, 1 if self.has_dense_views else count)

    def without(self, rays: Array) -> "Misfit":
        weights = self.weights.copy()
        weights[rays] = 0
        return replace(self, weights=weights)

    def unbounded(self) -> "Misfit":
        """Without a lower bound of 0, except outside the support, where the upper one is 0 too."""
        operator, (_, upper) = self.problem.operator, plain_bounds(self.problem)
        sides = np.where(upper == 0, 0, -np.inf), upper
        lower, upper = (packed_bound(operator, side) for side in sides)
        return replace(self, problem=replace(self.problem, bounds=(lower, upper)))

    def refitted(self, data: Array, weights: Array) -> "Misfit":
        """With other flat data and weights, and the scale that those show."""
        problem = replace(self.problem, data=data.reshape(self.problem.data.shape))
        return replace(self, problem=problem, weights=weights, scale=scale_of(problem, weights))

    def quadratic(self) -> "Misfit":
        """Least squares on its present data and weights, which are the term's quadratic model."""
        return replace(self, term=LeastSquares())

    def in_float32(self) -> "Misfit":
        """For trial solves; unchanged if the image's values would leave float32's range."""
        if not 1 / _LARGEST_IN_FLOAT32 < self.scale < _LARGEST_IN_FLOAT32:
            return self
        return self._on(self.problem.operator.astype(np.dtype(np.float32)), np.asarray, np.asarray)

    def under(self, model: RayModel) -> "Misfit":
        factor, operator = model.named.oversample or 1, model.build()
        there = partial(upsampled, factor=factor)
        moved = self._on(operator.astype(self.problem.operator.dtype), there, model.back)
        return replace(moved, oversample=factor)

    def on(self, related: Related) -> "Misfit":
        operator, table = related.operator.astype(self.problem.operator.dtype), self.problem.data
        if operator is self.problem.operator and np.all(related.mask):
            return self
        moved = self._on(operator, related.there, related.back)
        weights = self.weights.reshape(table.shape)[related.rays]
        weights = weights if np.all(related.mask) else weights * related.mask
        problem = replace(moved.problem, data=np.ascontiguousarray(table[related.rays]))
        return replace(moved, problem=problem, weights=weights.reshape(-1))

    def _on(
        self, operator: Operator, there: Callable[[Array], Array], back: Callable[[Array], Array]
    ) -> "Misfit":
        problem, x0, further = self.problem, self.problem.x0, self.back
        if operator is not problem.operator:
            x0 = there(x0) if any(x0.strides) else np.broadcast_to(x0.flat[0], operator.image_shape)
            bounds = problem.bounds and moved_bounds(problem, operator, there)
            problem = replace(problem, operator=operator, x0=x0, bounds=bounds)
        return replace(self, problem=problem, back=lambda image: further(back(image)))

    def require_range(self, is_scored: bool) -> None:
        """Tiny values harm only scores, so a nearly empty slice of a volume passes."""
        for size in (self.scale, magnitude(self.data)):
            if size > _LARGEST or (is_scored and size < 1 / _LARGEST):
                raise ValueError(
                    f"the data or the image have values of about {size:.0e}, which are too "
                    f"{'large' if size > 1 else 'small'} to square; rescale the data to about 1"
                )

    def losses(self, rays: Array, predicted: Array) -> Array:
        """The score of held-out rays, scaled so that white noise gives its variance.

        Whole views get the ramp filter's weight |f| on their residual's spectrum. By the Fourier
        slice theorem that estimates the squared error of the image, where the plain sum of squares
        stresses coarse features.
        """
        weighted = (self.data[rays] - predicted) * np.sqrt(self.weights[rays])
        shape = self.problem.data.shape
        size = math.prod(shape[1:])
        views, places = np.unique(rays // size, return_inverse=True)
        whole = np.diff(np.searchsorted(self.used, np.array([views, views + 1]) * size), axis=0)
        if not self.problem.operator.has_views or len(rays) < whole.sum():
            return np.asarray(np.square(weighted))
        table = np.zeros((len(views), size))
        table[places, rays % size] = weighted
        length = scipy.fft.next_fast_len(2 * shape[-1], real=True)
        spectra = scipy.fft.rfft(table.reshape(-1, shape[-1]), length)
        power = np.square(np.abs(spectra)) @ scipy.fft.rfftfreq(length) * (8 / length)
        return np.asarray(power.reshape(len(views), -1).sum(axis=1) * len(views) / len(rays))

    @cached_property
    def white_noise(self) -> float:
        """The deviation of the noise in a weighted datum; 0 if the data form no views."""
        if not self.problem.operator.has_views:
            return 0.0
        data = (self.data * np.sqrt(self.weights)).reshape(self.problem.data.shape)
        lines = (np.moveaxis(data, axis, -1).reshape(-1, data.shape[axis]) for axis in (0, -1))
        # Fourth differences of white noise have 70 times its variance; little else survives them.
        return min(robust_deviation(np.diff(_some_rows(each), 4)) for each in lines) / math.sqrt(70)

    @cached_property
    def noise(self) -> float:
        """A first guess at all that the image cannot explain in a weighted datum."""
        used = self.used
        size = norm(self.data[used] * np.sqrt(self.weights[used])) / math.sqrt(len(used))
        return (
            max(self.white_noise, 0.003 * size) if self.problem.operator.has_views else 0.01 * size
        )

    @property
    def noise_in_image(self) -> float:
        """The noise in a pixel of A'W b. A prior needs about this strength to remove it."""
        return self.noise * math.sqrt(self.weighted_norms / self.problem.x0.size)


def scale_of(problem: Problem, weights: Array) -> float:
    return 1.5 * problem.operator.contrast(problem.data, weights) or 1.0


def upsampled(image: Array, factor: int) -> Array:
    for axis, _ in enumerate(image.shape):
        image = image.repeat(factor, axis)
    return image


def _some_rows(table: Array) -> Array:
    """Enough for a statistic. The stride shares no factor with that of the held-out views."""
    stride = 1 + 2 * (table.size // _SAMPLE)
    return table[:: stride + 2 * (stride % 5 == 0)]
