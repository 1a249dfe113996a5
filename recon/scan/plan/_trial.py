"""Two accounts of a slice, compared by how well each predicts views that it was not fitted to."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from recon._core import Array
from recon.scan.plan._calibration import Calibration
from recon.scan.plan._fit import COARSE, MOST_VIEWS, QuickFit, evenly_spread, quick_fit
from recon.scan.plan._sinogram import Sinogram
from recon.selection import CLEAR_WIN, Selection

# The margin of a hypothesis with evidence of its own: it stands unless it clearly loses.
UNLESS_REFUTED = -CLEAR_WIN
GIVEN = -math.inf  # the margin of what the user asks for, which is not tried
_FOLDS = 5
_FEWEST_HELD_OUT = 16  # views; fewer leave the standard error itself too uncertain


@dataclass(frozen=True)
class HeldOutTest:
    """The scores are the RMS error of a held-out view, over the spread of the measurement."""

    name: str
    before: float
    after: float
    lead: float  # in standard errors
    accepted: bool

    def __str__(self) -> str:
        outcome = "passed" if self.lead > CLEAR_WIN else "not refuted"
        return (
            f"{self.name}: {self.after:.2%} against {self.before:.2%} without, a lead of "
            f"{self.lead:+.1f} standard errors; {outcome if self.accepted else 'failed'}"
        )


@dataclass(frozen=True, eq=False)
class SliceModel:
    """A slice as it was read, under one calibration. It is fitted when that is first needed.

    `beam` is the open beam if the measurement is an intensity, and None if it is a line integral.
    `views` are those that are fitted; models that are compared must share them.
    """

    read: Sinogram
    beam: float | None
    calibration: Calibration
    views: Array

    @classmethod
    def of(cls, read: Sinogram, beam: float | None, calibration: Calibration) -> "SliceModel":
        return cls(
            read, beam, calibration, evenly_spread(calibration.acquisition.angles, MOST_VIEWS)
        )

    def under(self, calibration: Calibration) -> "SliceModel":
        return replace(self, calibration=calibration)

    @property
    def binning(self) -> int:
        return int(-(-self.read.data.shape[1] // COARSE))

    @cached_property
    def sinogram(self) -> Sinogram:
        return self.calibration.applied(self.read)

    @cached_property
    def fit(self) -> QuickFit:
        """To all views."""
        return self._fitted(None)

    @cached_property
    def usable(self) -> Array:
        return self._small(self.sinogram.data[self.views]).usable

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the measurement."""
        return float(self._measured.std(dtype=float)) or 1.0

    @cached_property
    def folds(self) -> list[Array]:
        count = len(self.views)
        needed = min(_FOLDS, math.ceil(_FEWEST_HELD_OUT * _FOLDS / count))
        return [np.arange((2 + 2 * fold) % _FOLDS, count, _FOLDS) for fold in range(needed)]

    @cached_property
    def errors(self) -> list[Array]:
        """Of each fold's held-out views, binned, in the units of the measurement."""
        slopes, found = self._small(self._slopes()).data, []
        for fold in self.folds:
            fit = self._fitted(fold)
            errors = (fit.data - fit.fitted)[fold] * slopes[fold].astype(float)
            if fringes := self.calibration.fringes / self.binning**2:
                errors = ndimage.convolve1d(errors, [-fringes, 1 + 2 * fringes, -fringes])
            found.append(errors)
        return found

    @cached_property
    def _measured(self) -> Array:
        data = self.read.data[self.views].astype(float)
        return data if self.beam is None else self.beam * np.exp(-data.clip(-30, 30))

    def _slopes(self) -> Array:
        """How much the measurement changes with each corrected line integral."""
        slopes = np.ones_like(self._measured) if self.beam is None else self._measured
        if self.calibration.curve is None and not self.calibration.hardening:
            return slopes
        curve = self.calibration.curved
        data = self.calibration.levelled(self.read).data[self.views].astype(float)
        step = 1e-4 * (float(np.abs(data).max()) or 1)
        return np.asarray(slopes * step / (np.abs(curve(data + step) - curve(data)) + 1e-6 * step))

    def _small(self, values: Array) -> Sinogram:
        """These values of the fitted views, binned as in the fit."""
        return Sinogram(values, self.sinogram.marks[self.views]).binned(self.binning)

    def _fitted(self, held_out: Array | None) -> QuickFit:
        own, views = self.calibration, self.views
        sinogram = Sinogram(self.sinogram.data[views], self.sinogram.marks[views])
        acquisition = replace(own.acquisition, angles=own.acquisition.angles[views])
        return quick_fit(sinogram, acquisition, signed=own.signed, held_out=held_out)


def compare(
    name: str, model: SliceModel, other: SliceModel, margin: float = CLEAR_WIN
) -> HeldOutTest:
    """Whether `other` displaces `model`. Both are scored on the rays that both use."""
    shared = model.usable & other.usable

    def losses(candidate: SliceModel, fold: int) -> Array:
        rays, errors = shared[model.folds[fold]], candidate.errors[fold] / model.spread
        counts = rays.sum(axis=1)
        return np.asarray(
            np.sqrt(np.sum(rays * errors**2, axis=1)[counts > 0] / counts[counts > 0])
        )

    selection = Selection(range(len(model.folds)), losses)
    if not len(selection.losses(model)):
        return HeldOutTest(name, math.nan, math.nan, 0.0, margin < 0)
    lead = selection.lead(other, model)
    return HeldOutTest(name, selection.score(model), selection.score(other), lead, lead > margin)
