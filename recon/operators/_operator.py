"""The interface. A new operator needs only `multiply` and `multiply_transposed`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from recon._core import Array, is_extreme, norm
from recon.operators._linear_map import LinearMap
from recon.operators.sweeps import SartStart, SartSteps, Start, SubsetSweeper, Sweeper
from recon.selection import CLEAR_WIN, TIE

FOLDS = 10
_SAME_LINES = 0.3  # of the usual step between views
_FEWEST_VIEWS = 16  # with fewer, single rays are held out instead of whole views
# A model is tried only if the best score exceeds that of noise alone by these factors: in general,
# for thin rays on the finer grid, and for that grid with dense views. The last two save time.
_WITHIN_NOISE, _FOR_THIN_RAYS, _FOR_DENSE_VIEWS = 1.05, 2.0, 1.08
_MEANS = 1 / 12  # the mean over a pixel adds this share of the Laplacian


def _no_inverse(filter: str, dtype: np.dtype[Any]) -> Callable[[Array], Array]:
    raise ValueError("fbp needs a cone, parallel or fan beam; choose another method")


def _no_other_grid(shape: tuple[int, ...], factor: int, footprint: str) -> Any:
    raise ValueError("only a scan with straight rays has a finer grid; leave out `oversample`")


@dataclass(frozen=True, eq=False, kw_only=True)
class Acquisition:
    """The defaults are those of a bare matrix."""

    spacing: tuple[float, ...] = ()  # a pixel's side along each axis, unless all are 1
    angles: Array = field(default_factory=lambda: np.zeros(0))  # of the views, in degrees
    ray_numbers: Array = field(default_factory=lambda: np.zeros(0, int))  # equal for repeats
    has_background: bool = False  # whether the image varies about a level far from 0
    is_signed: bool = False  # whether entries of both signs cancel in a row's sum
    # From the name of a filter and a precision to a function from data to an image.
    direct_inverse: Callable[[str, np.dtype[Any]], Callable[[Array], Array]] = _no_inverse
    # From a shape and a factor to the `Operator` of these rays on a grid of that shape, which has
    # the same middle and pixels that many times as fine. The last argument is a `footprint`.
    regridded: Callable[[tuple[int, ...], int, str], Any] = _no_other_grid
    interpolates: bool = False  # whether its rays could have exact lengths in place of that
    is_dense: bool = False  # whether it has that inverse, and views enough for it to be accurate
    most_oversampled: int = 0  # pixels up to which the finer grid is tried without being asked for


class Discretisation(NamedTuple):
    """The keywords of `reconstruct` that name a model of the rays. None leaves one to the data."""

    oversample: int | None = 1
    footprint: str | None = "bin"
    blur: float | None = 0.0


@dataclass(frozen=True)
class RayModel:
    """The operator's rays on a grid `named.oversample` times as fine. `back` takes an image from
    there to the user's grid.

    It is tried if the best score so far exceeds `worth_from` times that of noise alone, with the
    best `priors` so far, and wins if it leads by more than `margin` standard errors.
    """

    named: Discretisation
    build: Callable[[], "Operator"]
    back: Callable[[Array], Array] = np.asarray
    worth_from: float = -math.inf
    margin: float = -math.inf
    priors: int = 2
    strength_factor: float = 1.0  # of the final image, over the strength that predicts best
    seen_as: Callable[[Array], Array] = np.asarray  # what held-out rays see of an image

    def tried(self, worth_from: float, margin: float, priors: int = 1) -> "RayModel":
        return replace(self, worth_from=worth_from, margin=margin, priors=priors)


@dataclass(frozen=True)
class Related:
    """An operator with fewer or more pixels or data, and the maps to it."""

    operator: "Operator"
    there: Callable[[Array], Array] = np.asarray  # takes an image to its grid
    back: Callable[[Array], Array] = np.asarray
    rays: tuple[slice, ...] = ()  # the index of its data in the table of all
    mask: Array | bool = True  # False for those of them that are left out
    share: float = 1.0  # of the rays through a pixel that it keeps


class Operator(LinearMap):
    """A linear map A from an image, in any number of dimensions, to data.

    A subclass gives `multiply` and `multiply_transposed`. `recon.solve` and `recon.reconstruct`
    take it in place of a geometry.

    Parameters
    ----------
    image_shape : tuple of int
        The shape of the image.
    data_shape : tuple of int
        The shape of the data, with the views first if there are any.
    acquisition : object, optional
        What a geometry of this package adds, such as its angles.
    """

    tolerance = 1.0  # times the usual change at which the final solve stops
    spare_arrays = math.inf  # of the image's size, that an automatically chosen prior may take
    well_seen: tuple[slice, ...] = ()  # the part of the image that enough rays cross

    def __init__(
        self,
        image_shape: tuple[int, ...],
        data_shape: tuple[int, ...],
        acquisition: Acquisition | None = None,
    ) -> None:
        super().__init__(tuple(image_shape), tuple(data_shape))
        self.acquisition = acquisition or Acquisition()
        self.spacing = self.acquisition.spacing or self.spacing
        self.has_image = len(image_shape) > 1  # and not only a vector of unknowns
        # Whether the data form a table in which neighbours are alike.
        self.has_views = len(data_shape) > 1 and min(data_shape[0], data_shape[-1]) > 4

    def folds(self, used: Array, seed: int, count: int) -> list[Array]:
        """For cross-validation: `count` disjoint tenths of the `used` data, as flat indices.

        They are whole views where there are enough, since a ray's neighbours in a view predict it.
        """
        given, views = self.acquisition, used // math.prod(self.data_shape[1:])
        present = np.unique(views)
        if len(self.data_shape) > 1 and len(present) >= _FEWEST_VIEWS:
            angles = given.angles if len(given.angles) else np.linspace(0, 1, self.data_shape[0])
            fold_of_view = np.zeros(self.data_shape[0], np.uint8)
            fold_of_view[present] = _ranks(angles[present]) % FOLDS
            folds = fold_of_view[views]
        else:
            rays = np.arange(len(used))
            if len(given.ray_numbers):  # repeats of a ray stay together
                distinct = np.unique(given.ray_numbers[used], return_inverse=True)[1]
                rays = distinct if distinct.max() >= FOLDS else rays
            folds = np.random.default_rng(seed).permutation(rays.max() + 1)[rays] % FOLDS
        return [used[folds == (5 + 3 * fold) % FOLDS] for fold in range(count)]

    def models(self, given: Discretisation, *, is_dense: bool = False) -> list[RayModel]:
        """The models of its rays to try, in order. If nothing is left open, the last is the given
        one, and each before it serves as a start.

        A real edge does not lie on the pixel grid, so the image that predicts best there rings. On
        a grid twice as fine it does not, and its means over the pixels are the result. With dense
        views, the first model scores the image as such means without that grid.
        """
        smoothed = partial(_blurred, blur=given.blur or 0.0)

        def other(factor: int, footprint: str) -> RayModel:
            shape = tuple(factor * side for side in self.image_shape)
            build = partial(self.acquisition.regridded, shape, factor, footprint)
            back = smoothed if factor == 1 else lambda x: smoothed(_halved(x))
            return RayModel(Discretisation(factor, footprint), build, back)

        if given.footprint == "line":
            return [other(1, "line")]
        models = [RayModel(Discretisation(), lambda: self, smoothed)]
        if is_dense and not given.blur:
            means = replace(models[0], seen_as=partial(_blurred, blur=-_MEANS))
            models = [means, models[0].tried(_WITHIN_NOISE, -TIE)]
        if given.footprint is None and given.oversample is None and self.acquisition.interpolates:
            models.append(other(1, "line").tried(_WITHIN_NOISE, CLEAR_WIN))
        is_affordable = math.prod(self.image_shape) <= self.acquisition.most_oversampled
        if given.oversample == 1 or not (given.oversample or is_affordable):
            return models
        fine = other(2, given.footprint or "bin")
        rule = (_FOR_DENSE_VIEWS, CLEAR_WIN, 1) if is_dense else (_WITHIN_NOISE, TIE, 2)
        models.append(fine if given.oversample else fine.tried(*rule))
        if given.footprint is None:
            models.append(other(2, "ray").tried(_FOR_THIN_RAYS, 2 * TIE))
        return models

    def smaller(self, data: Array, weights: Array) -> Related:
        """A problem that stands for this one in trials. Its rays cross no other pixels."""
        return Related(self)

    def has_dense_views(self, data: Array, weights: Array) -> bool:
        """Whether A' W A is close to a filter, and large enough for that to save time."""
        return False

    def extended(self, data: Array) -> Related:
        """With further pixels, if the data show matter outside the image."""
        return Related(self)

    def view_order(self) -> Array:
        """A key by which neighbouring views sort next to each other."""
        angles = self.acquisition.angles
        return angles if len(angles) else np.arange(self.data_shape[0])

    def direct_inverse(self, filter: str) -> Callable[[Array], Array]:
        """Filtered back-projection, as a function from data to an image."""
        return self.acquisition.direct_inverse(filter, self.dtype)

    def contrast(self, data: Array, weights: Array) -> float:
        """About the range of the image, from the mean values along the longer rays."""
        norms = self.rough_norms * (weights > 0)
        long = norms > 0.25 * norms.max()
        values = data.ravel()[long]
        if self.acquisition.is_signed:  # sums cancel, but squares add up
            return 2 * norm(values) / math.sqrt(norms[long].sum())
        if data.ndim == 1:  # travel times vary about a level that is not 0
            means = values / self.chords[long]
            return float(max(np.ptp(np.quantile(means, [0.01, 0.99])), 0.01 * np.abs(means).max()))
        pixel = math.pow(math.prod(self.spacing), 1 / len(self.spacing))
        peak = np.quantile(np.abs(values), 0.999) or np.abs(values).max()
        return float(peak * pixel / norms.max())

    def background(self, data: Array, weights: Array) -> float:
        """The value that the image starts from: 0, or the uniform one that fits best."""
        if not self.acquisition.has_background:
            return 0.0
        weighted = weights * ~is_extreme(data.ravel()) * self.chords
        return float(weighted @ data.ravel() / (weighted @ self.chords))

    def sweeper(self, start: Start) -> Sweeper:
        """Its fastest way to alternate steps on the data with those of a prior."""
        return SubsetSweeper(self, start)

    def with_rows(self, method: str) -> "Operator":
        """For a method that takes a ray at a time: a `RowOperator` of the same matrix."""
        raise ValueError(
            f"{method} takes rows or columns of A one by one, and this operator gives only "
            "products; pass the matrix or a geometry, or choose cgls, landweber, sart, cimmino, "
            "cav or drop"
        )

    def sart(self, start: SartStart) -> SartSteps:
        """Its fastest way to take the steps of SART, a view or a block of rows at a time."""
        return self.with_rows("ossart").sart(start)


