"""Finding a scan in a file: by the format's rules, else by name and shape."""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from recon._core import Array
from recon.io.formats import (
    FRAME_SUFFIXES,
    SETTINGS,
    Contents,
    Lazy,
    array_or_series,
    bare_name,
    listing,
    open_file,
    readable,
    stack_of,
    with_headers_of,
)
from recon.io.scans._angles import (
    ANGLE_NAMES,
    AngleList,
    angles_beside,
    common_path_length,
    given_angles,
    stated_angles,
)
from recon.io.scans._axes import as_stated, by_content, by_count, stated_flips
from recon.io.scans._file_names import angles_in_names, check_one_series
from recon.io.scans._frames import Frames
from recon.io.scans._instrument import Instrument, stated_instrument
from recon.io.scans._references import (
    REFERENCE_ROLES,
    distinct,
    exposure_ratios,
    found_references,
    given_references,
    own_role,
    references_above,
    role_of,
    uniform_reference,
)
from recon.io.scans.makers import Located, locate, settings_of_view, views_of

_DATA_NAMES = r"sino.*|proj.*|counts|intensit.*|data|raw|(img)?tomo|frames"
_SHORT = 30  # frames; a longer series beside the scan may be a scan too


@dataclass(frozen=True)
class Names:
    """What the user has said about a file. Flats, darks and angles may be in other files."""

    dataset: str | None = None
    flats: str | None = None
    darks: str | None = None
    angles: str | Array | None = None
    angle_entries: slice | None = None
    axes: tuple[str, ...] | None = None


def holds_scan(contents: Contents) -> bool:
    """Whether the file is a scan and not a matrix: a picture, a stack, or an array with angles."""
    arrays, names = contents.numbers(), [*contents.arrays]
    if contents.matrices or any(name.rpartition("/")[2] in ("A", "indptr") for name in names):
        return False
    if contents.path.is_dir() or contents.path.suffix.lower() in FRAME_SUFFIXES:
        return True
    if any(len(array.shape) > 2 and sorted(array.shape)[-2] > 1 for array in arrays):
        return True
    return any(re.fullmatch(ANGLE_NAMES, bare_name(array.name)) for array in arrays)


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
    kind: str | None = None  # "intensity" where the format holds nothing else

    def warnings_for(self, kind: str) -> list[str]:
        """What the file states against reading its values as this kind of data."""
        if self.kind not in (None, kind):
            return [
                f"the projections of a {self.format} scanner are intensities, but no logarithm is "
                'taken; give `data="intensity"` unless they were converted'
            ]
        if kind != "intensity" or self.frames.array.attributes.get("scale") != "LOG":
            return []
        return [
            "the file says that its values are logarithms of the beam, but their logarithm is "
            'taken again; give `data="absorption"` if air is lowest, and else `data="negated"`'
        ]


def find_scan(contents: Contents, names: Names) -> Scan:
    is_settings = contents.format == SETTINGS
    if is_settings or contents.path.is_dir():
        chosen = array_or_series(_folder(contents), names.dataset).files if names.dataset else ()
        if located := locate(contents.path, chosen):
            return _laboratory_scan(located, contents, names)
    if is_settings:
        raise ValueError(
            f"{contents.path} does not hold the settings of a Nikon, Bruker SkyScan or Waygate "
            "phoenix scan; give the folder of projections instead"
        )
    if contents.path.is_file() and (settings := settings_of_view(contents.path)):
        raise ValueError(f"{contents.path} is one view of a scan; give its folder, or {settings}")
    return _scan_among_arrays(contents, names)


def _folder(contents: Contents) -> Contents:
    return contents if contents.path.is_dir() else open_file(contents.path.parent)


