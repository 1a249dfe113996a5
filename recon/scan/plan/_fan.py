"""A fan beam in data that were taken for a parallel one."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from recon._core import norm
from recon.geometry import arc, is_full_turn
from recon.prepare import ScanParameters
from recon.scan.plan._fit import COARSE, quick_fit
from recon.scan.plan._trial import SliceModel

_OPENINGS = (0.08, 0.25, 0.55)  # the detector's width at the axis, over the source's distance
_VIEWS, _ROUNDS = 60, 4  # of the search for the distance
_SIGN = 3.5  # standard deviations of a correlation with noise; less sets off needless searches
_MOST_LEFT = 0.8  # of the unexplained share: a fan that leaves more has only absorbed another fault


def shows_a_fan(model: SliceModel) -> bool:
    """Whether a parallel fit's residual correlates with what a fan would add.

    A fan's ray at s from the axis is a parallel ray of a view that is turned by about s over the
    source's distance. So a fan adds a multiple of s times the derivative along the views.
    """
    fit, acquisition = model.fit, model.calibration.acquisition
    angles = acquisition.angles[model.views]
    angles = (angles - arc(angles)[0] + 1e-5) % 360
    order = np.argsort(angles, kind="stable")
    fitted, angles = fit.fitted[order], angles[order]
    offsets = (np.arange(fitted.shape[1]) + 0.5) * model.binning - 0.5 - acquisition.center
    steps = np.maximum(angles[2:] - angles[:-2], np.ptp(angles) / len(angles) + 1e-6)
    weights = model.usable[order][1:-1] / (float(np.abs(fit.data).max()) or 1)
    added = weights * offsets * (fitted[2:] - fitted[:-2]) / steps[:, None]
    residual = weights * (fit.data - fit.fitted)[order][1:-1]
    by_chance = norm(added) * norm(residual) / math.sqrt(residual.size)
    return abs(float(np.sum(added * residual))) > _SIGN * by_chance


def best_fan(model: SliceModel, finds_axis: bool) -> ScanParameters | None:
    """The fan that leaves the least residual, or None if it explains little more than `model`.

    The data cannot show the magnification, so its detector is put at the axis.
    """
    parallel, rays = model.calibration.acquisition, model.read.data.shape[1]

    def fan(opening: float, center: float) -> ScanParameters:
        """A negative `opening` turns the other way."""
        distance = (parallel.lengths.spacing or 1) * rays / abs(opening)
        lengths = replace(parallel.lengths, source_distance=distance, detector_distance=distance)
        return ScanParameters(np.sign(opening) * parallel.angles, center, lengths, parallel.grid)

    def residual(acquisition: ScanParameters) -> float:
        signed = model.calibration.signed
        return quick_fit(model.sinogram, acquisition, signed=signed, views=_VIEWS).residual

    @cache
    def misfit(opening: float, center: float) -> float:
        with suppress(ValueError):  # the source may lie within the image
            return residual(fan(opening, center))
        return math.inf

    center, openings = parallel.center, [sense * each for each in _OPENINGS for sense in (1, -1)]
    opening = min(openings, key=lambda each: misfit(each, center))
    if misfit(opening, center) >= residual(parallel):
        return None
    step, ratio = rays / COARSE, 1.4
    for _ in range(_ROUNDS):
        # A full turn shows its axis about as well without the fan; a short scan does not.
        if finds_axis and not is_full_turn(parallel.angles):
            centers = center, center - step, center + step
            center = min(centers, key=lambda each: misfit(opening, each))
        openings = [opening, opening / ratio, opening * ratio]
        opening = min(openings, key=lambda each: misfit(each, center))
        step, ratio = step * 0.6, ratio**0.6
    found = fan(opening, center)
    left = model.under(replace(model.calibration, acquisition=found)).fit.unexplained
    return found if left <= _MOST_LEFT * model.fit.unexplained else None
