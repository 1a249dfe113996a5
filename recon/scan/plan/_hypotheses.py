"""The table of hypotheses: when each can apply, what it does, and what the user is told.

An entry looks at a slice under the present calibration, and proposes other calibrations. Each is
compared with the present one on held-out views. A correction that wins is applied, with a note.
A fault or a remedy that wins is named in a warning. If it explains the data, and the user has left
its options open, the scan is planned again with them.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from recon._core import Array
from recon._options import Reading
from recon.geometry import arc, is_full_turn, is_narrow
from recon.prepare import (
    Air,
    air_levels,
    attenuation,
    empty_views,
    follows_a_slab,
    fringe_width,
    hardening_from_sums,
    initial_shifts,
    largest_jump,
    linearised,
    nearest_views,
    open_beam,
    without_fringes,
)
from recon.scan.plan._calibration import (
    Calibration,
    axis_by_fit,
    fitted_drift,
    refined_axis,
    refined_shifts,
    slab_offset,
    with_own_axis,
)
from recon.scan.plan._fan import best_fan, shows_a_fan
from recon.scan.plan._fit import COARSE
from recon.scan.plan._reader import Reader
from recon.scan.plan._sinogram import Sinogram
from recon.scan.plan._trial import GIVEN, UNLESS_REFUTED, HeldOutTest, SliceModel, compare
from recon.selection import CLEAR_WIN
from recon.verdict import QUICK_LIMIT, runs_of

_VISIBLE_CUPPING = 0.1  # of the densest ray: less hardening than this is not worth a warning
_AXIS_PRECISION = 0.04  # bins; the fit is no more exact than this
_QUARTER_TURN = 100  # degrees; over less, moving the sample imitates nine tenths of an axis's shift
_BAD_VIEW = 4  # times the median view's residual


@dataclass(frozen=True)
class SampleRows:
    """What an entry may look at. `slices` are a few from all over the scan, as they were read."""

    model: SliceModel
    slices: Mapping[int, Sinogram]
    reader: Reader
    asked: Reading

    @property
    def calibration(self) -> Calibration:
        return self.model.calibration

    @property
    def angles(self) -> Array:
        return self.calibration.acquisition.angles

    @property
    def data(self) -> Array:
        return self.model.sinogram.data

    def with_its_axis(self, calibration: Calibration) -> Calibration:
        """Another account of the data may show another axis."""
        if self.asked.center is not None:
            return calibration
        return with_own_axis(calibration, self.model.read)

    def accepted(self, hypothesis: "Hypothesis", trials: list[HeldOutTest]) -> SliceModel | None:
        """The slice under that hypothesis, if it wins by its margin. The trial is recorded."""
        other = self.model.under(hypothesis.calibration)
        if hypothesis.margin == GIVEN:
            return other
        if hypothesis.margin == UNLESS_REFUTED and np.array_equal(other.sinogram.data, self.data):
            return other  # it changes only other slices
        trials.append(trial := compare(hypothesis.name, self.model, other, hypothesis.margin))
        return other if trial.accepted else None

    def is_explained_by(self, calibration: Calibration) -> bool:
        """Whether it removes most of what is unexplained. Weak evidence must pass this too."""
        return self.model.under(calibration).fit.verdict.explains(self.model.fit.verdict)

    @property
    def hardening(self) -> tuple[float, ...] | None:
        """The coefficients that the views' sums show."""
        usable, acquisition = self.model.sinogram.usable, self.calibration.acquisition
        return hardening_from_sums(self.data, usable, acquisition)

    def giving(self, angles: Array) -> Mapping[str, Any]:
        """The options that state these angles; none if the views were picked or turned."""
        asked, own = self.asked, self.calibration
        is_changed = asked.use_views is not None or asked.angle_entries is not None
        if is_changed or own.clockwise or own.acquisition.lengths.mirror:
            return {}
        return {"angles": angles, "angle_unit": "degrees"}

    def numbers(self, views: Array) -> str:
        """These views as the file counts them, such as "views 0, 57 to 59"."""
        return runs_of("view", self.reader.views[views])


