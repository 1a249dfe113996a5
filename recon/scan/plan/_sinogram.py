"""One slice's line integrals, with what was done to them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, Self

import numpy as np

from recon._core import Array, magnitude
from recon.data_terms import Transmission
from recon.prepare import Photons, in_bins
from recon.verdict import Verdict, judged

# The search for the axis and for faults squares the data, and most outputs are float32.
_RANGES = {"float32": (1e-17, 1e15), "float64": (1e-34, 1e34)}
# What the reader counts: bright hits in the flats and darks; clipped rays of the file, whether or
# not they are left out; and rows whose phase was unwrapped or still jumps, or whose flats were
# interpolated.
Finding = Literal[
    "reference_zingers", "saturated", "capped", "unwrapped", "phase_jumps", "moving_beam"
]


class RayFlag(IntEnum):
    """Why a ray was left out or changed."""

    VALID = 0
    UNUSABLE = 1
    STUCK = 2
    SHADOW = 3
    ZINGER = 4
    STRIPE = 5
    CLIPPED = 6


_LEFT_OUT = {
    RayFlag.UNUSABLE: "not finite, not above the dark field or in a blank or bad view",
    RayFlag.STUCK: "of stuck or dead pixels",
    RayFlag.SHADOW: "in the shadow of a border or shutter",
    RayFlag.ZINGER: "bright hits",
    RayFlag.CLIPPED: "saturated or capped",
}


@dataclass(frozen=True)
class Sinogram:
    """`data` is finite: rays that are left out are interpolated, or keep their clipped value."""

    data: Array
    marks: Array
    findings: Counter[Finding] = field(default_factory=Counter)
    beam: Array | None = None  # the level of air that was subtracted from each view

    @classmethod
    def unmarked(cls, data: Array) -> Self:
        return cls(data, np.zeros(data.shape, np.uint8))

    @property
    def usable(self) -> Array:
        return np.asarray((self.marks == RayFlag.VALID) | (self.marks == RayFlag.STRIPE))

    def binned(self, size: int) -> "Sinogram":
        """A wider bin is left out if most of its rays are."""
        is_lost = in_bins(~self.usable, size).mean(axis=2) > 0.5
        marks = np.where(is_lost, in_bins(self.marks, size).max(axis=2), 0)
        return Sinogram(in_bins(self.data, size).mean(axis=2), marks)


@dataclass(frozen=True)
class PageSlice:
    """What the page shows. `image` is the part that is kept, and `fitted` the grid's projection."""

    sinogram: Sinogram
    image: Array
    fitted: Array
    angles: Array | None = None
    bins: tuple[float, float] | None = None
    curve: Array | None = None
    trials: tuple[str, ...] = ()
    sections: tuple[Array, ...] = ()  # a volume's, through the middle row and column of `image`
    is_binned: bool = False  # whether the sinogram and its fit are a binned copy's

    def verdict(self, photons: Photons | None) -> Verdict:
        """Few counts are judged as the solver fitted them, not by their logarithms."""
        data, weights, shape = (
            self.sinogram.data,
            self.sinogram.usable.astype("f4"),
            self.fitted.shape,
        )
        if photons:
            flat, background = np.array([photons.flat, photons.background], "f4")
            term = Transmission(photons.counts(data), flat, background, weights)
            data, weights = term.quadratic(data.ravel(), weights.ravel(), lambda: self.fitted)
        return judged(data.reshape(shape), self.fitted, weights.reshape(shape), self.angles)


@dataclass
class CorrectionCounts:
    """What was corrected in the slices that have been read."""

    marks: Array = field(default_factory=lambda: np.zeros(len(RayFlag), int))
    findings: Counter[Finding] = field(default_factory=Counter)
    striped_bins: int = 0
    beam: tuple[float, float] | None = None  # its least and largest level

    def add(self, sinogram: Sinogram) -> None:
        self.marks += np.bincount(sinogram.marks[sinogram.marks > 0], minlength=len(RayFlag))
        self.findings += sinogram.findings
        self.striped_bins += int((sinogram.marks == RayFlag.STRIPE).any(axis=0).sum())
        if sinogram.beam is not None:
            levels = [sinogram.beam.min(), sinogram.beam.max(), *(self.beam or ())]
            self.beam = float(min(levels)), float(max(levels))

    @property
    def left_out(self) -> int:
        return int(self.marks[list(_LEFT_OUT)].sum())

    def made(self) -> list[str]:
        """The names of the corrections that changed something."""
        outliers = self.marks[RayFlag.STUCK : RayFlag.STRIPE].sum() + self.marks[RayFlag.CLIPPED]
        outliers += self.findings["reference_zingers"]
        counts = {"outliers": outliers, "beam": self.beam, "stripes": self.striped_bins}
        return [name for name, count in counts.items() if count]

    def warnings(self) -> Iterator[str]:
        """About values that lay beyond the range of the detector or the file."""
        if rays := self.findings["saturated"]:
            yield (
                f"the detector is saturated: {rays:,} rays have a count or a flat at "
                "its ceiling, so thin parts are lost and values may be too low; scan again with "
                "a shorter exposure"
            )
        if rays := self.findings["capped"]:
            yield (
                f"the line integrals are capped: {rays:,} rays have the same largest "
                "value, as behind metal, so the densest parts are unreliable; use the counts "
                "from before the cap, or scan with a harder beam"
            )
        if self.findings["phase_jumps"]:
            yield (
                "the data look like wrapped phase, and jumps of 2 pi remain, so the image may "
                "be wrong; unwrap the projections first, or sample their edges more finely"
            )

    def notes(self, verb: str) -> Iterator[str]:
        if self.findings["unwrapped"]:
            yield (
                "Phase: the data were wrapped into an interval of 2 pi, and are now unwrapped; "
                "`fix_outliers=False` keeps them."
            )
        if self.findings["moving_beam"]:
            yield "Flats: the beam changed during the scan, so they are interpolated in time."
        if self.left_out:
            parts = (
                f"{self.marks[mark]:,} {why}" for mark, why in _LEFT_OUT.items() if self.marks[mark]
            )
            keep = ""
            if "outliers" in self.made():
                keep = " `fix_outliers=False` keeps all that are finite."
            yield f"{verb} {self.left_out:,} rays: {'; '.join(parts)}.{keep}"
        if hits := self.findings["reference_zingers"]:
            yield (
                f"Bright hits left out of the flats and darks: {hits:,}. "
                "`fix_outliers=False` keeps them."
            )
        if self.beam:
            low, high = (f"{level:.3g}" for level in self.beam)
            level = f"an offset of {low}" if low == high else f"offsets of {low} to {high}"
            yield (
                f"Beam: the air at the detector's ends shows {level}, now removed; "
                "`fix_beam=False` keeps them."
            )
        if self.striped_bins:
            yield (
                f"Stripes: removed the offsets of {self.striped_bins:,} bins; "
                "`keep_stripes=True` keeps them."
            )


def require_range(line_integrals: Array, precision: str) -> None:
    size, (least, most) = magnitude(line_integrals), _RANGES[precision]
    if not least < size < most:
        raise ValueError(
            f"the line integrals reach about {size:.0e}, but in {precision} their largest must be "
            f"from {least:.0e} to {most:.0e}; rescale the data to about 1"
        )
