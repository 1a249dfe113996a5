"""The flat and dark fields of a scan: by name, beside it, or as a stated level."""

import math
import re
from dataclasses import replace
from itertools import filterfalse
from pathlib import Path

import numpy as np

from recon._core import Array
from recon.io.formats import Contents, Lazy, ReadError, array_or_series, listing, open_file
from recon.io.scans._axes import SCAN_ORDERS
from recon.io.scans._frames import AXES, Frames

# By the start of a word in the name, or by the whole word for abbreviations.
REFERENCE_ROLES = {
    "flats": r"(?<![a-z])((pre|post)?flat|white|bright|open.?beam"
    r"|(ob|ff|io|i0|refs?|refhst|bkg)(?![a-z]))",
    "darks": r"(?<![a-z])((pre|post)?dark|(df|di|dc|drk)(?![a-z]))",
}
_ENDS_AS_DARKS = r"(?<![a-z])darks?([^a-z]*(refs?|bkg))?[^a-z]*$"  # as flat_dark and dark_ref do
# Neutron scans measure scatter behind a grid of absorbers. Those images are not flat fields.
_BLACK_BODIES = r"(?<![a-z])(bb|black.?bod(y|ies))(?![a-z])"
# A folder beside the scan may belong to other work, so its name must have a whole word. A compound
# must also end the name, but for words that say when or how: darkfield_after, not darkfield_study.
_WHOLE_WORD = (
    r"(?<![a-z])((flat|white|bright|dark|open.?beam)s?|ob|ff|io|i0|refs?|refhst|bkg|df|di|dc|drk)"
    r"(?![a-z])|(?<![a-z])(flat|white|bright|dark|openbeam)"
    r"(field|frame|image|img|current|ref|scan|before|after|pre|post|start|end)s?"
    r"([^a-z]|before|after|pre|post|start|end|images|frames|raw|tiff?|m?s|sec)*$"
)


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()


def role_of(name: str) -> str | None:
    words = _words(name)
    if re.search(_BLACK_BODIES, words):
        return None
    if re.search(_ENDS_AS_DARKS, words):
        return "darks"
    return next(
        (role for role, pattern in REFERENCE_ROLES.items() if re.search(pattern, words)), None
    )


def own_role(array: Lazy) -> str | None:
    """Flats or darks, by the array's name, its folder, or its HDF5 group if it is named data."""
    group, _, last = array.name.rpartition("/")
    group_counts = array.path.is_dir() or last == "data"
    return role_of(f"{group.rpartition('/')[2]}/{last}" if group_counts else last)


def distinct(arrays: list[Lazy]) -> list[Lazy]:
    """NeXus links one array under several names."""
    return list({a.attributes.get("identity", a.name): a for a in reversed(arrays)}.values())[::-1]


def references_above(contents: Contents, notes: list[str]) -> Contents | None:
    """A folder of projections alone may have its flats and darks in the folder above."""
    if not contents.path.is_dir() or sum(len(a.shape) > 1 for a in contents.numbers()) > 1:
        return None
    parent = contents.path.resolve().parent
    around = Contents(parent, "")
    for item in sorted(parent.iterdir()):
        picture = (
            item.suffix.lower() in (".tif", ".tiff", ".fits", ".fit", ".dcm", ".mrc")
            or item.is_dir()
        )
        if picture and role_of(item.stem) and not item.samefile(contents.path):
            if item.is_dir() and not re.search(_WHOLE_WORD, _words(item.name)):
                role = role_of(item.stem)
                notes.append(
                    f"The folder {item.name} beside the scan is not taken for {role} by its name; "
                    f"`{role}` takes its path."
                )
                continue
            try:
                opened = open_file(item)
            except ReadError:
                if item.is_dir():  # another folder with such a name, which holds no frames
                    continue
                raise
            around.files += [item, *opened.files]
            for array in _pictures(opened):
                name = f"{item.name}/{array.name}"
                around.arrays[name] = replace(array, name=name, path=parent)
    return around


def _pictures(contents: Contents) -> list[Lazy]:
    return [a for a in contents.numbers() if a.shape and a.name != "angles"]


