"""A file of picks to a saved section and its figures."""

import warnings
from pathlib import Path

import numpy as np

from recon._core import (
    Array,
    Notes,
    called_as,
    figure_inches,
    listed,
    low_and_high,
    number_or_word,
    positive,
)
from recon._options import PicksRequest
from recon.io import check_output, checked_suffix, factor, unused, write_figure, write_text
from recon.io.picks import Picks, in_units, read_known, read_picks
from recon.traveltime._invert import invert
from recon.traveltime._section import Section
from recon.traveltime._survey import Survey, arrange


@called_as(PicksRequest)
def invert_file(request: PicksRequest) -> tuple[Section, list[Path]]:
    """What `recon traveltime` does. Returns the section and the files that were written."""
    from recon.traveltime.output import FORMATS, depth_table, layer_facts, layer_table

    path = request.output or unused(Path(f"{request.picks.stem}-section.npz"), [".png", ".pdf"])
    ends = [".png", ".pdf"]
    if request.checkerboard:
        ends.append("-checkerboard.png")
    if checked_suffix(path, [".npz", *FORMATS]) == ".npz":
        ends.append("-table.csv")
    if request.depth_to is not None:
        positive(request.depth_to, "`depth_to`")
        ends.append("-depth.csv")
    stations = (request.stations and [Path(name) for name in _names(request.stations)]) or None
    ends += ["-report.pdf", "-layers.csv"]
    beside = {end: path.with_name(path.stem + end) for end in ends}
    if not path.exists():
        beside = {end: unused(file) for end, file in beside.items()}
    for file in (path, *beside.values()):
        inputs = request.picks, request.known, request.ground, *(stations or ())
        check_output(file, filter(None, inputs))
    width, notes = figure_inches(number_or_word(request.width)), Notes(request.notify)
    picks = read_picks(request.picks, listed(request.columns, str, "columns"), stations=stations)
    file_unit, picks = picks.length_unit, in_units(picks, request.time_unit, request.unit)
    ground = None
    if request.ground:  # it is in the picks' convention, and so in their file's unit
        ground = read_known(request.ground, file_unit or picks.length_unit).rows
        ground *= factor(file_unit, picks.length_unit)
    survey = arrange(picks, request.error, request.vertical, ground)
    if request.depth_to is not None and survey.is_plan:
        raise ValueError("the stations lie in a horizontal plane, with no depth; omit `depth_to`")
    section = invert(
        picks,
        size=request.size,
        error=request.error,
        vertical=request.vertical,
        prior=request.prior,
        strength=number_or_word(request.strength),
        seed=request.seed,
        rays=request.rays,
        bounds=low_and_high(request.bounds),
        progress=request.progress,
        delays="auto" if request.delays is None else request.delays,
        anisotropy="auto" if request.anisotropy is None else request.anisotropy,
        known=_known(request, picks, survey, notes),
        ground=ground,
    )
    notes.add(*section.settings["notes"])
    if not (picks.time_unit and picks.length_unit):
        notes.add("Velocity is in the file's units; `unit` and `time_unit` name them.")
    section.save(path)
    if file_of_cells := beside.get("-table.csv"):
        section.save(file_of_cells)
    if section.layers():
        write_text(beside["-layers.csv"], layer_table(section))
        notes.add(*layer_facts(section))
    else:
        beside.pop("-layers.csv").unlink(missing_ok=True)  # an earlier section's of this name
    if request.depth_to is not None:
        write_text(beside["-depth.csv"], depth_table(*_depths(section, request.depth_to)))
    figure = section.plot(width=width, depth_to=request.depth_to)
    for end in (".png", ".pdf"):
        write_figure(beside[end], figure)
    report = section.plot(width=width, report=True, depth_to=request.depth_to)
    write_figure(beside["-report.pdf"], report)
    if request.checkerboard:
        write_figure(beside["-checkerboard.png"], section.plot(width=width, checkerboard=True))
    return section, [path, *beside.values()]


def _names(text: str) -> list[str]:
    """A comma parts two files, unless it is in the name of one."""
    return [text] if Path(text).exists() else text.split(",")


def _known(request: PicksRequest, picks: Picks, survey: Survey, notes: Notes) -> Array | None:
    """The borehole log in the section's coordinates."""
    if request.known is None:
        return None
    rows, vertical = read_known(request.known, picks.length_unit, picks.time_unit)
    if vertical in (None, survey.vertical):
        return rows
    if vertical == "elevation" or survey.ground is None:
        raise ValueError(
            f"{request.known} gives {vertical}s, but the stations' z is {survey.vertical}; give "
            "the log in the stations' z, or correct `vertical`"
        )
    notes.add(f"The depths in {request.known.name} count from the ground.")
    rows[:, 1] = survey.ground.level(rows[:, 0]) - rows[:, 1]
    return rows


def _depths(section: Section, velocity: float) -> tuple[Array, Array]:
    x, depth = section.depth_to(velocity)
    if not (depth > 0).any():
        seen = section.velocity[section.coverage > 0]
        outcome = "blank everywhere" if np.isnan(depth).all() else "0 wherever rays pass"
        warnings.warn(
            f"the depth to {velocity:g} is {outcome}, as the rays meet velocities of "
            f"{seen.min():.4g} to {seen.max():.4g} {section.unit}; give `depth_to` in that unit",
            stacklevel=2,
        )
    return x, depth
