"""Finding a scan in a file: by the format's rules, else by name and shape."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from recon._core import Array
from recon.io.formats import Contents, Lazy, bare_name, listing, open_file
from recon.io.scans._angles import AngleList, angles_beside, angles_in, given_angles
from recon.io.scans._axes import SCAN_ORDERS, as_stated, by_content, by_count
from recon.io.scans._exposure import exposure_ratios
from recon.io.scans._frames import AXES, Frames
from recon.io.scans._instrument import Instrument, stated_instrument

# By the start of a word in the name, or by the whole word for abbreviations.
_REFERENCES = {
    "flats": r"(?<![a-z])(flat|white|bright|open.?beam|(ob|ff|io|i0|refs?|refhst)(?![a-z]))",
    "darks": r"(?<![a-z])(dark|(df|di|dc)(?![a-z]))",
}
_DATA_NAMES = (r"sino.*", r"proj.*|counts|intensit.*", r"data|raw|tomo|frames")


@dataclass(frozen=True)
class Names:
    """What the user has said about a file. Flats, darks and angles may be in other files."""

    dataset: str | None = None
    flats: str | None = None
    darks: str | None = None
    angles: str | Array | None = None
    angle_entries: slice | None = None
    axes: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Scan:
    format: str
    frames: Frames
    files: Sequence[Path]  # all that are read
    references: Mapping[str, Sequence[Frames]]  # flats and darks
    angles: AngleList | None
    instrument: Instrument
    notes: Sequence[str]
    exposures: Array | None  # of the projections, over that of the flats


@dataclass
class _Draft:
    format: str
    frames: Frames
    files: list[Path]  # all that are read
    references: dict[str, list[Frames]] = field(default_factory=dict)  # flats and darks
    angles: AngleList | None = None
    instrument: Instrument = field(default_factory=Instrument)
    notes: list[str] = field(default_factory=list)


def find_scan(contents: Contents, names: Names) -> Scan:
    data = contents.named(names.dataset) if names.dataset else _find_data(contents)
    scan = _Draft(contents.format, as_stated(data, names.axes), [contents.path, *contents.files])
    scan.instrument = stated_instrument(contents)
    if data.name.endswith("exchange/data"):
        scan.format = "Data Exchange"
    keys = _apply_image_key(contents, scan)
    around = _surroundings(contents)
    if names.angles is not None:
        scan.angles = given_angles(names.angles, contents, scan.frames.shape[0])
    else:
        scan.angles = angles_in(contents, data) or angles_beside(contents.path, around is not None)
    may_turn = not names.axes and keys is None
    if may_turn and len(data.shape) == 2:
        scan.frames = by_content(scan.frames, scan.angles, scan.notes)
        if names.angles is not None and scan.angles and scan.angles.spread:
            scan.angles = given_angles(names.angles, contents, scan.frames.shape[0])
    if scan.angles:
        scan.files += scan.angles.files
        values = scan.angles.values[names.angle_entries or slice(None)]
        if keys is not None and len(values) == len(keys):
            values = values[keys == 0]
        scan.angles = replace(scan.angles, values=values)
        scan.frames = by_count(scan.frames, scan.angles, may_turn, scan.notes)
    elif names.angle_entries:
        raise ValueError("--angle-entries picks from a list of angles, but none was found")
    for role in _REFERENCES:
        _add_references(scan, role, getattr(names, role), contents, around)
    entry = data.name.partition("/")[0] if keys is not None and "/" in data.name else ""
    return Scan(
        **vars(scan),
        exposures=exposure_ratios(contents, entry, keys) if names.flats is None else None,
    )


def _role(name: str) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
    return next((role for role, pattern in _REFERENCES.items() if re.search(pattern, words)), None)


def _own_name(array: Lazy) -> str:
    """A picture's folder may say what it is; an HDF5 group only for an array named data."""
    group, _, last = array.name.rpartition("/")
    telling = array.path.is_dir() or last == "data"
    return f"{group.rpartition('/')[2]}/{last}" if telling else last