class Hypothesis(NamedTuple):
    name: str
    calibration: Calibration
    says: str = ""
    margin: float = CLEAR_WIN
    remedy: str = ""  # what a warning tells the user to try
    options: Mapping[str, Any] = {}  # that apply the remedy, unless the user gave them


Entry = Callable[[SampleRows], Iterator[Hypothesis]]


def views_without_a_sample(seen: SampleRows) -> Iterator[Hypothesis]:
    if seen.asked.fix_outliers is False:
        return
    order = seen.reader.order
    if (empty := empty_views(seen.data, order)).any():
        named = seen.numbers(np.flatnonzero(empty))
        yield Hypothesis(
            f"Leaving out {named}",
            seen.with_its_axis(replace(seen.calibration, stand_ins=nearest_views(empty, order))),
            f"No sample is seen in {named}, now left out; `fix_outliers=False` keeps all.",
            UNLESS_REFUTED,
        )


def level_of_air(seen: SampleRows) -> Iterator[Hypothesis]:
    """Removing a constant can fit as well as keeping it, so both ends must show flat air."""
    wanted = seen.asked.fix_beam
    if wanted is False or (wanted is None and seen.asked.thickness):
        return
    slices = map(seen.calibration.levelled, seen.slices.values())
    airs = (air_levels(each.data, each.usable, one_end=bool(wanted)) for each in slices)
    found = [air for air in airs if air]
    if wanted and not found:
        raise ValueError("`fix_beam=True` needs air at an end of the detector, but none is in view")
    if wanted or 2 * sum(air.is_off for air in found) > len(found):
        levels = np.median([air.levels for air in found], axis=0)
        if wanted or not follows_a_slab(levels, seen.angles):
            calibration = seen.with_its_axis(replace(seen.calibration, air=Air(levels, True)))
            margin = GIVEN if wanted else UNLESS_REFUTED
            yield Hypothesis("Removing the level of air", calibration, margin=margin)


def clockwise_fan(seen: SampleRows) -> Iterator[Hypothesis]:
    """A parallel beam fits either way, with the image mirrored. A fan over a narrow arc nearly
    does, so there a slightly better fit is no evidence."""
    wanted = seen.asked.clockwise
    if wanted or (wanted is None and seen.calibration.acquisition.lengths.source_distance):
        says = "Direction: the fan fits only if it turns clockwise; `clockwise=False` overrides it."
        turned = replace(seen.calibration.aimed(angles=-seen.angles), clockwise=True)
        found = Hypothesis("A clockwise turn", seen.with_its_axis(turned), says)
        if wanted:
            yield found._replace(says="", margin=GIVEN)
        elif not is_narrow(seen.angles) or seen.is_explained_by(found.calibration):
            yield found


def level_of_a_slab(seen: SampleRows) -> Iterator[Hypothesis]:
    """With no air and no flat field, the open beam is an estimate, which the fit refines."""
    asked = seen.asked
    if asked.thickness and seen.reader.guessed_the_beam and asked.fix_beam is None:
        offset = slab_offset(seen.model.sinogram, seen.calibration.acquisition)
        calibration = seen.with_its_axis(replace(seen.calibration, offset=offset))
        yield Hypothesis("The open beam behind the slab", calibration, margin=GIVEN)


def given_hardening(seen: SampleRows) -> Iterator[Hypothesis]:
    if not (wanted := seen.asked.coefficients):
        return
    found = seen.hardening if wanted is True else wanted
    if found is None:
        raise ValueError(
            "the sums of the views show no beam hardening, as happens with a round object or one "
            "that is wider than the detector; give the coefficients in `hardening`, or leave it out"
        )
    terms = " ".join(f"{value:+.4g} p^{power}" for power, value in enumerate(found, 2))
    calibration = seen.with_its_axis(replace(seen.calibration, hardening=found))
    says = f"Hardening: each line integral p becomes p {terms}."
    yield Hypothesis("Beam hardening", calibration, says, GIVEN)


