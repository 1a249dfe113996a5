"""The axis, the shifts of the views and the level of a slab, from one slice."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from recon._core import Array, norm
from recon.prepare import Axis, fan_degrees, locate_axis, shift_views, without_rigid_motion
from recon.scan.plan._fit import COARSE, QuickFit, ScanParameters, quick_fit
from recon.scan.plan._sinogram import Sinogram
from recon.scan.plan._treatment import Calibration

_GOOD_ENOUGH = 0.004  # an unexplained share below which no other axis is sought
_FIRM_PRIOR = 4  # times the weak strength: streaks cost more, and small features still show
_MATCHING_BINS, _MATCHING_ROUNDS = 192, 5
_STRONG_PRIOR = 12  # times the weak strength, so that the image cannot follow a shifted view


def with_found_axis(sinogram: Sinogram, acquisition: ScanParameters) -> tuple[ScanParameters, Axis]:
    """The acquisition geometry with the rotation axis that the data show, and that axis."""
    axis = locate_axis(
        sinogram.data, acquisition.angles, fan_degrees(sinogram.data.shape[1], acquisition.lengths)
    )
    return replace(acquisition, center=axis.center), axis


def with_own_axis(calibration: Calibration, read: Sinogram) -> Calibration:
    """With the axis that the slice shows after this calibration."""
    found = with_found_axis(calibration.applied(read), calibration.acquisition)[0]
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
        acquisition = with_found_axis(aligned, acquisition)[0] if finds_axis else acquisition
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


def slab_offset(sinogram: Sinogram, acquisition: ScanParameters) -> float:
    """The constant to subtract from a slab's line integrals, by a parabola through the misfit."""
    step = 0.15 * float(sinogram.data.mean())

    def misfit(offset: float) -> float:
        fit = quick_fit(
            replace(sinogram, data=sinogram.data - offset),
            acquisition,
            strength=_STRONG_PRIOR,
            signed=True,
        )
        return norm(fit.data - fit.fitted) ** 2

    return _vertex(misfit, step, 3)
