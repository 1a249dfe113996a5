"""What a file holds and how it would be read, with nothing solved."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from recon._core import Notes, called_as
from recon.geometry import description
from recon.io import as_saved
from recon.io.formats import Contents, listing, open_file
from recon.io.picks import Picks, read_picks
from recon.io.systems import SystemNames, is_matrix_market, read_system
from recon.scan._open import opened
from recon.scan._request import Reading
from recon.scan.cone import ConePlan
from recon.scan.plan import kept_shape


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


def _cone(plan: ConePlan, notes: Notes) -> Inspection:
    facts: dict[str, object] = {
        "kind": "scan",
        "shape": (len(plan.cone.angles), *plan.cone.detector_shape),
        "image_shape": plan.shape,
    }
    facts |= {**plan.decisions.recorded(), "geometry": plan.description()}
    text = f"recon reconstruct would make {' x '.join(map(str, plan.shape))} voxels of it."
    return Inspection(text, facts, notes.lines)


def _scan(reading: Reading) -> Inspection:
    notes = Notes()
    source = opened(reading, notes)
    if isinstance(source, ConePlan):
        return _cone(source, notes)
    views, rays = source.geometry.data_shape
    rows, columns = kept_shape(source)
    facts: dict[str, object] = {
        "kind": "scan",
        "shape": (views, source.count, rays),
        "image_shape": (rows, columns),
    }
    facts |= {**source.decisions.recorded(), "geometry": description(source.geometry)}
    text = f"recon reconstruct would make {source.count} x {rows} x {columns} pixels of it."
    return Inspection(text, facts, notes.lines)
