"""A small copy of a cone scan, on which its geometry is found and checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy
from scipy import ndimage

from recon._core import Array
from recon.geometry import ConeBeam, cone_of, untilted
from recon.operators import Operator
from recon.prepare import linearised
from recon.solvers import reconstruct
from recon.verdict import Verdict, judged

CHECK = 48, 60  # the rays and views of the fit that checks the geometry
_SWEEPS = 8
# Of total variation, over the data's peak and the root of the views: it suits about 2% of noise.
_STRENGTH = 0.01
_STEEPEST, _FASTEST = 45.0, 0.2  # inclination in degrees; feed over the volume's height


@dataclass(frozen=True)
class Alignment:
    """Lengths are from the detector's first edges, so that they hold for any binning."""

    across: float  # to the axis, at the height of the source
    height: float  # to the source's plane
    roll: float = 0.0  # radians
    clockwise: bool = False
    feed: float = 0.0  # this and the next are only tried, as causes of a poor fit
    inclination: float = 0.0  # degrees


@dataclass(frozen=True, eq=False)
class BinnedFit:
    """Binned views, a rough volume that was fitted to them, and its projections."""

    operator: Operator
    data: Array
    volume: Array
    fitted: Array
    angles: Array

    @cached_property
    def verdict(self) -> Verdict:
        return judged(self.data, self.fitted, np.ones_like(self.data))