def given_references(
    given: str, contents: Contents, frames: Frames, role: str, files: list[Path]
) -> list[Frames]:
    """The flats or darks that the user names. Other files that are read are added to `files`."""
    if Path(given).exists():
        other = open_file(Path(given))
        files += [other.path, *other.files]
        found = [array for array in _pictures(other) if own_role(array) == role] or _pictures(other)
        if len(found) != 1 and not other.path.is_dir():
            raise ValueError(f"`{role}` needs one array, but {other.path} holds {listing(found)}")
    else:
        names = [given] if given in contents.arrays else given.split(",")
        found = [] if given == "none" else [array_or_series(contents, name) for name in names]
    return [_as_reference(array, frames, role) for array in found]


def found_references(
    contents: Contents, around: Contents | None, frames: Frames, role: str, notes: list[str]
) -> list[Frames]:
    """The flats or darks that are named as such, or else the level that the file states."""
    named = _by_name(around or contents, frames.array, role)
    contents.refuse_dangling(lambda link: role_of(link.rpartition("/")[2]) == role)
    found = []
    for array in filterfalse(_is_placeholder, named):
        try:
            found.append(_as_reference(array, frames, role))
        except ValueError:
            # A folder beside the scan whose frames have another size belongs to other work.
            if not (around and (array.path / array.name.partition("/")[0]).is_dir()):
                raise
            notes.append(
                f"Not used as {role}: {listing([array])} beside the scan, since a view has shape "
                f"{frames.shape[1:]}; `{role}` names others."
            )
    name = f"{role[:-1]}_field_value"
    if found or not (level := contents.value(name)) or not math.isfinite(level):
        return found
    notes.append(f"No {role} were taken; the file's {name}, {level:g}, stands in for them.")
    return uniform_reference(level, name, frames)


def _by_name(contents: Contents, data: Lazy, role: str) -> list[Lazy]:
    found = [
        array
        for array in contents.numbers()
        if own_role(array) == role
        and array.name != data.name
        and np.prod(array.shape) > 1
        and not re.search("theta|angle|time|shift", array.name.rpartition("/")[2].lower())
    ]
    beside = [a for a in found if a.name.rpartition("/")[0] == data.name.rpartition("/")[0]]
    found = distinct(beside if beside or data.name.endswith("exchange/data") else found)
    return [a for a in found if not re.search("(avg|mean|median)$", a.name.lower())] or found


def _as_reference(array: Lazy, frames: Frames, role: str) -> Frames:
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
        f'name the right ones with `{role}`, or give `{role}="none"`'
    )


def _is_placeholder(array: Lazy) -> bool:
    """One frame of zeros, which tomoscan leaves where none was taken."""
    single = len(array.shape) == 3 and 1 in array.shape[:2] and "identity" in array.attributes
    return "unwritten" in array.attributes or (single and not array.read().any())


def uniform_reference(level: float, name: str, frames: Frames) -> list[Frames]:
    uniform = Contents(frames.array.path, "")
    uniform.add(name, np.broadcast_to(np.float32(level), (1, *frames.shape[1:])))
    return [Frames(uniform.arrays[name], AXES)]


def exposure_ratios(contents: Contents, keys: Array | None) -> Array | None:
    """The exposure of each projection, or of all, over that of the flats; None if it is 1."""
    ratios = np.ones(1)
    times, differs = contents.ending("count_time"), contents.ending("different_flat_exposure")
    flat = contents.value("flat_exposure_time", "exposure_time_flat", "brightfield_exposure_time")
    if differs and flat and differs.text().lower() == "different":
        ratios *= (contents.value("detector/exposure_time") or flat) / flat
    elif (
        keys is not None
        and (keys == 1).any()
        and times
        and times.numeric
        and math.prod(times.shape) == len(keys)
    ):
        seconds = times.read().ravel().astype(float)
        ratios = seconds[keys == 0] / (seconds[keys == 1].mean() or np.nan)
    usable = (np.isfinite(ratios) & (ratios > 0)).all()
    return ratios if usable and not np.allclose(ratios, 1, atol=1e-3) else None
