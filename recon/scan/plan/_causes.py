"""Whether the plan explains the data, and if not, which remedy of the table does."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from recon._core import Notes
from recon.io.scans import AXES
from recon.prepare import subsampled
from recon.scan.plan._fit import COARSE, QuickFit, quick_fit
from recon.scan.plan._hypotheses import FAULTS, REMEDIES, SampleRows, worst_views
from recon.scan.plan._stack import AlignedStack
from recon.scan.plan._trial import SliceModel, compare

POOR = 0.05  # of the data's norm: this much unexplained draws a warning even without a cause
_SUSPECT = 0.012  # from here on, remedies are tried; the trials take time
_WORTH_A_WARNING = 0.6  # a remedy leaves less than this of the unexplained share
_FAINT = 0.2  # of the best slice's contrast: a slice with less shows nothing to judge by
_OFF_CENTER = 1.5  # bins
_ORDERS = {
    ("slices", "views", "rays"): "as a stack of sinograms",
    ("views", "rays", "slices"): "with the axis along the detector's rows",
    ("rays", "views"): "transposed",
}
UNKNOWN_CAUSE = (
    "nothing that was tried explains it, so the sample may have changed, or the geometry may not "
    "be the scanner's; look at the residual on the page"
)

Winner = tuple[SliceModel, str]  # the slice under a hypothesis that won, and what the user is told
Replan = Callable[[tuple[str, ...]], AlignedStack]  # reads the scan with its axes in another order


def check_plan(plan: AlignedStack, replan: Replan, signed: bool, notes: Notes) -> None:
    """Name a fault that the data show, or a remedy if one of a few slices fits poorly."""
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
    faults = _faults(plan, shown[plan.sample])
    for _, says in faults:
        notes.warn(says)
    if fit.unexplained > _SUSPECT:
        remedies = list(_remedies(plan, seen))
        rivals = [fit, *(other.fit for other, _ in faults + remedies)]
        if other_order := _other_order(plan, replan, signed, rivals):
            return notes.warn(f"{start}, but only {other_order}")
        if remedies and (best := _best(faults + remedies)) in remedies:
            better = f"{best[0].fit.unexplained:.1%} {best[1]}"
            return notes.warn(f"{start}, but only {better}") if best[1] else None
    if faults:
        return None
    if is_poor(fit):
        worst = worst_views(seen.model)
        named = f", most of all in {seen.numbers(worst)}" if len(worst) else ""
        return notes.warn(f"{start}{named}; {UNKNOWN_CAUSE}")
    return _check_the_given_axis(plan, signed, notes)


def is_poor(fit: QuickFit) -> bool:
    return fit.unexplained > max(POOR, 0.6 * fit.residual)


def _faults(plan: AlignedStack, seen: SampleRows) -> list[Winner]:
    """The best account of each fault that the data show."""
    winners = (
        [(other, each.says) for each in entry(seen) if (other := seen.accepted(each, plan.trials))]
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
        with suppress(ValueError):  # a reading that the data refuse is no remedy
            for hypothesis in entry(seen):
                other = seen.accepted(hypothesis, plan.trials)
                if other and _is_worth_a_warning(other.fit, seen.model.fit):
                    yield other, hypothesis.says


def _is_worth_a_warning(other: QuickFit, fit: QuickFit) -> bool:
    return (
        other.unexplained + _SUSPECT / 6 < _WORTH_A_WARNING * fit.unexplained
        and other.residual < fit.residual
    )


def _other_order(
    plan: AlignedStack, replan: Replan, signed: bool, rivals: list[QuickFit]
) -> str | None:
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
            if min(sinogram.data.shape) < 12:  # so few views or rays fit anything
                continue
            fit = quick_fit(sinogram, other.acquisition, signed=signed)
            if all(_is_worth_a_warning(fit, rival) for rival in rivals):
                rivals = [*rivals, fit]
                says = (
                    f"{fit.unexplained:.1%} if the array is read {meaning}; "
                    f"try `axes={','.join(order)!r}`"
                )
    return says


def _check_the_given_axis(plan: AlignedStack, signed: bool, notes: Notes) -> None:
    """On finer bins than a trial's, which would hide an error of a few."""
    found, given, sinogram = (
        plan.axis.center,
        plan.center_of(plan.sample),
        plan.samples[plan.sample],
    )
    if plan.asked.center is None or plan.axis.doubt or abs(found - given) <= _OFF_CENTER:
        return
    bins = min(256, max(COARSE, round(2 * sinogram.data.shape[1] / abs(found - given))))
    own, other = (
        quick_fit(sinogram, replace(plan.acquisition, center=center), signed=signed, bins=bins)
        for center in (given, found)
    )
    if other.residual < own.residual:
        notes.warn(
            f"the data fit an axis at bin {plan.reader.to_file(found):.2f} better than the "
            "given one; check `center`"
        )
