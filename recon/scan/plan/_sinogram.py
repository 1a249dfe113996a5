"""One slice's line integrals, with what was done to them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Self

import numpy as np

from recon._core import Array


class Mark(IntEnum):
    """Why a ray was left out or changed."""

    SOUND = 0
    UNUSABLE = 1
    STUCK = 2
    SHADOW = 3
    HIT = 4
    STRIPE = 5


LEFT_OUT = {
    Mark.UNUSABLE: "not finite, not above the dark field or in a blank view",
    Mark.STUCK: "of stuck or dead pixels",
    Mark.SHADOW: "in the shadow of a border or shutter",
    Mark.HIT: "bright hits",
}


@dataclass(frozen=True)
class Sinogram:
    """`data` is finite: rays that are left out are interpolated."""

    data: Array
    marks: Array
    hits_in_references: int = 0
    beam: Array | None = None  # what was taken from each view

    @classmethod
    def sound(cls, data: Array) -> Self:
        return cls(data, np.zeros(data.shape, np.uint8))

    @property
    def usable(self) -> Array:
        return np.asarray((self.marks == Mark.SOUND) | (self.marks == Mark.STRIPE))


@dataclass
class Tally:
    """Of the slices that have been read."""

    marks: Array = field(default_factory=lambda: np.zeros(len(Mark), int))
    hits_in_references: int = 0
    striped_bins: int = 0
    beam: tuple[float, float] | None = None  # its least and largest level

    def add(self, sinogram: Sinogram) -> None:
        self.marks += np.bincount(sinogram.marks[sinogram.marks > 0], minlength=len(Mark))
        self.hits_in_references += sinogram.hits_in_references
        self.striped_bins += int((sinogram.marks == Mark.STRIPE).any(axis=0).sum())
        if sinogram.beam is not None:
            levels = [sinogram.beam.min(), sinogram.beam.max(), *(self.beam or ())]
            self.beam = float(min(levels)), float(max(levels))

    @property
    def left_out(self) -> int:
        return int(self.marks[list(LEFT_OUT)].sum())

    def made(self) -> list[str]:
        """The names of the corrections that changed something."""
        outliers = self.marks[Mark.STUCK : Mark.STRIPE].sum() + self.hits_in_references
        counts = {"outliers": outliers, "beam": self.beam, "stripes": self.striped_bins}
        return [name for name, count in counts.items() if count]

    def notes(self, verb: str) -> Iterator[str]:
        if self.left_out:
            parts = (
                f"{self.marks[mark]:,} {why}" for mark, why in LEFT_OUT.items() if self.marks[mark]
            )
            keep = " --no-fix-outliers keeps all that are finite." * ("outliers" in self.made())
            yield f"{verb} {self.left_out:,} rays: {'; '.join(parts)}.{keep}"
        if self.hits_in_references:
            yield (
                f"Bright hits left out of the flats and darks: {self.hits_in_references:,}. "
                "--no-fix-outliers keeps them."
            )
        if self.beam:
            low, high = (f"{level:.3g}" for level in self.beam)
            level = f"an offset of {low}" if low == high else f"offsets of {low} to {high}"
            yield (
                f"Beam: the air at the detector's ends shows {level}, now removed; "
                "--no-fix-beam keeps them."
            )
        if self.striped_bins:
            yield (
                f"Stripes: removed the offsets of {self.striped_bins:,} bins; --keep-stripes "
                "keeps them."
            )
