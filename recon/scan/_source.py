"""A file as something to reconstruct: a measured scan, or data saved with their geometry."""

from dataclasses import fields
from pathlib import Path

import numpy as np

from recon._core import Array
from recon.geometry import changed, from_description
from recon.io import Saved, as_saved
from recon.io.formats import open_file
from recon.io.scans import Names, find_scan
from recon.prepare import Grid
from recon.scan._plan import Choices, Decisions, Plan


class Simulated:
    """The same face as `Plan`, for the file that recon simulate writes."""

    count, sample, crop = 1, 0, (slice(None), slice(None))

    def __init__(self, saved: Saved, choices: Choices) -> None:
        self.geometry = from_description(saved.settings["geometry"])
        if choices.grid.model:
            self.geometry = changed(self.geometry, model=choices.grid.model)
        self.files, self.notes = [saved.contents.path], ["Simulated data, with their own geometry."]
        self.decisions = Decisions(getattr(self.geometry, "center", None))
        self.truth, self.noise_norm = saved["truth"], saved.settings["noise_norm"]
        self._data = np.expand_dims(saved["data"], -2)

    def read(self, first: int, last: int) -> tuple[Array, Array]:
        return self._data, np.ones_like(self._data)


def open_source(path: Path, names: Names, choices: Choices) -> Plan | Simulated:
    contents = open_file(path)
    saved = as_saved(contents)
    if saved is None or names.dataset:
        return Plan(find_scan(contents, names), choices)
    if saved.kind != "simulation":
        raise ValueError(f"{path} is a saved {saved.kind}, not a scan; recon info describes it")
    plain = Choices(grid=Grid(model=choices.grid.model))
    given = [f.name for f in fields(plain) if getattr(choices, f.name) != getattr(plain, f.name)]
    if given := given + [name for name, value in vars(names).items() if value is not None]:
        raise ValueError(
            f"{path} brings its own geometry, so the options for {', '.join(given)} do not apply; "
            "leave them out, or read it as a plain sinogram with --dataset data"
        )
    return Simulated(saved, choices)