def shifted_views(seen: SampleRows) -> Iterator[Hypothesis]:
    if (wanted := seen.asked.align) is False:
        return
    if (first := initial_shifts(seen.data, seen.angles, forced=bool(wanted))) is None:
        return
    finds_axis = seen.asked.center is None
    shifts = refined_shifts(seen.model.sinogram, seen.calibration.acquisition, first, finds_axis)
    size = shifts * seen.reader.binning
    yield Hypothesis(
        "Aligning the views",
        seen.with_its_axis(replace(seen.calibration, shifts=shifts)),
        f"Aligned the views, which were shifted by {size.std():.2f} bins RMS and up to "
        f"{np.abs(size).max():.2f}; `align=False` leaves them.",
        GIVEN if wanted else CLEAR_WIN,
    )


def drifting_sample(seen: SampleRows) -> Iterator[Hypothesis]:
    """A steady movement across the axis."""
    if _shows_drift(seen) and (found := _drift(seen)):
        says = (
            f"The sample drifted by {found[1]:.1f} bins, and is shown where it was halfway; "
            "`align=False` leaves the views as they are."
        )
        yield Hypothesis("A steady drift", found[0], says)


def drift_or_axis(seen: SampleRows) -> Iterator[Hypothesis]:
    if not _shows_drift(seen) and (found := _drift(seen)):
        says = "if the sample drifted steadily; give the true `center`, and the drift is taken out"
        yield Hypothesis("A steady drift", found[0], says)


def _shows_drift(seen: SampleRows) -> bool:
    """Over a half turn, a drift looks like a shifted axis."""
    return seen.asked.center is not None or is_full_turn(seen.angles)


def _drift(seen: SampleRows) -> tuple[Calibration, float] | None:
    """The calibration that undoes a drift, and its length in the file's bins, if one fits."""
    is_open = seen.asked.align is None and seen.calibration.shifts is None
    if not is_open or is_narrow(seen.angles) or seen.model.fit.verdict.excess <= QUICK_LIMIT:
        return None
    acquisition, finds_axis = seen.calibration.acquisition, seen.asked.center is None
    if not finds_axis and seen.is_explained_by(with_own_axis(seen.calibration, seen.model.read)):
        return None  # the given axis is wrong, which a remedy names
    shifts, center, path = fitted_drift(seen.model.sinogram, acquisition, finds_axis)
    calibration = replace(seen.calibration.aimed(center=center), shifts=shifts)
    return (calibration, path * seen.reader.binning) if seen.is_explained_by(calibration) else None


def unseen_axis(seen: SampleRows) -> Iterator[Hypothesis]:
    """Where opposite views cannot show the axis, the least misfit is the evidence for it.

    A held-out view lies between fitted ones, which predict it nearly as well about any axis.
    """
    sinogram, acquisition = seen.model.sinogram, seen.calibration.acquisition
    if seen.asked.center is None and acquisition.axis_in(sinogram.data).doubt:
        center = axis_by_fit(sinogram, acquisition)
        moved, is_wide = seen.calibration.aimed(center=center), arc(seen.angles)[1] > _QUARTER_TURN
        if center != acquisition.center and (is_wide or seen.is_explained_by(moved)):
            name = f"The axis at bin {seen.reader.to_file(center):.2f}"
            yield Hypothesis(name, moved, margin=UNLESS_REFUTED)


def finer_axis(seen: SampleRows) -> Iterator[Hypothesis]:
    """A half turn shows its axis only roughly, above all if the sample is wider than the detector.

    The least misfit is more exact, as long as the fit's bins are nearly the detector's.
    """
    sinogram, acquisition = seen.model.sinogram, seen.calibration.acquisition
    if seen.asked.center is not None or is_full_turn(seen.angles) or seen.asked.thickness:
        return
    is_small = sinogram.data.shape[1] <= 2 * COARSE
    if is_small and not seen.calibration.signed and arc(seen.angles)[1] > _QUARTER_TURN:
        center = refined_axis(sinogram, acquisition)
        if abs(center - acquisition.center) > _AXIS_PRECISION:
            name = f"The axis at bin {seen.reader.to_file(center):.2f}"
            yield Hypothesis(name, seen.calibration.aimed(center=center), margin=UNLESS_REFUTED)


