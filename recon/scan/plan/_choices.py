"""What the user has settled about a scan, and what was settled in the end."""

from dataclasses import dataclass, field
from typing import Any

from recon.io.scans import Instrument
from recon.prepare import Grid


@dataclass(frozen=True)
class Corrections:
    """True forces one, False forbids it, and None leaves it to the data."""

    outliers: bool | None = None
    beam: bool | None = None
    stripes: bool | None = None
    align: bool | None = None
    hardening: bool | tuple[float, ...] | None = None  # True finds the coefficients
    phase_filter: float | None = None  # in square pixels of the file


@dataclass(frozen=True)
class Choices:
    """None leaves a choice to the file or the data. Bins are the file's own, before binning."""

    slices: slice = field(default_factory=lambda: slice(None))
    views: Any = None
    rays: slice = field(default_factory=lambda: slice(None))
    binning: int = 1
    data: str | None = None
    angle_unit: str | None = None
    center: float | None = None
    tilt: float | None = None
    clockwise: bool | None = None
    corrections: Corrections = field(default_factory=Corrections)
    grid: Grid = field(default_factory=Grid)
    instrument: Instrument = field(default_factory=Instrument)


@dataclass(frozen=True)
class Decisions:
    """How the scan was read, as it is recorded with the result. None does not apply."""

    center: float | None
    unit: str = ""
    data: str | None = None
    slices: list[int] | None = None
    views: list[int] | str | None = None
    binning: int | None = None
    stripes: bool | None = None
    mirror: bool | None = None
    rays: list[int] | None = None
    tilt: float | None = None
    clockwise: bool | None = None
    thickness: int | None = None
    shifts: list[float] | None = None
    hardening: list[float] | None = None
    phase_filter: float | None = None
    beam: str | None = None  # this and the next two are a cone's
    transposed: bool | None = None
    height: float | None = None  # of the volume's middle over the source's plane

    def recorded(self) -> dict[str, object]:
        return {"center": None, **{k: v for k, v in vars(self).items() if v is not None}}
