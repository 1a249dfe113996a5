"""Whether the plan explains the data, and if not, which remedy of the table does."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from recon._core import norm
from recon._options import Reading
from recon.io.scans import AXES
from recon.prepare import air_levels, follows_a_slab, has_bright_air, subsampled
from recon.scan.plan._fit import COARSE, QuickFit, quick_fit
from recon.scan.plan._hypotheses import (
    FAULTS,
    REMEDIES,
    Hypothesis,
    SampleRows,
    worst_views,
)
from recon.scan.plan._stack import AlignedStack
from recon.scan.plan._trial import SliceModel, compare
from recon.verdict import LIMIT, QUICK_LIMIT

POOR = 0.05  # of the data's norm: this much unexplained draws a warning even without a cause
_SUSPECT = 0.012  # from here on, remedies are tried; the trials take time
_WORTH_A_WARNING = 0.6  # a remedy leaves less than this of the unexplained share
_FAINT = 0.2  # of the best slice's contrast: a slice with less shows nothing to judge by
_RETURNS = 0.1  # of its peak: a running sum that ends below this has come back to 0
_LEAST_KEPT = 0.75  # of the usable rays
_OFF_CENTER = 1.5  # bins
_ORDERS = {
    ("slices", "views", "rays"): "as a stack of sinograms",
    ("views", "rays", "slices"): "with the axis along the detector's rows",
    ("rays", "views"): "transposed",
}
UNKNOWN_CAUSE = "nothing that was tried explains it; look at the residual on the page"

Winner = tuple[SliceModel, Hypothesis]  # with the slice under it
Replan = Callable[[tuple[str, ...]], AlignedStack]  # reads the scan with its axes in another order


class Diagnosis(NamedTuple):
    """What a warning says. If it has `options`, they explain the data, and apply its `remedy`."""

    evidence: str
    remedy: str = ""
    options: Mapping[str, Any] = {}

    def applies_to(self, asked: Reading) -> bool:
        return bool(self.options) and all(getattr(asked, name) is None for name in self.options)

    def as_advice(self) -> str:
        return f"{self.evidence}; try {self.remedy}" if self.remedy else self.evidence

    def as_applied(self) -> str:
        return f"as the scan was first read, {self.evidence}; so it is solved with {self.remedy}"


def diagnoses(
    plan: AlignedStack, replan: Replan, is_sideways: Callable[[], bool], signed: bool
) -> list[Diagnosis]:
    """The faults that the data show, or a remedy if one of a few slices fits poorly."""
    least = _FAINT * float(subsampled(plan.samples[plan.sample].data).std())
    shown = {
        index: plan.sample_rows(index, signed)
        for index in dict.fromkeys((plan.sample, 0, plan.shape[0] // 2, plan.shape[0] - 1))
        if subsampled(plan.samples[index].data).std() >= least
    }
    index = max(shown, key=lambda index: shown[index].model.fit.unexplained)
    seen, fit = shown[index], shown[index].model.fit
    where = (
        f" in slice {plan.reader.rows[index * plan.reader.binning]}" if plan.shape[0] > 1 else ""
    )
    start = (
        f"the image would leave {fit.unexplained:.1%} of the data unexplained{where}, "
        "beyond the noise"
    )
    if fit.verdict.excess > QUICK_LIMIT and plan.asked.axes is None and is_sideways():
        swapped = {"slices": "rays", "rays": "slices"}
        axes = ",".join(swapped.get(axis, axis) for axis in plan.scan.frames.axes if axis)
        says = "matter keeps to the frames' columns, as it does if the axis is horizontal"
        return [Diagnosis(f"{start}, and {says}", f"`axes={axes!r}`", {"axes": axes})]
    if _are_derivatives(seen):
        says = "the views sum to 0, and fit as derivatives of line integrals, as in differential "
        return [
            Diagnosis(says + "phase contrast; sum each view along its rays, and reconstruct that")
        ]
    if _is_an_unstated_film(seen):
        says = "the background grows with the tilt, as the path through a film does, and a square "
        return [Diagnosis(says + "image cannot hold a film; give its `thickness`")]
    if plan.reader.guessed_the_beam and has_bright_air(seen.data):
        says = (
            "the open beam was taken from the detector's edges, but the air is brighter elsewhere"
        )
        return [Diagnosis(says + ", so the values are wrong; give a flat field in `flats`")]
    sample = shown[plan.sample]
    faults = _faults(plan, sample)
    found = [
        Diagnosis(
            each.says, each.remedy, each.options if _explains(other.fit, sample.model.fit) else {}
        )
        for other, each in faults
    ]
    if fit.unexplained > _SUSPECT:
        remedies = list(_remedies(plan, seen))
        rivals = [fit, *(other.fit for other, _ in faults + remedies)]
        if order := _other_order(plan, replan, signed, rivals):
            return [order._replace(evidence=f"{start}, but only {order.evidence}")]
        if remedies and (best := _best(faults + remedies))[0] in dict(remedies):
            text = f"{start}, but only {best[0].fit.unexplained:.1%} {best[1].says}"
            # A remedy that fits better than the faults shows that those were only its symptoms.
            return [Diagnosis(text, best[1].remedy, best[1].options)] if best[1].says else found
    # A fit this poor is reported before the solve. Lesser faults show in the finished image's fit.
    if not found and fit.unexplained > POOR and fit.verdict.excess > QUICK_LIMIT:
        worst = worst_views(seen.model)
        named = f", most of all in {seen.numbers(worst)}" if len(worst) else ""
        return [Diagnosis(f"{start}{named}; {UNKNOWN_CAUSE}")]
    return found or list(_about_the_given_axis(plan, signed))


def _are_derivatives(seen: SampleRows) -> bool:
    read = seen.model.read  # the corrections are made for line integrals
    sums = read.data.cumsum(axis=1) - read.data / 2
    if not norm(sums[:, -1]) < _RETURNS * norm(np.abs(sums).max(axis=1)):
        return False
    summed = replace(read, data=sums if sums.mean() > 0 else -sums)
    acquisition = seen.calibration.acquisition.with_axis_of(summed.data)
    return quick_fit(summed, acquisition).unexplained < min(POOR, seen.model.fit.unexplained)


def _is_an_unstated_film(seen: SampleRows) -> bool:
    if seen.asked.thickness or seen.model.fit.verdict.excess <= LIMIT:
        return False
    air = air_levels(seen.data, seen.model.sinogram.usable)
    return bool(air and air.is_off and follows_a_slab(air.levels, seen.angles))


def _faults(plan: AlignedStack, seen: SampleRows) -> list[Winner]:
    """The best account of each fault that the data show."""
    winners = (
        [(other, each) for each in entry(seen) if (other := seen.accepted(each, plan.trials))]
        for entry in FAULTS
    )
    return [_best(found) for found in winners if found]


def _best(winners: list[Winner]) -> Winner:
    """On a tie, the earlier is the likelier."""
    best = winners[0]
    for other in winners[1:]:
        if (
            _is_worth_a_warning(other[0].fit, best[0].fit)
            and compare("", best[0], other[0]).accepted
        ):
            best = other
    return best


def _remedies(plan: AlignedStack, seen: SampleRows) -> Iterator[Winner]:
    for entry in REMEDIES:
        with suppress(ValueError):  # a reading that cannot be applied to the data is skipped
            for hypothesis in entry(seen):
                other = seen.accepted(hypothesis, plan.trials)
                if other and _explains(other.fit, seen.model.fit):
                    yield other, hypothesis


def _is_worth_a_warning(other: QuickFit, fit: QuickFit) -> bool:
    return (
        other.unexplained + _SUSPECT / 6 < _WORTH_A_WARNING * fit.unexplained
        and other.residual < fit.residual
    )


def _explains(other: QuickFit, fit: QuickFit) -> bool:
    """More unknowns fit any fault better, so a remedy must leave little more than the noise."""
    return _is_worth_a_warning(other, fit) and other.verdict.explains(fit.verdict)


def _other_order(
    plan: AlignedStack, replan: Replan, signed: bool, rivals: list[QuickFit]
) -> Diagnosis | None:
    """Another order of the axes has other rays, so it can be judged only by its own fit."""
    axes, says = tuple(filter(None, plan.scan.frames.axes)), None
    for order, meaning in _ORDERS.items():
        if len(order) != len(axes):
            continue
        if order == axes:
            order, meaning = tuple(axis for axis in AXES if axis in order), "in the usual order"
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            other = replan(order)
            sinogram = other.samples[other.sample]
            # Few views or rays fit anything, and so does what is left if many are left out.
            kept = sinogram.usable.mean() / plan.samples[plan.sample].usable.mean()
            if min(sinogram.data.shape) < 12 or kept < _LEAST_KEPT:
                continue
            fit = quick_fit(sinogram, other.acquisition, signed=signed)
            if _explains(fit, rivals[0]) and all(_is_worth_a_warning(fit, r) for r in rivals):
                rivals = [*rivals, fit]
                option = ",".join(order)
                evidence = f"{fit.unexplained:.1%} if the array is read {meaning}"
                says = Diagnosis(evidence, f"`axes={option!r}`", {"axes": option})
    return says


def _about_the_given_axis(plan: AlignedStack, signed: bool) -> Iterator[Diagnosis]:
    """On finer bins than a trial's, which would hide an error of a few."""
    found, given = plan.axis.center, plan.center_of(plan.sample)
    sinogram = plan.samples[plan.sample]
    if plan.asked.center is None or plan.axis.doubt or abs(found - given) <= _OFF_CENTER:
        return
    bins = min(256, max(COARSE, round(2 * sinogram.data.shape[1] / abs(found - given))))
    own, other = (
        quick_fit(sinogram, replace(plan.acquisition, center=center), signed=signed, bins=bins)
        for center in (given, found)
    )
    if other.residual < own.residual:
        yield Diagnosis(
            f"the data fit an axis at bin {plan.reader.to_file(found):.2f} better than the "
            "given one; check `center`"
        )
