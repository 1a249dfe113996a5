"""Whether the plan explains the data, and if not, which other reading does."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from recon._core import Array, Notes
from recon.geometry import is_full_turn
from recon.io.scans import AXES
from recon.prepare import attenuation, initial_shifts, open_beam, shift_views, subsampled
from recon.scan.plan._calibration import is_better, with_found_axis
from recon.scan.plan._fit import COARSE, Acquisition, Fit, quick_fit
from recon.scan.plan._plan import Plan
from recon.scan.plan._sinogram import Sinogram

POOR = 0.05  # of the data's norm: this much unexplained draws a warning even without a cause
_SUSPECT = 0.012  # from here on, other readings are tried
_FAINT = 0.2  # of the best slice's contrast: a slice with less shows nothing to judge by
_OFF_CENTER = 1.5  # bins
_ORDERS = {
    ("slices", "views", "rays"): "as a stack of sinograms",
    ("views", "rays", "slices"): "with the axis along the detector's rows",
    ("rays", "views"): "transposed",
}

Attempt = tuple[str, Callable[[], Fit]]  # another reading: its advice to the user, and its fit


def check_plan(
    plan: Plan, replan: Callable[[tuple[str, ...]], Plan], signed: bool, notes: Notes
) -> None:
    """Warn if the first, middle or last slice fits poorly, and name a reading that fits better.

    `replan` reads the scan with its axes in another order.
    """
    least = _FAINT * float(subsampled(plan.samples[plan.sample].data).std())
    shown = [
        i
        for i in dict.fromkeys((plan.sample, 0, plan.count // 2, plan.count - 1))
        if subsampled(plan.samples[i].data).std() >= least
    ]
    acquisitions = {
        index: replace(plan.acquisition, center=plan.center_of(index)) for index in shown
    }
    fits = {
        index: quick_fit(plan.samples[index], acquisitions[index], signed=signed) for index in shown
    }
    index = max(fits, key=lambda index: fits[index].unexplained)
    sinogram, acquisition, fit = plan.samples[index], acquisitions[index], fits[index]
    where = f" in slice {plan.reader.rows[index * plan.reader.binning]}" if plan.count > 1 else ""
    start = (
        f"the image would leave {fit.unexplained:.1%} of the data unexplained{where}, "
        "beyond the noise"
    )
    if fit.unexplained > _SUSPECT:
        tried = []
        for text, attempt in _attempts(plan, sinogram, acquisition, replan, signed):
            with suppress(ValueError):  # a reading that the data refuse is no cause
                tried.append((attempt(), text))
        better = [each for each in tried if is_better(each[0], fit)]
        if better:
            # Among readings that fit alike, the earlier is the likelier.
            least = min(other.unexplained for other, _ in better)
            other, text = next(each for each in better if each[0].unexplained < 1.3 * least + 0.003)
            return notes.warn(f"{start}, but only {other.unexplained:.1%} {text}")
    if is_poor(fit):
        return notes.warn(f"{start}; {UNKNOWN_CAUSE}")
    found, given = plan.axis.center, plan.center_of(plan.sample)
    if plan.choices.center is not None and not plan.axis.doubt and abs(found - given) > _OFF_CENTER:
        bins = min(256, max(COARSE, round(2 * sinogram.data.shape[1] / abs(found - given))))
        own, other = (
            quick_fit(
                plan.samples[plan.sample], replace(acquisition, center=c), signed=signed, bins=bins
            )
            for c in (given, found)
        )
        if other.residual < own.residual:
            notes.warn(
                f"the data fit an axis at bin {plan.reader.to_file(found):.2f} better than the "
                "given one; check `center`"
            )
    return None


UNKNOWN_CAUSE = "check `angles`, `center`, `data`, `axes`, `bounds`, `align` and any fan distances"


def is_poor(fit: Fit) -> bool:
    return fit.unexplained > max(POOR, 0.6 * fit.residual)


def _attempts(
    plan: Plan,
    sinogram: Sinogram,
    acquisition: Acquisition,
    replan: Callable[[tuple[str, ...]], Plan],
    signed: bool,
) -> Iterator[Attempt]:
    finds_axis, data = plan.choices.center is None, sinogram.data

    def fit(
        values: Array = data, angles: Array = acquisition.angles, *, refind_axis: bool = finds_axis
    ) -> Fit:
        other, turned = replace(sinogram, data=values), replace(acquisition, angles=angles)
        return quick_fit(
            other, with_found_axis(other, turned)[0] if refind_axis else turned, signed=signed
        )

    found = with_found_axis(sinogram, acquisition)[0].center
    if abs(found - acquisition.center) > 0.5:
        yield (
            f"with the axis at bin {plan.reader.to_file(found):.2f}; "
            f"try `center={plan.reader.to_file(found):.2f}`",
            partial(fit, refind_axis=True),
        )
    if acquisition.lengths.source_distance:
        yield (
            "if the fan turns in the other direction; "
            f"try `clockwise={not plan.decisions.clockwise}`",
            partial(fit, angles=-acquisition.angles),
        )
    if plan.reader.kind != "intensity":
        opposite = "absorption" if plan.reader.kind == "negated" else "negated"
        if data.mean() < 0:
            yield (
                f'with the opposite sign; try `data="{opposite}"`, or `bounds=":"` to keep it',
                partial(fit, -data),
            )
        if data.min() > 0:
            yield (
                'after a logarithm; try `data="intensity"`',
                lambda: fit(attenuation(data, open_beam(data), 0)),
            )
    else:
        yield (
            'without the logarithm; try `data="absorption"`',
            partial(fit, np.exp(-data.clip(-30, 30))),
        )
    if not signed and data.min() < -0.05 * np.ptp(data):
        yield (
            'if the image may be negative; try `bounds=":"`',
            partial(quick_fit, sinogram, acquisition, signed=True),
        )
    yield from _spans(acquisition, fit, len(plan.reader.views) == plan.scan.frames.shape[0])
    if plan.decisions.shifts is None:
        yield (
            "with the views aligned; try `align=True`",
            lambda: _aligned(sinogram, acquisition, signed),
        )
    axes = tuple(filter(None, plan.scan.frames.axes))
    for order, meaning in _ORDERS.items():
        if len(order) == len(axes):
            usual = tuple(axis for axis in AXES if axis in order)
            other, meaning = (usual, "in the usual order") if order == axes else (order, meaning)
            yield (
                f"if the array is read {meaning}; try `axes={','.join(other)!r}`",
                partial(_replanned, replan, other, signed),
            )


def _spans(
    acquisition: Acquisition, fit: Callable[..., Fit], every_view: bool
) -> Iterator[Attempt]:
    count, first, span = len(acquisition.angles), acquisition.angles[0], np.ptp(acquisition.angles)
    for turn, name in ((360, "a full turn"), (180, "a half turn")):
        for dots, last in ((":", turn - turn / count), ("..", turn)):
            if abs(last - span) > 2 * turn / count:
                option = f'; try `angles="0{dots}{turn}"`' if every_view else "; check `angles`"
                yield (
                    f"with the angles of {name}{option}",
                    partial(fit, angles=first + np.linspace(0, last, count)),
                )
    if span < 4 * np.pi:
        yield (
            'with the angles as radians; try `angle_unit="radians"`',
            partial(fit, angles=np.degrees(acquisition.angles)),
        )
    elif span > 1000:
        yield (
            'with the angles as degrees; try `angle_unit="degrees"`',
            partial(fit, angles=np.radians(acquisition.angles)),
        )
    if not (np.diff(acquisition.angles) > 0).all() and not (np.diff(acquisition.angles) < 0).all():
        yield (
            "with the angles in rising order; check the list in `angles`",
            partial(fit, angles=np.sort(acquisition.angles)),
        )
    if not is_full_turn(acquisition.angles):
        for turn in (90, 120, 150, 210, 240, 270):
            if abs(turn - span) > 10:
                yield (
                    f"if the angles span about {turn} degrees; check `angles`",
                    partial(fit, angles=first + np.linspace(0, turn, count)),
                )


def _aligned(sinogram: Sinogram, acquisition: Acquisition, signed: bool) -> Fit:
    shifts = initial_shifts(sinogram.data, acquisition.angles, forced=True)
    aligned = (
        sinogram if shifts is None else replace(sinogram, data=shift_views(sinogram.data, shifts))
    )
    return quick_fit(aligned, with_found_axis(aligned, acquisition)[0], signed=signed)


def _replanned(
    replan: Callable[[tuple[str, ...]], Plan], order: tuple[str, ...], signed: bool
) -> Fit:
    with warnings.catch_warnings(action="ignore"):
        plan = replan(order)
    sinogram = plan.samples[plan.sample]
    if min(sinogram.data.shape) < 12:
        raise ValueError("so few views or rays fit anything")
    return quick_fit(sinogram, plan.acquisition, signed=signed)