def _find_data(contents: Contents) -> Lazy:
    pictures = [a for a in contents.numbers() if sum(side > 1 for side in a.shape) in (2, 3)]
    found = [array for array in pictures if not _role(_own_name(array))]
    for rule in (r"(.*/)?exchange/data", r".*/detector/data"):
        contents.refuse_dangling(re.compile(rule).fullmatch)
        ruled = [array for array in found if re.fullmatch(rule, array.name)]
        if len(ruled) == 1:
            return ruled[0]
    if contents.path.is_dir():
        found = [array for array in found if len(array.shape) == 3] or found
    found = [array for array in found if array.shape[1:] != (2,)] or found  # index and angle
    named = [a for a in found if re.fullmatch("|".join(_DATA_NAMES), bare_name(a.name))]
    if len(found) == 1 or len(named) == 1:
        return (named or found)[0]
    if found:
        raise ValueError(
            f"{contents.path} holds several arrays that could be the scan: {listing(found)}; "
            "choose one with --dataset NAME"
        )
    contents.refuse_dangling(lambda link: True)
    raise ValueError(
        f"{contents.path} holds no sinogram (views, rays) or stack (views, slices, rays), only "
        f"{listing(contents.numbers())}; check the file, or name the scan with --dataset"
    )


def _apply_image_key(contents: Contents, scan: _Draft) -> Array | None:
    """NXtomo marks each frame: 0 projection, 1 flat, 2 dark, 3 invalid."""
    frames, entry = scan.frames, scan.frames.array.name.partition("/")[0]
    found = [a for a in contents.numbers() if bare_name(a.name) in ("imagekey", "imagekeycontrol")]
    if not found:
        return None
    # The control key also marks alignment frames, with -1.
    best = max(found, key=lambda a: (a.name.startswith(f"{entry}/"), a.name.endswith("control")))
    keys = np.round(best.read().ravel())
    if len(keys) != frames.shape[0] or not (keys == 0).any():
        raise ValueError(
            f"{best.name} marks {len(keys)} frames, {np.sum(keys == 0)} of them projections, but "
            f"{frames.array.name} has {frames.shape[0]}; name the right array with --dataset"
        )
    scan.format, scan.frames = "NeXus", frames.pick(keys == 0)
    for key, role in enumerate(_REFERENCES, 1):
        scan.references[role] = [frames.pick(keys == key)] if (keys == key).any() else []
    return np.asarray(keys)


def _surroundings(contents: Contents) -> Contents | None:
    """A folder of projections alone may have its flats and darks in the folder above."""
    if not contents.path.is_dir() or len(contents.arrays) > 1:
        return None
    parent = contents.path.resolve().parent
    around = Contents(parent, "")
    for item in sorted(parent.iterdir()):
        picture = item.suffix.lower() in (".tif", ".tiff") or item.is_dir()
        if picture and _role(item.stem) and not item.samefile(contents.path):
            opened = open_file(item)
            around.files += [item, *opened.files]
            for array in opened.numbers():
                name = f"{item.name}/{array.name}"
                around.arrays[name] = replace(array, name=name, path=parent)
    return around


def _add_references(
    scan: _Draft, role: str, given: str | None, contents: Contents, around: Contents | None
) -> None:
    group = scan.frames.array.name.rpartition("/")[0]
    if given is not None and Path(given).exists():
        other = open_file(Path(given))
        scan.files += [other.path, *other.files]
        found = [array for array in other.numbers() if array.shape]
        found = [array for array in found if _role(_own_name(array)) == role] or found
        if len(found) != 1 and not other.path.is_dir():
            raise ValueError(f"--{role} needs one array, but {given} holds {listing(found)}")
    elif given is not None:
        found = [] if given == "none" else [contents.named(given)]
    elif role in scan.references:
        return
    else:
        contents.refuse_dangling(lambda link: _role(link.rpartition("/")[2]) == role)
        scan.files += around.files if around else []
        found = [
            array
            for array in (around or contents).numbers()
            if _role(_own_name(array)) == role
            and array.name != scan.frames.array.name
            and np.prod(array.shape) > 1
            and not re.search("theta|angle|time|shift", array.name.rpartition("/")[2].lower())
        ]
        beside = [array for array in found if array.name.rpartition("/")[0] == group]
        found = beside if beside or scan.format == "Data Exchange" else found
    scan.references[role] = [_reference(array, scan.frames, role) for array in found]


def _reference(array: Lazy, frames: Frames, role: str) -> Frames:
    order = tuple(filter(None, frames.axes))
    single = tuple(axis for axis in order if axis != "views")
    for orders in ((order, single), (("rays",), *SCAN_ORDERS), (AXES[1:], AXES)):
        try:
            reference = Frames.of(array, *orders)
        except ValueError:
            continue
        if reference.shape[1:] == frames.shape[1:]:
            return reference
    raise ValueError(
        f"the {role} {array.name} have shape {array.shape}, but a view has {frames.shape[1:]}; "
        f"name the right ones with --{role}, or give --{role} none"
    )
