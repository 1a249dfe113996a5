"""A scan's calibration: its geometry and shared corrections, and how one slice shows them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
import scipy

from recon._core import Array, norm, robust_std
from recon.prepare import (
    Air,
    ScanParameters,
    air_levels,
    empty_views,
    linearised,
    nearest_views,
    shift_views,
    stripe_offsets,
    without_rigid_motion,
)
from recon.scan.plan._fit import COARSE, QuickFit, binned, quick_fit
from recon.scan.plan._sinogram import RayFlag, Sinogram
from recon.verdict import LIMIT, QUICK_LIMIT

_GOOD_ENOUGH = 0.004  # an unexplained share below which no other axis is sought
_FIRM_PRIOR = 4  # times the weak strength: streaks cost more, and small features still show
_MATCHING_BINS, _MATCHING_ROUNDS = 192, 5
_DRIFT_ROUNDS = 4
_STRONG_PRIOR = 12  # times the weak strength, so that the image cannot follow a shifted view
_STRETCHES, _VIEWS_FOR_THE_SPAN = np.geomspace(0.7, 1.4, 9), 90


@dataclass(frozen=True, eq=False)
class Calibration:
    """The corrections are made in the order of the fields. The defaults do nothing."""

    acquisition: ScanParameters
    stand_ins: Array | None = None  # for each view: itself, or a neighbour if it is left out
    air: Air | None = None
    air_by_row: bool = True  # whether a row that shows air takes its own levels
    offset: float = 0.0  # of a slab's line integrals, where no air shows it
    curve: Callable[[Array], Array] | None = None  # another reading or a filter, for a trial only
    hardening: tuple[float, ...] = ()
    shifts: Array | None = None
    stripes: bool | None = False  # None removes those that stand out, and True the faint ones too
    clockwise: bool = False  # whether the angles were reversed
    signed: bool = False  # whether the image may be negative
    fringes: float = 0.0  # the parameter of Paganin's filter, if that is the curve

    def aimed(self, *, angles: Array | None = None, center: float | None = None) -> Self:
        own = self.acquisition
        angles = own.angles if angles is None else angles
        center = own.center if center is None else center
        return replace(self, acquisition=replace(own, angles=angles, center=center))

    def applied(self, sinogram: Sinogram) -> Sinogram:
        sinogram = self.levelled(sinogram)
        sinogram = replace(sinogram, data=self.curved(sinogram.data))
        return self._without_stripes(self._aligned(sinogram))

    def curved(self, data: Array) -> Array:
        data = data if self.curve is None else self.curve(data)
        return linearised(data, self.hardening) if self.hardening else data

    def levelled(self, sinogram: Sinogram) -> Sinogram:
        """With the corrections that come before the curve."""
        if self.stand_ins is not None:
            marks = sinogram.marks.copy()
            marks[self.stand_ins != np.arange(len(marks))] = RayFlag.UNUSABLE
            sinogram = replace(sinogram, data=sinogram.data[self.stand_ins], marks=marks)
        if self.air is not None:
            levels = (
                (self.air_by_row and air_levels(sinogram.data, sinogram.usable)) or self.air
            ).levels
            if self.stand_ins is not None:
                levels = levels[self.stand_ins]
            data = sinogram.data - levels[:, None].astype(sinogram.data.dtype)
            return replace(sinogram, data=data, beam=levels)
        return replace(sinogram, data=sinogram.data - self.offset) if self.offset else sinogram

    def _aligned(self, sinogram: Sinogram) -> Sinogram:
        if self.shifts is None:
            return sinogram
        rays = sinogram.data.shape[1]
        sources = np.arange(rays) + np.rint(self.shifts).astype(int)[:, None]
        marks = np.take_along_axis(sinogram.marks, sources.clip(0, rays - 1), axis=1)
        return replace(sinogram, data=shift_views(sinogram.data, self.shifts), marks=marks)

    def _without_stripes(self, sinogram: Sinogram) -> Sinogram:
        if self.stripes is False:
            return sinogram
        offsets = stripe_offsets(sinogram.data, self.acquisition.center, forced=bool(self.stripes))
        if not offsets.any():
            return sinogram
        clear = np.abs(offsets) > 2 * robust_std(offsets)
        marks = np.where(
            clear & (sinogram.marks == RayFlag.VALID), np.uint8(RayFlag.STRIPE), sinogram.marks
        )
        return replace(
            sinogram, data=sinogram.data - offsets.astype(sinogram.data.dtype), marks=marks
        )


def rough_calibration(read: Sinogram, acquisition: ScanParameters, order: Array) -> Calibration:
    """The corrections that need no angles, untried: enough to guess those, or the kind of data."""
    empty = empty_views(read.data, order)
    calibration = Calibration(acquisition, nearest_views(empty, order) if empty.any() else None)
    whole = calibration.levelled(read)
    return replace(calibration, air=air_levels(whole.data, whole.usable))


def with_own_axis(calibration: Calibration, read: Sinogram) -> Calibration:
    """With the axis that the slice shows after this calibration."""
    found = calibration.acquisition.with_axis_of(calibration.applied(read).data)
    return replace(calibration, acquisition=found)


def axis_by_fit(sinogram: Sinogram, acquisition: ScanParameters) -> float:
    """The axis near the present one that leaves the least residual.

    Under a weak prior, the image of a limited angle absorbs a wrong axis as streaks.
    """

    @cache
    def fit(center: float) -> QuickFit:
        return quick_fit(sinogram, replace(acquisition, center=center), strength=_FIRM_PRIOR)

    best, step = acquisition.center, sinogram.data.shape[1] / 16
    if fit(best).unexplained < _GOOD_ENOUGH:
        return best
    while step > max(0.2, sinogram.data.shape[1] / COARSE / 5):
        best = min((best - step, best, best + step), key=lambda center: fit(center).residual)
        step *= 0.6
    return best


def refined_axis(sinogram: Sinogram, acquisition: ScanParameters) -> float:
    """The axis within a bin of the present one, by a parabola through the misfit."""
    step = 0.6 * -(-sinogram.data.shape[1] // COARSE)

    def misfit(shift: float) -> float:
        fit = quick_fit(sinogram, acquisition, strength=_FIRM_PRIOR, axis_shift=shift)
        return fit.residual**2

    return acquisition.center + _vertex(misfit, step, 1.5)


def _vertex(function: Callable[[float], float], step: float, most_steps: float) -> float:
    """Where the parabola through the function at -step, 0 and step is least."""
    below, at, above = map(function, (-step, 0.0, step))
    if (curvature := below - 2 * at + above) <= 0:
        return 0.0
    return step * float(np.clip(0.5 * (below - above) / curvature, -most_steps, most_steps))


def refined_shifts(
    sinogram: Sinogram, acquisition: ScanParameters, shifts: Array, finds_axis: bool
) -> Array:
    """Projection matching: align each view with the projection of a smooth image, and repeat."""
    size, best = -(-sinogram.data.shape[1] // _MATCHING_BINS), (math.inf, shifts)
    for _ in range(_MATCHING_ROUNDS):
        aligned = replace(sinogram, data=shift_views(sinogram.data, shifts))
        acquisition = acquisition.with_axis_of(aligned.data) if finds_axis else acquisition
        fit = quick_fit(
            aligned, acquisition, bins=_MATCHING_BINS, views=len(shifts), strength=_STRONG_PRIOR
        )
        if fit.residual > 0.98 * best[0]:
            break
        best, slope = (fit.residual, shifts), np.gradient(fit.fitted, axis=1)
        # In a binned view, what is left of the shift is small enough for one linear step.
        steps = np.sum((fit.fitted - fit.data) * slope, axis=1) / (np.sum(slope**2, axis=1) + 1e-30)
        shifts = without_rigid_motion(shifts + size * steps.clip(-1, 1), acquisition.angles)
    return best[1]


def fitted_drift(
    sinogram: Sinogram, acquisition: ScanParameters, finds_axis: bool
) -> tuple[Array, float, float]:
    """Each view's shift, the axis, and the length of the sample's straight path, all in bins.

    Gauss-Newton steps on the residual of a quick fit give the velocity.
    """
    times, turns = np.linspace(-0.5, 0.5, len(acquisition.angles)), np.radians(acquisition.angles)
    basis = np.array([times * np.cos(turns), times * np.sin(turns), np.ones_like(times)])
    basis, probe = basis[: 2 + finds_axis], sinogram.data.shape[1] / COARSE / 2

    def residual(sizes: Array) -> Array:
        aligned = replace(sinogram, data=shift_views(sinogram.data, sizes @ basis))
        fit = quick_fit(aligned, acquisition, strength=_FIRM_PRIOR)
        return np.ravel(fit.data - fit.fitted)

    sizes = np.zeros(len(basis))
    for _ in range(_DRIFT_ROUNDS):
        here = residual(sizes)
        slopes = [(residual(sizes + step) - here) / probe for step in probe * np.eye(len(basis))]
        sizes -= np.linalg.lstsq(np.transpose(slopes), here)[0].clip(-20 * probe, 20 * probe)
    return sizes[:2] @ basis[:2], acquisition.center + sizes[2:].sum(), norm(sizes[:2])


def slab_offset(sinogram: Sinogram, acquisition: ScanParameters) -> float:
    """The constant to subtract from a slab's line integrals, by a parabola through the misfit."""
    step = 0.15 * float(sinogram.data.mean())

    def misfit(offset: float) -> float:
        lowered = replace(sinogram, data=sinogram.data - offset)
        fit = quick_fit(lowered, acquisition, strength=_STRONG_PRIOR, signed=True)
        return norm(fit.data - fit.fitted) ** 2

    return _vertex(misfit, step, 3)