def stripes(seen: SampleRows) -> Iterator[Hypothesis]:
    """A true ring fits as well as a stripe; the evidence is that no bin opposite shares it."""
    if not seen.asked.keep_stripes:
        wanted = seen.asked.remove_stripes or None
        calibration = replace(seen.calibration, stripes=wanted)
        yield Hypothesis(
            "Removing stripes", calibration, margin=GIVEN if wanted else UNLESS_REFUTED
        )


def dropped_frames(seen: SampleRows) -> Iterator[Hypothesis]:
    steps = np.diff(seen.angles)
    if len(steps) < 16 or np.ptp(steps) > 1e-6 or (jump := largest_jump(seen.data)) is None:
        return
    view, size = jump
    count, numbers = len(seen.angles), seen.reader.views[view : view + 2]
    gaps = {}
    # Views that are far apart differ less than in proportion, so the gap may be wider.
    for missing in np.unique(np.rint(size * np.linspace(0.8, 2, 9)).astype(int) - 1).clip(1):
        places = np.delete(np.arange(count + missing), slice(view + 1, view + 1 + missing))
        angles = seen.angles[0] + places * steps[0] * count / (count + missing)
        gaps[missing] = seen.with_its_axis(seen.calibration.aimed(angles=angles))
    missing = min(gaps, key=lambda each: seen.model.under(gaps[each]).fit.residual)
    yield Hypothesis(
        f"A gap of {missing} after view {numbers[0]}",
        gaps[missing],
        f"the sinogram jumps between views {numbers[0]} and {numbers[1]}, and fits better if "
        f"frames were dropped there, about {missing}",
        remedy="a list of `angles` with that gap",
        options=seen.giving(gaps[missing].acquisition.angles),
    )


def unstated_fan(seen: SampleRows) -> Iterator[Hypothesis]:
    lengths = seen.calibration.acquisition.lengths
    if lengths.source_distance or lengths.beam or seen.asked.thickness:
        return
    if len(seen.angles) < 16 or not shows_a_fan(seen.model):
        return
    if fan := best_fan(seen.model, seen.asked.center is None):
        spacing = (lengths.spacing or 1) / seen.reader.binning
        distance = fan.lengths.source_distance or 0
        bins, length = (f"{float(f'{each:.3g}'):g}" for each in (distance / spacing, distance))
        kind, also = ("cone", ' with `beam="cone"`') if seen.reader.count > 1 else ("fan", "")
        options = dict.fromkeys(["source_distance", "detector_distance"], float(length))
        yield Hypothesis(
            f"A fan from {bins} bins away",
            replace(seen.calibration, acquisition=fan),
            f"the beam was taken to be parallel, but the data fit a {kind} better, with its source "
            f"roughly {bins} bins from the axis",
            remedy=f"`source_distance={length}`, `detector_distance={length}` and "
            f"`spacing={spacing:g}`; for exact results give the scanner's own three{also}",
            options=options | ({} if seen.asked.spacing else {"spacing": spacing}),
        )


def phase_contrast(seen: SampleRows) -> Iterator[Hypothesis]:
    """The evidence is in rays brighter than the open beam, which binning would hide."""
    if seen.asked.phase_filter is None and (width := fringe_width(seen.data)):
        value = f"{width * seen.reader.binning**2:.2g}"
        yield Hypothesis(
            "Paganin's filter",
            replace(seen.calibration, curve=partial(without_fringes, a=width), fringes=width),
            "beside edges the views are brighter than the open beam, as with phase-contrast "
            "fringes",
            UNLESS_REFUTED,
            f"`phase_filter={float(value):g}`, or more",
        )


