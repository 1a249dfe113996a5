"""A file of picks to a saved section and its figures."""

from dataclasses import dataclass
from pathlib import Path

from recon._core import (
    Notes,
    Notify,
    Progress,
    called_as,
    figure_inches,
    listed,
    low_and_high,
    number_or_word,
)
from recon.io import check_output, checked_suffix, unused, write_figure
from recon.io.picks import in_units, read_picks
from recon.traveltime._invert import invert
from recon.traveltime._section import Section


@dataclass(frozen=True, kw_only=True)
class PicksRequest:
    picks: Path
    output: Path | None = None
    columns: str | None = None
    error: float | None = None
    vertical: str | None = None
    time_unit: str | None = None
    unit: str | None = None
    size: int | None = None
    strength: str | None = "auto"
    prior: str = "tv"
    width: str = "double"
    seed: int = 0
    rays: str = "auto"
    bounds: str | None = None
    checkerboard: bool = False
    notify: Notify | None = None
    progress: Progress | None = None


@called_as(PicksRequest)
def invert_file(request: PicksRequest) -> tuple[Section, list[Path]]:
    """What `recon traveltime` does. Returns the section and the files that were written."""
    path = request.output or unused(Path(f"{request.picks.stem}-section.npz"), [".png", ".pdf"])
    checked_suffix(path, [".npz", ".csv"])
    ends = [".png", ".pdf"]
    if request.checkerboard:
        ends.append("-checkerboard.png")
    figures = [path.with_name(path.stem + end) for end in ends]
    figures = figures if path.exists() else [unused(file) for file in figures]
    table = path.with_name(f"{path.stem}-table.csv")
    tables = []
    if path.suffix.lower() == ".npz":
        tables.append(table if path.exists() else unused(table))
    for file in (path, *figures, *tables):
        check_output(file, [request.picks])
    width, notes = figure_inches(number_or_word(request.width)), Notes(request.notify)
    picks = read_picks(request.picks, listed(request.columns, str, "columns"))
    picks = in_units(picks, request.time_unit, request.unit)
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
    )
    notes.add(*section.settings["notes"])
    if not (picks.time_unit and picks.length_unit):
        notes.add("Velocity is in the file's units; `unit` and `time_unit` name them.")
    for file in (path, *tables):
        section.save(file)
    figure = section.plot(width=width)
    for file in figures[:2]:
        write_figure(file, figure)
    for file in figures[2:]:
        write_figure(file, section.plot(width=width, checkerboard=True))
    return section, [path, *figures, *tables]
