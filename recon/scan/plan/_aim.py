"""The direction, the axis and the shifts of the views, from one slice."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from recon._core import Array, norm
from recon.prepare import Axis, fan_degrees, locate_axis, moved_back, without_motion
from recon.scan.plan._fit import COARSE, Aim, Fit, quick_fit
from recon.scan.plan._sinogram import Sinogram

_CLEARLY = 0.6  # of the unexplained share, for another reading to win
_GOOD_ENOUGH = 0.004
_MATCHING_BINS, _MATCHING_ROUNDS = 192, 5
_FIRM = 12  # times the weak strength, so that the image cannot follow a shifted view


def aimed(sinogram: Sinogram, aim: Aim) -> tuple[Aim, Axis]:
    """With the axis that the data show."""
    axis = locate_axis(sinogram.data, aim.angles, fan_degrees(sinogram.data.shape[1], aim.lengths))
    return replace(aim, center=axis.center), axis


def is_better(other: Fit, fit: Fit) -> bool:
    return (
        other.unexplained + _GOOD_ENOUGH / 2 < _CLEARLY * fit.unexplained
        and other.residual < fit.residual
    )


def turns_back(sinogram: Sinogram, aim: Aim, finds_axis: bool) -> bool:
    """Whether a fan's data fit the opposite direction clearly better."""

    def fit(angles: Array) -> Fit:
        own = replace(aim, angles=angles)
        return quick_fit(sinogram, aimed(sinogram, own)[0] if finds_axis else own, signed=True)

    usual = fit(aim.angles)
    return usual.unexplained > _GOOD_ENOUGH and is_better(fit(-aim.angles), usual)


def axis_by_fit(sinogram: Sinogram, aim: Aim) -> float | None:
    """Where opposite views cannot show the axis: the one that fits clearly better, if any does."""
    start = quick_fit(sinogram, aim)
    if start.unexplained < _GOOD_ENOUGH:
        return None
    fit = cache(lambda center: quick_fit(sinogram, replace(aim, center=center)))
    best, step = aim.center, sinogram.data.shape[1] / 16
    while step > max(0.2, sinogram.data.shape[1] / COARSE / 5):
        best = min((best - step, best, best + step), key=lambda center: fit(center).residual)
        step *= 0.6
    return best if is_better(fit(best), start) else None


def refined_shifts(sinogram: Sinogram, aim: Aim, shifts: Array, finds_axis: bool) -> Array:
    """Match each view to the projection of a smooth image of all of them, a few times over."""
    size, best = -(-sinogram.data.shape[1] // _MATCHING_BINS), (math.inf, shifts)
    for _ in range(_MATCHING_ROUNDS):
        steady = replace(sinogram, data=moved_back(sinogram.data, shifts))
        aim = aimed(steady, aim)[0] if finds_axis else aim
        fit = quick_fit(steady, aim, bins=_MATCHING_BINS, views=len(shifts), strength=_FIRM)
        if fit.residual > 0.98 * best[0]:
            break
        best, slope = (fit.residual, shifts), np.gradient(fit.fitted, axis=1)
        # In a binned view, what is left of the shift is small enough for one linear step.
        steps = np.sum((fit.fitted - fit.data) * slope, axis=1) / (np.sum(slope**2, axis=1) + 1e-30)
        shifts = without_motion(shifts + size * steps.clip(-1, 1), aim.angles)
    return best[1]


def slab_offset(sinogram: Sinogram, aim: Aim) -> float:
    """What to take from all line integrals of a slab for the best fit, which is a parabola in
    it."""
    step = 0.15 * float(sinogram.data.mean())

    def misfit(offset: float) -> float:
        fit = quick_fit(
            replace(sinogram, data=sinogram.data - offset), aim, strength=_FIRM, signed=True
        )
        return norm(fit.data - fit.fitted) ** 2

    below, at, above = map(misfit, (-step, 0.0, step))
    bend = below - 2 * at + above
    return step * float(np.clip(0.5 * (below - above) / bend, -3, 3)) if bend > 0 else 0.0