def is_round(sinogram: Sinogram) -> bool:
    """Whether views that are far apart differ hardly more than neighbours do, as in noise."""
    data = sinogram.data
    return len(data) > 2 and 2 * data.var(axis=0).mean() <= 1.5 * np.diff(data, axis=0).var()


def fitted_stretch(sinogram: Sinogram, usual: ScanParameters, has_its_axis: bool) -> float | None:
    """The factor on the usual angles with which the data are explained, if they need one.

    A round sample fits any span, and so keeps the usual one.
    """
    sinogram, usual, _ = binned(sinogram, usual, COARSE, _VIEWS_FOR_THE_SPAN)

    @cache
    def fit(stretch: float) -> QuickFit:
        stretched = replace(usual, angles=usual.angles * stretch)
        return quick_fit(
            sinogram, stretched if has_its_axis else stretched.with_axis_of(sinogram.data)
        )

    if fit(1.0).verdict.excess <= LIMIT:
        return None
    rough = min(_STRETCHES, key=lambda each: fit(each).residual)
    step = _STRETCHES[1] / _STRETCHES[0]
    best = scipy.optimize.minimize_scalar(
        lambda each: fit(each).residual,
        bounds=(rough / step, rough * step),
        options={"xatol": 1e-3},
    ).x
    found = fit(best).verdict
    return float(best) if found.excess <= QUICK_LIMIT and found.explains(fit(1.0).verdict) else None
