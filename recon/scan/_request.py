"""What a user asks of a file: the command's options, as text or as Python values."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import (
    FileName,
    Notify,
    Progress,
    Seed,
    fixed_seed,
    listed,
    low_and_high,
    number,
    number_or_word,
    positive,
    real_array,
    selection,
    sides,
)
from recon.geometry import grid_shape
from recon.io.scans import Instrument, Names
from recon.prepare import Grid
from recon.scan.plan import Choices, Corrections
from recon.solvers import (
    DEFAULT_METHOD,
    Bounds,
    Observers,
    Relaxation,
    RestartLength,
    Result,
    Settings,
    StoppingRule,
    named_rule,
    uses,
)

Selection = slice | int | str | None


@dataclass(frozen=True, eq=False)
class Reading:
    """How a file is read as a scan."""

    path: FileName
    _: KW_ONLY
    angles: ArrayLike | FileName | None = None
    center: float | None = None
    data: str | None = None
    slices: Selection = None
    remove_stripes: bool = False
    bin: int = 1
    use_views: Selection | Sequence[int] = None
    use_rays: Selection = None
    dataset: str | None = None
    flats: FileName | None = None
    darks: FileName | None = None
    axes: str | Sequence[str] | None = None
    angle_unit: str | None = None
    angle_entries: Selection = None
    size: int | tuple[int, int] | str | None = None
    thickness: int | None = None
    tilt: float | None = None
    clockwise: bool | None = None
    fix_outliers: bool | None = None
    fix_beam: bool | None = None
    align: bool | None = None
    keep_stripes: bool = False
    pixel_size: float | None = None
    spacing: float | None = None
    unit: str | None = None
    source_distance: float | None = None
    detector_distance: float | None = None
    detector: str | None = None
    mirror: bool | None = None
    model: str | None = None
    hardening: bool | str | Sequence[float] | None = None
    phase_filter: float | None = None
    beam: str | None = None

    def names(self) -> Names:
        angles: Any = self.angles
        if isinstance(angles, str | os.PathLike | int | float):
            angles = str(angles)
        elif angles is not None:
            angles = real_array(angles, "the angles").astype(float).ravel()
        axes, entries = listed(self.axes, str, "axes"), self.angle_entries
        flats, darks = (None if name is None else str(name) for name in (self.flats, self.darks))
        picked = None if entries is None else selection(entries, "angle_entries")
        return Names(self.dataset, flats, darks, angles, picked, axes and tuple(axes))

    def choices(self) -> Choices:
        if self.remove_stripes and self.keep_stripes:
            raise ValueError("give `remove_stripes=True` or `keep_stripes=True`, not both")
        stripes = True if self.remove_stripes else False if self.keep_stripes else None
        distances = self.source_distance, self.detector_distance
        phase = None if self.phase_filter is None else positive(self.phase_filter, "`phase_filter`")
        return Choices(
            slices=selection(self.slices, "slices"),
            views=self.use_views,
            rays=selection(self.use_rays, "use_rays"),
            tilt=self.tilt,
            clockwise=self.clockwise,
            binning=self.bin,
            data=self.data,
            angle_unit=self.angle_unit,
            center=self.center,
            corrections=Corrections(
                self.fix_outliers,
                self.fix_beam,
                stripes,
                self.align,
                _hardening(self.hardening),
                phase,
            ),
            grid=Grid(
                None if self.size is None else grid_shape(sides(self.size, "size")),
                self.pixel_size,
                self.model,
                self.thickness,
            ),
            instrument=Instrument(
                self.spacing, self.unit, *distances, self.detector, self.mirror, self.beam
            ),
        )


def _hardening(given: Any) -> bool | tuple[float, ...] | None:
    if given is None or isinstance(given, bool):
        return given
    if isinstance(given, str) and given in ("auto", "none"):
        return given == "auto"
    try:
        values = np.ravel(listed(given, float, "hardening")).tolist()
        coefficients = tuple(number(value, "hardening") for value in values)
    except ValueError:
        coefficients = ()
    if not coefficients:
        raise ValueError(
            '`hardening` takes "auto", or the numbers C2,C3,... of p + C2 p^2 + C3 p^3 + ..., '
            f"not {given!r}"
        )
    return coefficients


@dataclass(frozen=True, eq=False, kw_only=True)
class Solving:
    """How a system is solved."""

    method: str = DEFAULT_METHOD
    strength: float | str | None = None
    prior: str | None = None
    refine: bool = False
    bounds: Bounds | str | None = None
    q: RestartLength | None = None
    sweeps: float | None = None
    steps: int | None = None
    order: Any = None
    relaxation: Relaxation | None = None
    damping: float | None = None
    tail: float | None = None
    filter: str | None = None
    block: int | None = None
    momentum: float | None = None
    point_weights: ArrayLike | str | None = None
    stop: StoppingRule | str | None = None
    tol: float | None = None
    noise_norm: float | None = None
    seed: Seed = 0
    progress: Progress | None = None
    notify: Notify | None = None
    oversample: int | str = "auto"
    footprint: str | None = None

    def keywords(self) -> Mapping[str, object]:
        """Those given for the solver, but for the stopping rule, which may need the noise."""
        weights = self.point_weights
        if isinstance(weights, str) and "," in weights:
            weights = listed(weights, float, "point_weights")
        keywords = {
            "strength": number_or_word(self.strength),
            "prior": self.prior,
            "oversample": None if self.oversample == "auto" else number_or_word(self.oversample),
            "footprint": self.footprint,
            "refine": self.refine or None,
            "bounds": low_and_high(self.bounds, "bounds"),
            "q": self.q,
            "sweeps": self.sweeps,
            "steps": self.steps,
            "order": self.order,
            "relaxation": number_or_word(self.relaxation),
            "block": self.block,
            "filter": self.filter,
            "momentum": self.momentum,
            "point_weights": weights,
            "damping": self.damping,
            "tail": self.tail,
            "seed": fixed_seed(self.seed),
        }
        return {name: value for name, value in keywords.items() if value is not None}

    def rule(self, known_noise: float | None = None) -> StoppingRule | None:
        needed = self.noise_norm is None and self.stop in ("discrepancy", "monotone")
        return named_rule(self.stop, self.tol, known_noise if needed else self.noise_norm)

    def observers(self, solver: Settings) -> Observers:
        """With a callback that reports the progress."""
        if (progress := self.progress) is None or not solver.uses("callback"):
            return Observers()
        total = None if solver.name == DEFAULT_METHOD else solver.get("sweeps")

        def report(state: Result) -> None:
            progress(state.sweeps, total)

        return Observers(callback=report)


@dataclass(frozen=True, eq=False)
class ScanRequest(Solving, Reading):
    output: FileName | None = None
    _: KW_ONLY
    preview: bool = False
    page: bool = True
    coupled: bool = False
    threads: int | None = None
    scheduler: str | None = None
    client: Any = None

    def keywords(self) -> Mapping[str, object]:
        keeps_outliers = self.fix_outliers is False and uses(self.method, "robust")
        keywords = dict(super().keywords())
        if keeps_outliers:
            keywords["robust"] = False
        if self.coupled:
            keywords["coupled"] = True
        return keywords
