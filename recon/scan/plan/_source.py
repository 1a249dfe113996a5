"""A file as something to reconstruct: a measured scan, or data saved with their geometry."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from recon._core import Notes
from recon.geometry import Geometry, changed, from_description
from recon.io import Saved, as_saved
from recon.io.formats import open_file
from recon.io.scans import Names, find_scan
from recon.prepare import Grid
from recon.scan.plan._causes import check_plan
from recon.scan.plan._choices import Choices, Corrections, Decisions
from recon.scan.plan._plan import Plan
from recon.scan.plan._sinogram import Sinogram


class Simulated:
    """The same interface as `Plan`, for the file that recon simulate writes."""

    count, sample, crop, slice_spacing = 1, 0, (slice(None), slice(None)), None

    def __init__(self, saved: Saved, choices: Choices) -> None:
        self.geometry = from_description(saved.settings["geometry"])
        if choices.grid.model:
            self.geometry = changed(self.geometry, model=choices.grid.model)
        self.files, self.decisions = (
            [saved.contents.path],
            Decisions(getattr(self.geometry, "center", None)),
        )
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
    contents = open_file(path)
    saved = as_saved(contents)
    if saved is None or names.dataset:

        def replan(order: tuple[str, ...]) -> Plan:
            scan = find_scan(contents, replace(names, axes=order))
            middle = scan.frames.shape[1] // 2
            quick = Choices(
                slices=slice(middle, middle + 1),
                data=choices.data,
                grid=choices.grid,
                instrument=choices.instrument,
                corrections=Corrections(align=False),
            )
            return Plan(scan, quick, Notes())

        plan = Plan(find_scan(contents, names), choices, notes)
        if signed is not None:
            check_plan(plan, replan, signed, notes)
        return plan
    if saved.kind != "simulation":
        raise ValueError(f"{path} is a saved {saved.kind}, not a scan; recon info describes it")
    plain = Choices(grid=Grid(model=choices.grid.model))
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
