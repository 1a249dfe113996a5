"""What a file holds and how it would be read, with nothing solved."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from recon._core import Notes, called_as
from recon._options import Reading
from recon.io import as_saved
from recon.io.formats import Contents, listing, open_file
from recon.io.picks import Picks, UnusablePicksError, read_picks
from recon.io.systems import SystemNames, is_matrix_market, read_system
from recon.scan._open import opened


@dataclass(frozen=True)
class Inspection:
    """`facts` are for printing as JSON, and `text` says the same to a person."""

    text: str
    facts: Mapping[str, object]
    notes: Sequence[str] = ()


@called_as(Reading)
def inspect_file(reading: Reading) -> Inspection:
    """What `recon info` does."""
    path = Path(reading.path)
    if is_matrix_market(path):
        return _matrix(path, reading.dataset)
    if path.suffix.lower() in (".sgt", ".vs"):
        return _picks(read_picks(path))
    try:
        contents = open_file(path)
    except ValueError:
        with suppress(ValueError):  # pyGIMLi's format is two tables, under any name
            return _picks(read_picks(path))
        raise
    arrays = {array.name: array.shape for array in contents.numbers()}
    held = ", ".join([*contents.matrices, listing(contents.numbers())])
    found = _meaning(contents, reading)
    facts = {"format": contents.format, "arrays": arrays, **found.facts}
    return Inspection(f"{path}: {contents.format}, with {held}\n{found.text}", facts, found.notes)


def _meaning(contents: Contents, reading: Reading) -> Inspection:
    if (saved := as_saved(contents)) and not reading.dataset:
        shown = {k: v["kind"] if k == "geometry" else v for k, v in saved.settings.items()}
        text = f"A saved {saved.kind}:" + "".join(f"\n  {k}: {v}" for k, v in shown.items())
        return Inspection(text, {"kind": saved.kind, "settings": saved.settings})
    if contents.matrices or "indptr" in contents.arrays:
        return _matrix(contents.path, reading.dataset)
    try:
        picks = read_picks(contents.path)
    except UnusablePicksError as error:
        cause = str(error).partition("; ")[0]  # the remedy is an option of the other command
        return Inspection(f"{cause}; recon traveltime says what it needs.", {"kind": "picks"})
    except ValueError:
        return _scan(reading)
    return _picks(picks)


def _matrix(path: Path, dataset: str | None) -> Inspection:
    notes = Notes()
    system = read_system(path, SystemNames(dataset=dataset), notes=notes)
    matrix = system.matrix
    text = f"A matrix of shape {matrix.shape} and type {matrix.dtype}, for recon solve."
    facts = {"kind": "matrix", "shape": matrix.shape, "right_hand_side": system.b is not None}
    return Inspection(text, facts, notes.lines)


def _picks(picks: Picks) -> Inspection:
    from recon.traveltime import arrange, first_grid

    survey = arrange(picks, None, None)
    rows, columns = shape = first_grid(survey, None).image_shape
    text = f"{len(picks.times)} picks, for recon traveltime.\n"
    text += f"The section would have {rows} x {columns} cells."
    return Inspection(
        text, {"kind": "picks", "picks": len(survey.times), "image_shape": shape}, survey.notes
    )


def _scan(reading: Reading) -> Inspection:
    plan = opened(reading, notes := Notes())
    geometry, is_cone = plan.settings["geometry"], "beam" in plan.settings
    detector = geometry["detector_shape"] if is_cone else (plan.shape[0], geometry["rays"])
    shape = len(geometry.get("angles") or geometry["vectors"]), *detector
    facts: dict[str, object] = {
        "kind": "scan",
        "shape": shape,
        "image_shape": plan.shape[0 if is_cone else 1 :],
    }
    size = f"{' x '.join(map(str, plan.shape))} {'voxels' if is_cone else 'pixels'}"
    return Inspection(
        f"recon reconstruct would make {size} of it.", facts | plan.settings, notes.lines
    )