def beam_hardening(seen: SampleRows) -> Iterator[Hypothesis]:
    if seen.asked.coefficients is None and (found := seen.hardening):
        top = np.quantile(seen.data[seen.model.views], [0.999])
        if (lost := float(1 - top[0] / linearised(top, found)[0])) > _VISIBLE_CUPPING:
            yield Hypothesis(
                "Beam hardening",
                replace(seen.calibration, hardening=found),
                f"the densest rays read about {lost:.0%} too low, as with beam hardening, which "
                "cups the image",
                remedy="`hardening=True`",
                options={"hardening": True},
            )


def another_axis(seen: SampleRows) -> Iterator[Hypothesis]:
    acquisition = seen.calibration.acquisition
    found = acquisition.axis_in(seen.data).center
    if abs(found - acquisition.center) > 0.5:
        where = f"{seen.reader.to_file(found):.2f}"
        yield Hypothesis(
            f"The axis at bin {where}",
            seen.calibration.aimed(center=found),
            f"with the axis at bin {where}",
            remedy=f"`center={where}`",
        )


def another_direction(seen: SampleRows) -> Iterator[Hypothesis]:
    given = seen.asked.clockwise
    if given is not None and seen.calibration.acquisition.lengths.source_distance:
        yield Hypothesis(
            "The other direction",
            seen.with_its_axis(seen.calibration.aimed(angles=-seen.angles)),
            "if the fan turns in the other direction",
            remedy=f"`clockwise={not given}`",
        )


def another_reading(seen: SampleRows) -> Iterator[Hypothesis]:
    def reading(name: str, curve: Callable[[Array], Array], says: str, remedy: str) -> Hypothesis:
        calibration = seen.with_its_axis(replace(seen.calibration, curve=curve))
        return Hypothesis(name, calibration, says, remedy=remedy)

    kind, data = seen.reader.kind, seen.data
    if kind != "intensity" and data.mean() < 0:
        opposite = "absorption" if kind == "negated" else "negated"
        remedy = f'`data="{opposite}"`, or `bounds=":"` to keep it'
        yield reading("The opposite sign", np.negative, "with the opposite sign", remedy)
    if kind != "intensity" and (read := seen.model.read.data).min() > 0:
        curve = partial(attenuation, flat=open_beam(read), dark=0)
        yield Hypothesis(
            "The logarithm",
            seen.with_its_axis(replace(seen.calibration, air=None, curve=curve)),
            "after a logarithm",
            remedy='`data="intensity"`',
            options={"data": "intensity"},
        )
    if seen.reader.guessed_the_beam:  # as a picture of a sinogram on white is
        says, remedy = "if the line integrals were inverted", '`data="negated"`'
        inverted = reading(
            "Inverted", lambda values: -np.expm1(-values.clip(-30, 30)), says, remedy
        )
        yield inverted._replace(options={"data": "negated"})
    if seen.reader.guessed_the_beam and seen.asked.data:
        says, remedy = "without the logarithm", '`data="absorption"`'
        yield reading("No logarithm", lambda values: np.exp(-values.clip(-30, 30)), says, remedy)


def negative_values(seen: SampleRows) -> Iterator[Hypothesis]:
    if not seen.calibration.signed and seen.data.min() < 0:
        # The regularised solver lifts its own bound, so that needs no warning.
        says = "" if seen.asked.lifts_bound else "if the image may be negative"
        signed = replace(seen.calibration, signed=True)
        yield Hypothesis("Negative values", signed, says, remedy='`bounds=":"`')


