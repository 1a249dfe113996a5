"""Intensities or line integrals, where neither the user nor a flat field says which."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from recon._core import Notes
from recon.prepare import ScanParameters, air_levels, guess_angles, subsampled
from recon.scan.plan._calibration import rough_calibration, with_own_axis
from recon.scan.plan._reader import Reader
from recon.scan.plan._trial import HeldOutTest, SliceModel, compare
from recon.selection import CLEAR_WIN

_MOST_ZEROS = 0.05  # of the rays: data with more at or below 0 have no logarithm


def vote_on_kind(
    new_reader: Callable[[], Reader],
    acquisition: ScanParameters,
    finds_axis: bool,
    trials: list[HeldOutTest],
) -> str | None:
    """The reading that predicts held-out views clearly better, or None to leave it to the guess.

    `acquisition` has no angles if they are to be guessed.
    """
    readers = {kind: new_reader() for kind in ("absorption", "intensity")}
    with suppress(ValueError):  # if one reading cannot be applied, there is nothing to compare
        for kind, reader in readers.items():
            if len(acquisition.angles):
                reader.order = np.argsort(acquisition.angles, kind="stable")
            reader.decide_kind(Notes(), None, kind)
        for lines, counts in _rivals(readers, acquisition, finds_axis):
            trials.append(trial := compare("The logarithm", lines, counts))
            if abs(trial.lead) > CLEAR_WIN:
                return "intensity" if trial.accepted else "absorption"
    return None


def _rivals(
    readers: dict[str, Reader], acquisition: ScanParameters, finds_axis: bool
) -> Iterator[list[SliceModel]]:
    """Of the middle slice and then of the outer ones, since a slice may be empty."""
    count = readers["absorption"].count
    for index in dict.fromkeys((count // 2, 0, count - 1)):
        plain = readers["absorption"].read(index, index + 1)[0]
        if np.mean(subsampled(plain.data) < 0) > _MOST_ZEROS or len(plain.data) < 8:
            return
        if not any(air_levels(sign * plain.data, plain.usable, one_end=True) for sign in (1, -1)):
            continue  # without air, either reading can pass for a wide object
        order = readers["absorption"].order
        if not len(acquisition.angles):
            angles = guess_angles(rough_calibration(plain, acquisition, order).applied(plain).data)
            acquisition = replace(acquisition, angles=angles)
        logarithm, models = readers["intensity"].read(index, index + 1)[0], []
        for read, beam in ((plain, None), (logarithm, readers["intensity"].beam)):
            calibration = rough_calibration(read, acquisition, order)
            if finds_axis:
                calibration = with_own_axis(calibration, read)
            models.append(SliceModel.of(read, beam, calibration))
        yield models