class SubsetOperator(Operator):
    """One that gives `forward` and `adjoint` instead, which cost only their subset's share."""

    has_cheap_subsets = True

    def multiply(self, x: Array) -> Array:
        return self.forward(x)

    def multiply_transposed(self, y: Array) -> Array:
        return self.adjoint(y)


def _ranks(angles: Array) -> Array:
    """Opposite and repeated views measure the same lines, so they share a rank."""
    lines = angles % 180
    order = np.argsort(lines, kind="stable")
    gaps = np.diff(lines[order], prepend=lines[order[0]])
    rising = np.cumsum(gaps > _SAME_LINES * np.quantile(gaps, 0.9))
    ranks = np.empty_like(rising)
    ranks[order] = rising if rising[-1] >= FOLDS else np.arange(len(rising))
    return ranks


def _halved(image: Array) -> Array:
    """The means over two pixels along each axis."""
    for axis in range(image.ndim):
        lines = np.moveaxis(image, axis, 0)
        image = np.moveaxis((lines[::2] + lines[1::2]) / 2, 0, axis)
    return image


def _blurred(image: Array, blur: float) -> Array:
    """Each pixel moves by `blur` of the way to each of its neighbours."""
    if not blur:
        return image
    result = image.copy()
    for axis in range(image.ndim):
        source, target = np.moveaxis(image, axis, 0), np.moveaxis(result, axis, 0)
        flow = blur * (source[1:] - source[:-1])
        target[:-1] += flow
        target[1:] -= flow
    return result