@dataclass(frozen=True, eq=False)
class BinnedScan:
    data: Array  # (views, rows, rays)
    angles: Array
    source_distance: float
    detector_distance: float
    spacing: tuple[float, float]

    def binned(self, rays: int, views: int | None = None) -> Self:
        """With at most this many rows and rays, and about this many views."""
        count, rows, columns = self.data.shape
        step = max(1, round(count / (views or count)))
        across = -(-columns // rays)
        down = max(-(-rows // rays), min(across, rows // 8))
        whole = self.data[::step, : rows // down * down, : columns // across * across]
        blocks = whole.reshape(len(whole), rows // down, down, -1, across)
        return replace(
            self,
            data=blocks.mean(axis=2).mean(axis=3),
            angles=self.angles[::step],
            spacing=(self.spacing[0] * down, self.spacing[1] * across),
        )

    def blurred(self, pixels: float) -> Self:
        data = ndimage.gaussian_filter(self.data, (0, pixels, pixels), mode="nearest")
        return replace(self, data=data)

    def turned(self, clockwise: bool) -> Array:
        return -self.angles if clockwise else self.angles

    def middle(self, alignment: Alignment) -> tuple[float, float]:
        """The row and the column of the central ray."""
        return alignment.height / self.spacing[0] - 0.5, alignment.across / self.spacing[1] - 0.5

    def fan(self) -> Array:
        """The angle of each column, in degrees from the detector's middle."""
        rays = self.data.shape[2]
        offsets = (np.arange(rays) - (rays - 1) / 2) * self.spacing[1]
        return np.asarray(np.degrees(np.arctan(offsets / self.detector_distance)))

    def tilt(self, alignment: Alignment) -> float:
        """The roll as a `Cone` states it, for these pixels."""
        return math.degrees(math.atan(math.tan(alignment.roll) * self.spacing[0] / self.spacing[1]))

    def upright(self, alignment: Alignment) -> Self:
        """As a detector without the roll would see it."""
        cone = replace(cone_of(self.beam(alignment, 0)), tilt=self.tilt(alignment))
        return replace(self, data=np.array([untilted(view, cone) for view in self.data]))

    def beam(self, alignment: Alignment, width: float) -> ConeBeam:
        """Upright and in voxels, with a volume of this width that holds all that the rows see."""
        pixel = self.spacing[1] * self.source_distance / self.detector_distance
        near, rows = self.source_distance / pixel, self.data.shape[1]
        side = max(1, min(math.ceil(width / pixel), int(1.3 * near)))
        top = max(alignment.height, rows * self.spacing[0] - alignment.height)
        row_center, center = self.middle(alignment)
        half = top * (near + 0.71 * side) / self.detector_distance + abs(alignment.feed) / pixel / 2
        return ConeBeam(
            (2 * math.ceil(half) + 2, side, side),
            self.turned(alignment.clockwise),
            source_distance=near,
            detector_distance=self.detector_distance / pixel,
            detector_shape=self.data.shape[1:],
            spacing=(self.spacing[0] / pixel, self.spacing[1] / pixel),
            center=center,
            row_center=row_center,
            feed=alignment.feed / pixel,
            inclination=alignment.inclination,
        )

    def fit(self, alignment: Alignment, width: float, held_out: slice | None = None) -> BinnedFit:
        """To upright views. The budget is fixed, so the misfit varies smoothly with `alignment`."""
        weights = np.ones_like(self.data)
        if held_out:
            weights[held_out] = 0
        operator = self.beam(alignment, width).to_engine()
        return quick_volume(operator, self.data, self.angles, weights)


def quick_volume(
    operator: Operator,
    data: Array,
    angles: Array,
    weights: Array | None = None,
    signed: bool = False,
) -> BinnedFit:
    peak = float(np.abs(data).max()) or 1.0
    strength = _STRENGTH * math.sqrt(len(data)) * operator.spacing[0]
    bounds = None if signed else (0, None)
    given = {"weights": weights, "bounds": bounds, "sweeps": _SWEEPS, "tol": 0, "seed": 0}
    volume = reconstruct(operator, data / peak, strength=strength, **given).x * peak  # type: ignore[arg-type]
    fitted = operator.astype(volume.dtype).project(volume).reshape(data.shape)
    return BinnedFit(operator, data, volume, fitted, angles)


def least_misfit(
    fit: Callable[[float], BinnedFit], low: float, high: float
) -> tuple[float, Verdict]:
    """The size of a cause that leaves least unexplained, and what it leaves."""
    verdict, steps = cache(lambda size: fit(size).verdict), {"xatol": (high - low) / 50}
    search = scipy.optimize.minimize_scalar
    best = float(search(lambda size: verdict(size).share, bounds=(low, high), options=steps).x)
    return best, verdict(best)


class FittedCause(NamedTuple):
    name: str  # "hardening", "scatter", or a field of `Alignment`
    size: float
    after: Verdict


def fitted_cause(
    survey: BinnedScan,
    found: Alignment,
    width: float,
    before: Verdict,
    hardening: tuple[float, ...] | None,
) -> FittedCause | None:
    """Why the data do not fit a steady circle.

    Each cause has one size, which is fitted. The best counts if it leaves little more than noise.
    `hardening` is what one row shows. A row off the source's plane can feign it, so it is tested.
    """
    if hardening:
        straight = replace(survey, data=linearised(survey.data, hardening))
        after = straight.binned(*CHECK).upright(found).fit(found, width).verdict
        if after.explains(before):
            return FittedCause("hardening", hardening[0], after)
    scan = survey.binned(*CHECK).upright(found)
    height = scan.data.shape[1] * scan.spacing[0] * scan.source_distance / scan.detector_distance

    def leaning(degrees: float) -> BinnedFit:
        return scan.fit(replace(found, inclination=degrees), width)

    def drifting(feed: float) -> BinnedFit:
        return scan.fit(replace(found, feed=feed), width)

    def without_scatter(share: float) -> BinnedFit:
        direct = (np.exp(-scan.data) - share) / (1 - share)
        return replace(scan, data=-np.log(direct.clip(1e-6)).astype("f4")).fit(found, width)

    sizes = {
        "inclination": least_misfit(leaning, -_STEEPEST, _STEEPEST),
        "feed": least_misfit(drifting, -_FASTEST * height, _FASTEST * height),
    }
    if (darkest := np.exp(-max(float(scan.data.max()), 0))) > 0.01:
        sizes["scatter"] = least_misfit(without_scatter, 0, min(darkest, 0.5))
    name, (size, after) = min(sizes.items(), key=lambda cause: cause[1][1].share)
    return FittedCause(name, size, after) if after.explains(before) else None