def _laboratory_scan(located: Located, contents: Contents, names: Names) -> Scan:
    """The scanner has flat-fielded its images, so references beside them are used only if named."""
    path, setup = located.path, located.setup
    notes: list[str] = []
    files, angles = views_of(located, names.angles, notes)
    with readable(files[0]):
        data = stack_of(path.parent, re.sub(r"\d+$", "#", files[0].stem), files)
    frames = as_stated(data, names.axes)
    if setup.columns and setup.columns not in data.shape[-2:]:
        warnings.warn(
            f"{path.name} states {setup.columns} columns but the images have {data.shape[-1]}; if "
            "they were binned since, give their pitch in `spacing`",
            stacklevel=2,
        )
    instrument = setup.instrument
    if (instrument.row_center or 0) > frames.shape[1] - 1:
        instrument = replace(instrument, row_center=None)
    angles = replace(angles, values=angles.values[names.angle_entries or slice(None)])
    frames = by_count(frames, angles, False, notes)
    read = [path.parent, path, *files, *angles.files]
    references: dict[str, list[Frames]] = {"flats": [], "darks": []}
    for role in REFERENCE_ROLES:
        if (given := getattr(names, role)) is not None:
            references[role] = given_references(given, _folder(contents), frames, role, read)
    # A level that is stated for 16 bits would add a constant to all absorption in 8-bit images.
    has_8_bits = data.dtype == np.uint8 or files[0].suffix.lower() == ".bmp"
    if names.flats is None and has_8_bits and (setup.white or 0) > 255:
        notes.append(
            f"The file's {setup.white_key}, {setup.white:g}, is beyond the 8 bits of the images, "
            "and is not used; `flats` gives a flat field."
        )
    elif names.flats is None and setup.white:
        references["flats"] = uniform_reference(setup.white, setup.white_key, frames)
        notes.append(f"The flat field is the file's {setup.white_key}, {setup.white:g}.")
    elif names.flats is None:
        notes.append(f"{path.name} does not state {setup.white_key}; `flats` gives a flat field.")
    return Scan(setup.maker, frames, read, references, angles, instrument, notes, None, "intensity")


def _scan_among_arrays(contents: Contents, names: Names) -> Scan:
    notes = contents.notes.copy()
    data = (
        array_or_series(contents, names.dataset) if names.dataset else _find_data(contents, notes)
    )
    whole = with_headers_of(contents, data)
    contents, files = _entry_of(whole, data), [whole.path, *whole.files]
    layout = "Data Exchange" if data.name.endswith("exchange/data") else contents.format
    frames = stored = as_stated(data, names.axes)
    instrument = stated_instrument(contents)
    if (keys := _image_keys(contents, stored)) is not None:
        layout, frames = "NeXus", stored.pick(keys == 0)
    around = references_above(contents, notes)
    if names.angles is not None:
        angles: AngleList | None = given_angles(names.angles, whole, frames.shape[0])
    else:
        angles = (
            stated_angles(contents, data, notes)
            or angles_beside(contents.path, around is not None)
            or angles_in_names(frames)
        )
    check_one_series(frames, angles, chosen=bool(names.dataset))
    may_transpose = not names.axes and keys is None
    if may_transpose and len(data.shape) == 2:
        frames = by_content(frames, angles, notes)
        if names.angles is not None and angles and angles.spread:
            angles = given_angles(names.angles, contents, frames.shape[0])
    if angles:
        files += angles.files
        values = angles.of_files(data.files)[names.angle_entries or slice(None)]
        if keys is not None and len(values) == len(keys):
            values = values[keys == 0]
        angles = replace(angles, values=values)
        frames = by_count(frames, angles, may_transpose, notes)
    elif names.angle_entries:
        raise ValueError("`angle_entries` picks from a list of angles, but none was found")
    references = {}
    for key, role in enumerate(REFERENCE_ROLES, 1):
        if (given := getattr(names, role)) is not None:
            references[role] = given_references(given, whole, frames, role, files)
        elif keys is not None:
            references[role] = [stored.pick(keys == key)] if (keys == key).any() else []
        else:
            files += around.files if around else []
            references[role] = found_references(contents, around, frames, role, notes)
    if contents.path.is_dir() and not references["flats"] and not (names.flats or names.dataset):
        _warn_of_unused_frames(contents, data)
    if flips := stated_flips(contents, data):
        frames = replace(frames, flipped=flips)
        for role, found in references.items():
            references[role] = [replace(each, flipped=flips) for each in found]
        ways = " and ".join("left to right" if axis == "rays" else "upside down" for axis in flips)
        notes.append(
            f"The file says that the detector is flipped {ways}. That is undone, and "
            f"{' and '.join(flips)} are numbered as after it."
        )
    if data.attributes.get("scale") == "LOG":
        notes.append("The file says that its values are logarithms of the beam.")
    exposures = exposure_ratios(contents, keys) if names.flats is None else None
    return Scan(layout, frames, files, references, angles, instrument, notes, exposures)


