"""One account of a scan: its geometry, and the corrections that all its slices share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from recon._core import Array, robust_std
from recon.prepare import (
    Air,
    air_levels,
    empty_views,
    linearised,
    nearest_views,
    shift_views,
    stripe_offsets,
)
from recon.scan.plan._fit import ScanParameters
from recon.scan.plan._sinogram import RayFlag, Sinogram


@dataclass(frozen=True, eq=False)
class Calibration:
    """The corrections are made in the order of the fields. The defaults do nothing."""

    acquisition: ScanParameters
    stand_ins: Array | None = None  # for each view: itself, or a neighbour if it is left out
    air: Air | None = None
    air_by_row: bool = True  # whether a row that shows air takes its own levels
    offset: float = 0.0  # of a slab's line integrals, where no air shows it
    curve: Callable[[Array], Array] | None = None  # another reading or a filter, for a trial only
    hardening: tuple[float, ...] = ()
    shifts: Array | None = None
    stripes: bool | None = False  # None removes those that stand out, and True the faint ones too
    clockwise: bool = False  # whether the angles were reversed
    signed: bool = False  # whether the image may be negative
    fringes: float = 0.0  # the parameter of Paganin's filter, if that is the curve

    def aimed(self, *, angles: Array | None = None, center: float | None = None) -> Self:
        own = self.acquisition
        angles = own.angles if angles is None else angles
        center = own.center if center is None else center
        return replace(self, acquisition=replace(own, angles=angles, center=center))

    def applied(self, sinogram: Sinogram) -> Sinogram:
        sinogram = self.levelled(sinogram)
        sinogram = replace(sinogram, data=self.curved(sinogram.data))
        return self._without_stripes(self._aligned(sinogram))

    def curved(self, data: Array) -> Array:
        data = data if self.curve is None else self.curve(data)
        return linearised(data, self.hardening) if self.hardening else data

    def levelled(self, sinogram: Sinogram) -> Sinogram:
        """With the corrections that come before the curve."""
        if self.stand_ins is not None:
            marks = sinogram.marks.copy()
            marks[self.stand_ins != np.arange(len(marks))] = RayFlag.UNUSABLE
            sinogram = replace(sinogram, data=sinogram.data[self.stand_ins], marks=marks)
        if self.air is not None:
            levels = (
                (self.air_by_row and air_levels(sinogram.data, sinogram.usable)) or self.air
            ).levels
            if self.stand_ins is not None:
                levels = levels[self.stand_ins]
            data = sinogram.data - levels[:, None].astype(sinogram.data.dtype)
            return replace(sinogram, data=data, beam=levels)
        return replace(sinogram, data=sinogram.data - self.offset) if self.offset else sinogram

    def _aligned(self, sinogram: Sinogram) -> Sinogram:
        if self.shifts is None:
            return sinogram
        rays = sinogram.data.shape[1]
        sources = np.arange(rays) + np.rint(self.shifts).astype(int)[:, None]
        marks = np.take_along_axis(sinogram.marks, sources.clip(0, rays - 1), axis=1)
        return replace(sinogram, data=shift_views(sinogram.data, self.shifts), marks=marks)

    def _without_stripes(self, sinogram: Sinogram) -> Sinogram:
        if self.stripes is False:
            return sinogram
        offsets = stripe_offsets(sinogram.data, self.acquisition.center, forced=bool(self.stripes))
        if not offsets.any():
            return sinogram
        clear = np.abs(offsets) > 2 * robust_std(offsets)
        marks = np.where(
            clear & (sinogram.marks == RayFlag.VALID), np.uint8(RayFlag.STRIPE), sinogram.marks
        )
        return replace(
            sinogram, data=sinogram.data - offsets.astype(sinogram.data.dtype), marks=marks
        )


def rough_calibration(read: Sinogram, acquisition: ScanParameters, order: Array) -> Calibration:
    """The corrections that need no angles, untried: enough to guess those, or the kind of data."""
    empty = empty_views(read.data, order)
    calibration = Calibration(acquisition, nearest_views(empty, order) if empty.any() else None)
    whole = calibration.levelled(read)
    return replace(calibration, air=air_levels(whole.data, whole.usable))
