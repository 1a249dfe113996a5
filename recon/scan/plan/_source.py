"""A file as something to reconstruct: a measured scan, or data saved with their geometry."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from recon._core import Notes, choice
from recon.geometry import Geometry, changed, from_description
from recon.io import Saved, as_saved
from recon.io.formats import Contents, open_file
from recon.io.scans import Instrument, Names, Scan, find_scan
from recon.prepare import Grid
from recon.scan.plan._causes import check_plan
from recon.scan.plan._choices import Choices, Corrections, Decisions
from recon.scan.plan._plan import Plan
from recon.scan.plan._sinogram import Sinogram


class Simulated:
    """The same interface as `Plan`, for the file that recon simulate writes."""

    count, sample, slice_spacing = 1, 0, None

    def __init__(self, saved: Saved, choices: Choices) -> None:
        self.geometry = from_description(saved.settings["geometry"])
        if choices.grid.model:
            self.geometry = changed(self.geometry, model=choices.grid.model)
        self.files, self.decisions = (
            [saved.contents.path],
            Decisions(getattr(self.geometry, "center", None)),
        )
        self.crop = (slice(None),) * len(self.geometry.image_shape)
        self.truth, self.noise_norm = saved["truth"], saved.settings["noise_norm"]
        self.samples = {0: Sinogram.unmarked(saved["data"])}

    def read(self, first: int, last: int) -> list[Sinogram]:
        return [self.samples[0]]

    def geometry_of(self, index: int) -> Geometry:
        return self.geometry


def kept_shape(source: Plan | Simulated) -> tuple[int, ...]:
    """The shape of an output slice: the geometry's grid without its margins."""
    sides = zip(source.geometry.image_shape, source.crop, strict=True)
    return tuple(len(range(side)[kept]) for side, kept in sides)


def open_source(
    path: Path, names: Names, choices: Choices, notes: Notes, signed: bool | None = None
) -> Plan | Simulated:
    """Unless `signed` is None, the fit is checked, for an image that may or may not be negative."""
    return source_in(open_file(path), None, names, choices, notes, signed)


def as_beam(scan: Scan, asked: Instrument) -> tuple[Scan, bool]:
    """The scan with the lengths of the beam that it is read as, and whether that is a cone."""
    stated, distances = scan.instrument, (asked.source_distance, asked.detector_distance)
    if asked.beam is None:  # two distances with no `beam` mean a fan, whatever the file says
        if stated.beam and (None not in distances or scan.frames.shape[1] == 1):
            return replace(scan, instrument=replace(stated, beam=None)), False
        return scan, stated.beam == "cone"
    beam = choice(asked.beam, ("parallel", "fan", "cone"), "beam")
    if beam == "fan" and stated.source_distance is None and None in distances:
        raise ValueError("a fan beam needs `source_distance`, `detector_distance` and `spacing`")
    if beam != "parallel":
        return scan, beam == "cone"
    if distances != (None, None) or asked.detector:
        raise ValueError(
            "a parallel beam has no `source_distance`, `detector_distance` or `detector`; leave "
            "them out, or give another `beam`"
        )
    shrink = (stated.source_distance or 1) / (stated.detector_distance or 1)
    pitch, row_pitch = (each and each * shrink for each in (stated.spacing, stated.row_spacing))
    at_the_axis = Instrument(pitch, stated.unit, mirror=stated.mirror, row_spacing=row_pitch)
    return replace(scan, instrument=at_the_axis), False


def source_in(
    contents: Contents,
    scan: Scan | None,
    names: Names,
    choices: Choices,
    notes: Notes,
    signed: bool | None,
) -> Plan | Simulated:
    """As `open_source`, for a file that is open. `scan` is its scan, if that has been found."""
    path, saved = contents.path, as_saved(contents)
    if saved is None or names.dataset:

        def replan(order: tuple[str, ...]) -> Plan:
            scan = as_beam(find_scan(contents, replace(names, axes=order)), choices.instrument)[0]
            middle = scan.frames.shape[1] // 2
            quick = Choices(
                slices=slice(middle, middle + 1),
                data=choices.data,
                grid=choices.grid,
                instrument=choices.instrument,
                corrections=Corrections(align=False),
            )
            return Plan(scan, quick, Notes())

        plan = Plan(scan or find_scan(contents, names), choices, notes)
        if signed is not None:
            check_plan(plan, replan, signed, notes)
        return plan
    if saved.kind != "simulation":
        raise ValueError(f"{path} is a saved {saved.kind}, not a scan; recon info describes it")
    own = saved.settings["geometry"]["kind"]
    beam = Instrument(beam=own if choices.instrument.beam == own else None)
    plain = Choices(grid=Grid(model=choices.grid.model), instrument=beam)
    given = [
        f.name
        for f in fields(plain)
        if not np.array_equal(getattr(choices, f.name), getattr(plain, f.name))
    ]
    if given := given + [name for name, value in vars(names).items() if value is not None]:
        raise ValueError(
            f"{path} brings its own geometry, so the options for {', '.join(given)} do not apply; "
            'leave them out, or read it as a plain sinogram with `dataset="data"`'
        )
    notes.add("Simulated data, with their own geometry.")
    return Simulated(saved, choices)