def _warn_of_unused_frames(contents: Contents, data: Lazy) -> None:
    """A name such as background may mean flats or darks, so the user must say which."""
    others = [a for a in contents.numbers() if a.name != data.name and not own_role(a)]
    if alike := [a for a in others if a.shape[-2:] == data.shape[-2:]]:
        warnings.warn(
            f"no flat field was found, and {listing(alike)} is not used; if that is the open "
            'beam, give the start of its names in `flats`, and otherwise `flats="none"`',
            stacklevel=2,
        )


def _entry_of(contents: Contents, data: Lazy) -> Contents:
    """The contents without the file's other scans, which have their own angles and lengths."""
    own, _, rest = data.name.partition("/")
    if not rest or contents.path.is_dir():
        return contents
    groups = {
        name.partition("/")[0] for name in (*contents.arrays, *contents.dangling) if "/" in name
    }
    kind = partial(re.sub, r"[\d_.]", "")
    others = tuple(
        f"{group}/"
        for group in groups - {own}
        if not role_of(group)
        and (
            kind(group) == kind(own)
            or len(getattr(contents.arrays.get(f"{group}/{rest}"), "shape", ())) > 1
        )
    )
    return replace(
        contents,
        arrays={k: v for k, v in contents.arrays.items() if not k.startswith(others)},
        dangling={k: v for k, v in contents.dangling.items() if not k.startswith(others)},
    )


def _find_data(contents: Contents, notes: list[str]) -> Lazy:
    pictures = [a for a in contents.numbers() if sum(side > 1 for side in a.shape) in (2, 3)]
    found = [array for array in pictures if not own_role(array)]
    for rule in (r"(.*/)?exchange/data", r".*/detector/data"):
        contents.refuse_dangling(re.compile(rule).fullmatch)
        ruled = distinct([array for array in found if re.fullmatch(rule, array.name)])
        if len(ruled) == 1:
            return ruled[0]
    found = distinct(found)
    if contents.path.is_dir() or contents.ending("image_key"):
        found = [array for array in found if len(array.shape) == 3] or found
    # Two columns are more likely a table of indices and angles than a sinogram.
    found = [array for array in found if array.shape[1:] != (2,)] or found
    named = [a for a in found if re.fullmatch(_DATA_NAMES, bare_name(a.name))]
    if len(found) == 1 or len(named) == 1:
        return (named or found)[0]
    if found and contents.path.is_dir():
        longest, *others = sorted(found, key=lambda array: -array.shape[0])
        if len(longest.shape) == 3 and others[0].shape[0] <= min(_SHORT, longest.shape[0] / 3):
            notes.append(
                f"Too short to be the scan, and not used: {listing(others)}; "
                "`dataset`, `flats` and `darks` take the start of a series' file names."
            )
            return longest
    if found:
        raise ValueError(
            f"{contents.path} holds several arrays that could be the scan: {listing(found)}; "
            'choose one with `dataset="NAME"`'
        )
    contents.refuse_dangling(lambda link: True)
    if contents.matrices:
        raise ValueError(f"{contents.path} holds a sparse matrix and no scan; use recon solve")
    raise ValueError(
        f"{contents.path} holds no sinogram (views, rays) or stack (views, slices, rays), only "
        f"{listing(contents.numbers())}; check the file, or name the scan with `dataset`"
    )


def _image_keys(contents: Contents, frames: Frames) -> Array | None:
    """NXtomo marks each frame: 0 projection, 1 flat, 2 dark, 3 invalid."""
    found = [a for a in contents.numbers() if bare_name(a.name) in ("imagekey", "imagekeycontrol")]
    if not found:
        return None
    # The control key also marks alignment frames, with -1.
    best = max(
        found,
        key=lambda a: (
            math.prod(a.shape) == frames.shape[0],
            common_path_length(a, frames.array),
            a.name.endswith("control"),
        ),
    )
    keys = np.round(best.read().ravel())
    if len(keys) != frames.shape[0] or not (keys == 0).any():
        raise ValueError(
            f"{best.name} marks {len(keys)} frames, {np.sum(keys == 0)} of them projections, but "
            f"{frames.array.name} has {frames.shape[0]}; name the right array with `dataset`"
        )
    return np.asarray(keys)