def bad_views(seen: SampleRows) -> Iterator[Hypothesis]:
    """A few views that contradict the others, if those are then explained."""
    if seen.asked.fix_outliers is False or seen.model.fit.verdict.excess <= QUICK_LIMIT:
        return
    if len(worst := worst_views(seen.model)):
        bad = np.isin(np.arange(len(seen.angles)), worst)
        if seen.calibration.stand_ins is not None:
            bad |= seen.calibration.stand_ins != np.arange(len(bad))
        calibration = replace(seen.calibration, stand_ins=nearest_views(bad, seen.reader.order))
        calibration, named = seen.with_its_axis(calibration), seen.numbers(worst)
        says = f"The other views contradict {named}, now left out; `fix_outliers=False` keeps all."
        if seen.is_explained_by(calibration):
            yield Hypothesis(f"Leaving out {named}", calibration, says, UNLESS_REFUTED)


def worst_views(model: SliceModel) -> Array:
    errors = np.linalg.norm((model.fit.data - model.fit.fitted) * model.usable, axis=1)
    return np.asarray(model.views[errors > _BAD_VIEW * np.median(errors)])


def other_angles(seen: SampleRows) -> Iterator[Hypothesis]:
    def at(name: str, angles: Array, says: str, remedy: str = "") -> Hypothesis:
        """Angles that are only rough, or not the file's own views, have no remedy."""
        calibration = seen.with_its_axis(seen.calibration.aimed(angles=angles))
        if not remedy:
            return Hypothesis(name, calibration, f"{says}; check `angles`")
        return Hypothesis(name, calibration, says, remedy=remedy, options=seen.giving(angles))

    angles = seen.angles
    count, first, span = len(angles), angles[0], np.ptp(angles)
    way = -1 if np.all(np.diff(angles) < 0) else 1
    if span < 4 * np.pi or span > 1000:
        unit, convert = ("radians", np.degrees) if span < 1000 else ("degrees", np.radians)
        says, remedy = f"with the angles as {unit}", f'`angle_unit="{unit}"`'
        found = at(f"Angles in {unit}", convert(angles), says, remedy)
        yield found._replace(options={"angle_unit": unit})
    for turn, name in ((360, "a full turn"), (180, "a half turn")):
        for dots, last in ((":", turn - turn / count), ("..", turn)):
            if abs(last - span) > 2 * turn / count:
                even, listed = (
                    first + way * np.linspace(0, last, count),
                    f"{first:g}{dots}{first + way * turn:g}",
                )
                remedy = f'`angles="{listed}"`' * bool(seen.giving(even))
                yield at(f"Angles {listed}", even, f"with the angles of {name}", remedy)
    if not (np.diff(angles) > 0).all() and not (np.diff(angles) < 0).all():
        says = "with the angles in rising order"
        yield at("Angles in rising order", np.sort(angles), says, "a sorted list of `angles`")
    if not is_full_turn(angles):
        for turn in (90, 120, 150, 210, 240, 270):
            if abs(turn - span) > 10:
                says = f"if the angles span about {turn} degrees"
                even = first + way * np.linspace(0, turn, count)
                yield at(f"Angles over {turn} degrees", even, says)


def faint_jitter(seen: SampleRows) -> Iterator[Hypothesis]:
    if seen.calibration.shifts is None:
        shifts = initial_shifts(seen.data, seen.angles, forced=True)
        calibration = seen.with_its_axis(replace(seen.calibration, shifts=shifts))
        found = Hypothesis("Aligning the views", calibration, "with the views aligned")
        yield found._replace(remedy="`align=True`", options={"align": True})


# Applied in this order, each on top of those accepted before it.
CORRECTIONS: tuple[Entry, ...] = (
    views_without_a_sample,
    level_of_air,
    clockwise_fan,
    level_of_a_slab,
    given_hardening,
    shifted_views,
    bad_views,
    drifting_sample,
    unseen_axis,
    stripes,
    finer_axis,
)
# Tried on every scan that shows their sign. Each gives its whole evidence.
FAULTS: tuple[Entry, ...] = (dropped_frames, unstated_fan, phase_contrast, beam_hardening)
# Tried where the fit is poor, the likeliest first. Each says when the fit is better.
REMEDIES: tuple[Entry, ...] = (
    another_axis,
    another_direction,
    another_reading,
    other_angles,
    drift_or_axis,
    faint_jitter,
    negative_values,
)
