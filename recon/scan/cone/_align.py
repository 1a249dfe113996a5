"""The axis, its tilt and the sense of rotation of a cone scan, from its survey."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from recon._core import Array
from recon.geometry import is_full_turn, is_narrow
from recon.prepare import locate_axis, theil_sen
from recon.scan.cone._opposite import OppositeViews
from recon.scan.cone._survey import CHECK, Alignment, BinnedFit, BinnedScan, least_misfit
from recon.scan.plan import HeldOutTest
from recon.selection import CLEAR_WIN, TIE, Selection
from recon.verdict import LIMIT

_BANDS = 7
_FAINT = 0.25  # of the strongest band's contrast: a band with less is not searched
_MIRROR_BINS = 96
_ROUGH, _FINE = (32, 48), (96, 90)  # the rays and views of fits
_FOR_THE_ROLL, _MOST_BIAS = (64, 45), math.radians(0.25)
_HELD_OUT = slice(2, None, 4)
_UNRELATED = 0.7  # a mismatch of opposite views above which they show no axis
_PROBE, _LONGEST_STEP, _BLUR = 0.25, 3.0, 0.8  # pixels


@dataclass
class AxisSearch:
    """`free` says whether the axis, and the roll, are to be found. `width` is the volume's."""

    survey: BinnedScan
    free: Array
    width: Callable[[Alignment], float]
    trials: list[HeldOutTest] = field(default_factory=list)
    curve: Array | None = None  # (2, points): places across the detector, and their mismatch
    doubt: str = ""
    sense_is_clear: bool = True
    may_be_mirrored: bool = False
    _curves: dict[bool, Array] = field(default_factory=dict)  # for each sense
    _checks: dict[Alignment, BinnedFit] = field(default_factory=dict)

    def run(self, given: Alignment, senses: tuple[bool, ...]) -> Alignment:
        if not self.free.any() and len(senses) == 1:
            return given
        starts = [replace(given, clockwise=sense) for sense in senses]
        if is_full_turn(self.survey.angles):
            return self._by_opposite_views(starts)
        if self.free[0] and is_narrow(self.survey.angles):
            self.doubt = "views over less than half a turn show it only weakly"
        return self._by_fits(starts)

    def checked(self, alignment: Alignment) -> BinnedFit:
        """The fit by which an alignment is judged. It is made only once."""
        if alignment not in self._checks:
            small = self.survey.binned(*CHECK).upright(alignment)
            self._checks[alignment] = small.fit(alignment, self.width(alignment))
        return self._checks[alignment]

    def with_fitted_roll(self, found: Alignment) -> Alignment:
        """Slanted edges far from the source's plane bias the roll of opposite views a little."""
        if not self.free[1] or not is_full_turn(self.survey.angles):
            return found
        fitted = self.with_least_misfit(found, 1)
        # That bias is small, so a larger change means that another fault has misled the fit.
        return fitted if abs(fitted.roll - found.roll) < _MOST_BIAS else found

    def with_least_misfit(self, found: Alignment, rounds: int) -> Alignment:
        """With the roll that a binned volume fits best, if that is to be found."""
        only_roll = replace(self, free=self.free & [False, True])
        return only_roll._least_misfit(self.survey.binned(*_FOR_THE_ROLL), found, rounds)  # noqa: SLF001

    def better_height(self, found: Alignment, height: float) -> Alignment:
        """With the source's plane at this other height, if that is clearly better."""
        pair = [found, replace(found, height=height)]
        name = "The central row counted from the other end"
        return self._chosen(name, pair, self._held_out_errors, CLEAR_WIN)

    def with_fitted_height(self, found: Alignment) -> Alignment:
        """With the source's plane at another height, if only that explains the data.

        Other faults too are fitted better at some other height, but not down to the noise.
        """
        if (before := self.checked(found).verdict).excess <= LIMIT:
            return found
        full, width = self.survey.data.shape[1] * self.survey.spacing[0], self.width(found)
        small = self.survey.binned(*CHECK).upright(found)
        height, after = least_misfit(
            lambda size: small.fit(replace(found, height=size), width), -full / 4, 1.25 * full
        )
        if after.excess > LIMIT or not after.explains(before):
            return found
        across = found.across + math.tan(found.roll) * (height - found.height)  # on the same axis
        return replace(found, height=height, across=across)

    def _by_opposite_views(self, starts: list[Alignment]) -> Alignment:
        small = self.survey.binned(_MIRROR_BINS).blurred(1.0)
        views = {start.clockwise: OppositeViews(small, start.clockwise) for start in starts}

        def mismatch(alignment: Alignment) -> Array:
            return views[alignment.clockwise].mismatch(alignment)

        rough = [
            views[start.clockwise].refined(
                min(self._guesses(start), key=lambda guess: mismatch(guess).mean()), self.free
            )
            for start in starts
        ]
        found = self._sense(rough, lambda alignment: np.sqrt(mismatch(alignment)))
        if self.free[0] and mismatch(found).mean() > _UNRELATED:
            self.doubt = "opposite views hardly mirror each other about it"
        if small.data.shape == self.survey.data.shape:
            return found
        return OppositeViews(self.survey.blurred(1.0), found.clockwise).refined(found, self.free)

    def _by_fits(self, starts: list[Alignment]) -> Alignment:
        """A short scan has few opposite rays, so they give only the start."""
        rough = self.survey.binned(*_ROUGH)
        found = [self._least_misfit(rough, self._guesses(start)[0], 3) for start in starts]
        best = self._sense(found, self._held_out_errors)
        return self._least_misfit(self.survey.binned(*_FINE), best, 2)

    def _guesses(self, start: Alignment) -> list[Alignment]:
        """From the axes of bands of rows: those near the source's plane, and a line through all."""
        if not self.free[0]:
            return [start]
        survey, (down, across) = self.survey, self.survey.spacing
        rows = survey.data.shape[1]
        parts = np.array_split(np.arange(rows), min(_BANDS, rows))
        middles = np.array([part[len(part) // 2] for part in parts])
        reach = rows // 64
        bands = [survey.data[:, row - reach : row + reach + 1].mean(axis=1) for row in middles]
        contrasts = np.array([band.std(axis=1).mean() for band in bands])
        heights = (middles + 0.5) * down - start.height
        used = [i for i in np.argsort(np.abs(heights)) if contrasts[i] >= _FAINT * contrasts.max()]
        axes = [locate_axis(bands[i], survey.turned(start.clockwise), survey.fan()) for i in used]
        if (curve := axes[0].curve) is not None:
            self._curves[start.clockwise] = np.array([(curve[0] + 0.5) * across, curve[1]])
        places = (np.array([axis.center for axis in axes]) + 0.5) * across
        levelled = places - math.tan(start.roll) * heights[used]
        guesses = [
            replace(start, across=float(at)) for at in (np.median(levelled[:3]), levelled[0])
        ]
        if self.free[1] and len(used) > 2:
            at, slope = theil_sen(heights[used], places)
            guesses.append(replace(start, across=at, roll=math.atan(slope)))
        return guesses

    def _least_misfit(self, survey: BinnedScan, alignment: Alignment, rounds: int) -> Alignment:
        """Gauss-Newton steps on the residual of a fit, two with each Jacobian."""
        survey, width = survey.blurred(_BLUR), self.width(alignment)
        pitch, lever = survey.spacing[1], max(survey.data.shape[1:]) / 2

        def moved(step: Array) -> Alignment:
            across, roll = alignment.across + step[0] * pitch, alignment.roll + step[1] / lever
            return replace(alignment, across=float(across), roll=float(np.clip(roll, -0.3, 0.3)))

        def residual(step: Array) -> Array:
            """The views are resampled: a tilted projector would blur the fit, and so bias it."""
            upright = survey.upright(moved(step))
            errors = upright.data - upright.fit(moved(step), width).fitted
            return np.asarray(errors[:, rim:-rim, rim:-rim].ravel(), float)

        for _ in range(rounds if self.free.any() else 0):
            rim = min(1 + int(abs(alignment.roll) * lever), (min(survey.data.shape[1:]) - 1) // 2)
            if not rim:
                break
            sideways, turn = _PROBE * np.eye(2)
            # Resampling smooths the noise at any roll, which would bias a one-sided difference.
            ends = [residual(-turn), residual(turn)] if self.free[1] else [residual(np.zeros(2))]
            here, step = np.mean(ends, axis=0), np.zeros(2)
            slopes = [residual(sideways) - here] if self.free[0] else []
            jacobian = np.array(slopes + [end - here for end in ends[1:]]) / _PROBE
            inverse = np.linalg.pinv(jacobian @ jacobian.T, 1e-5)
            for is_second in (False, True):
                here = residual(np.zeros(2)) if is_second else here
                step[self.free] = -inverse @ (jacobian @ here)
                alignment = moved(step.clip(-_LONGEST_STEP, _LONGEST_STEP))
                if np.abs(step).max() < _PROBE / 5:
                    return alignment
        return alignment

    def _held_out_errors(self, alignment: Alignment) -> Array:
        survey = self.survey.binned(*_ROUGH).blurred(_BLUR).upright(alignment)
        errors = survey.data - survey.fit(alignment, self.width(alignment), _HELD_OUT).fitted
        size = survey.data.std() or 1
        return np.asarray(np.sqrt(np.mean(errors[_HELD_OUT] ** 2, axis=(1, 2))) / size)

    def _sense(self, found: list[Alignment], losses: Callable[[Alignment], Array]) -> Alignment:
        best = found[0]
        if len(found) > 1:
            best = self._chosen("Clockwise rotation", found, losses, TIE)
            self.sense_is_clear = abs(self.trials[-1].lead) > CLEAR_WIN
            if is_narrow(self.survey.angles):
                # The volume mirrored in depth may explain a narrow arc in the other sense too.
                [other] = (each for each in found if each is not best)
                self.may_be_mirrored = self.checked(other).verdict.excess <= LIMIT
                best = found[0] if self.may_be_mirrored else best
        self.curve = self._curves.get(best.clockwise)
        return best

    def _chosen(
        self, name: str, pair: list[Alignment], losses: Callable[[Alignment], Array], margin: float
    ) -> Alignment:
        selection: Selection[Alignment] = Selection([None], lambda each, _: losses(each))
        best, (first, second) = selection.best(pair, margin), pair
        scores = selection.score(first), selection.score(second)
        self.trials.append(
            HeldOutTest(name, *scores, selection.lead(second, first), best is second)
        )
        return best
