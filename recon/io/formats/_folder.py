"""A folder in which each view is a file."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from recon._core import Array
from recon.io.formats._lazy import (
    NUMBER_SIGN,
    Contents,
    Index,
    Lazy,
    ReadError,
    listing,
    natural_order,
    readable,
)
from recon.io.formats._table import is_dicom, open_file

# By preference: previews in PNG, BMP or JPEG often lie beside the data.
_KINDS = (
    (".tif", ".tiff"),
    (".fits", ".fit", ".fts", ".fz"),
    (".dm3", ".dm4"),
    (".mrc",),
    (".png",),
    (".bmp",),
    (".jpg", ".jpeg"),
)
_PICTURES = (".png", ".bmp", ".jpg", ".jpeg")
SETTINGS = "a scanner's settings"
FRAME_SUFFIXES = tuple(suffix for kind in _KINDS for suffix in kind)
_NUMBERS = (
    rf"{NUMBER_SIGN}(?!(?<=^i)0(?!\d))\d+((\.|_[+-]?)\d+)*"  # as in 0007_-52.5, but not in i0
)


def open_folder(path: Path) -> Contents:
    """Each numbered series of pictures, in the folder and those just below it, as a stack."""
    series: dict[str, list[Path]] = defaultdict(list)
    contents = Contents(path, "folder of images")
    for folder in (path, *sorted(p for p in path.iterdir() if p.is_dir() and p.name[0] != ".")):
        files = [
            file for file in sorted(folder.iterdir()) if file.name[0] != "." and file.is_file()
        ]
        place = folder.relative_to(path)
        kinds = ([f for f in files if _plain(f).suffix.lower() in kind] for kind in _KINDS)
        found = next(filter(None, kinds), [])
        if not found or found[0].suffix.lower() in _PICTURES:
            dicoms = [file for file in files if is_dicom(file) and file.name != "DICOMDIR"]
            if dicoms:
                from recon.io.formats._dicom import add_series

                add_series(contents, place, dicoms)
                continue
        for file in found:
            stem = re.sub(_NUMBERS, "#", _plain(file).stem.lower())
            series[(place / stem).as_posix()].append(file)
    if not series and not contents.arrays:
        raise ReadError(
            f"the folder {path} holds no TIFF, PNG, BMP, JPEG, FITS, DICOM, MRC or DM images; "
            "name a file in it"
        )
    for name, files in series.items():
        files.sort(key=natural_order)
        contents.files += files
        contents.arrays[name] = stack_of(path, name, files)
    if series:
        _add_headers(contents, max(series.values(), key=len))
    return contents


def open_settings(path: Path) -> Contents:
    """A scanner's settings hold no arrays; its images lie beside them."""
    return Contents(path, SETTINGS)


def array_or_series(contents: Contents, name: str) -> Lazy:
    """The array of this name; or else, in a folder, the files whose names start with it."""
    try:
        return contents.named(name)
    except ValueError:
        # Whole words are tried first, so that ct1 is not ct10, nor ct the references ct_ob.
        prefix = re.escape(name.lower().rstrip("*#"))
        ends = (r"(?!\d)" if name[-1:].isdigit() else r"[\W_]*\d", "")
        found = next(filter(None, (_starting(contents, prefix + end) for end in ends)), None)
        if not found:
            raise
    if len(found) > 1:
        raise ValueError(
            f"several series in {contents.path} start with {name!r}: "
            f"{listing([contents.arrays[key] for key in found])}; give more of the name"
        )
    [(key, files)] = found.items()
    return stack_of(contents.path, key, files)


def _starting(contents: Contents, pattern: str) -> dict[str, list[Path]]:
    """Of each series, the files whose name, or path within the folder, starts with `pattern`."""
    found = defaultdict(list)
    for key, array in contents.arrays.items():
        for file in array.files:
            names = (file.name, file.relative_to(contents.path).as_posix())
            if any(re.match(pattern, name.lower()) for name in names):
                found[key].append(file)
    return found


def with_headers_of(contents: Contents, data: Lazy) -> Contents:
    """A folder's contents with the angles and pixel size of this series, not of the longest."""
    if not data.files or data.files == max((a.files for a in contents.arrays.values()), key=len):
        return contents
    own = replace(contents, arrays={key: a for key, a in contents.arrays.items() if a.files})
    _add_headers(own, list(data.files))
    return own


def _plain(file: Path) -> Path:
    return file.with_suffix("") if file.suffix.lower() == ".gz" else file


def _opened(file: Path) -> Contents:
    if file.suffix.lower() not in _KINDS[0]:
        return open_file(file)
    from recon.io.formats._tiff import open_tiff

    with readable(file):
        return open_tiff(file, alone=True)


def _add_headers(contents: Contents, files: list[Path]) -> None:
    stated = _opened(files[0])
    if size := stated.arrays.get("pixel_size"):
        contents.arrays[size.name] = size
    if "angle" in stated.arrays and len(files) > 2:
        contents.add_stated(
            "angles",
            np.array([_opened(file).value("angle") for file in files], float),
            stated.arrays["angle"].attributes["units"],
        )


def stack_of(path: Path, name: str, files: list[Path]) -> Lazy:
    """These files of the folder `path` as one array."""
    opened: dict[Path, Lazy] = {}

    def image(file: Path) -> Lazy:
        if file in opened:
            return opened[file]
        held = _opened(file)
        found = held.arrays.get("image") or max(held.numbers(), key=lambda a: math.prod(a.shape))
        return found if file.suffix.lower() in _PICTURES else opened.setdefault(file, found)

    first = image(files[0])
    if len(files) == 1:
        return replace(first, path=path, name=name, files=tuple(files))
    single = len(first.shape) == 3 and first.shape[0] == 1

    def part(file: Path, index: Index) -> Array:
        found = image(file)
        if found.shape != first.shape:
            raise ReadError(
                f"{file} has shape {found.shape} but {files[0].name} has {first.shape}; "
                "move it out of the folder"
            )
        return np.asarray(found.read(slice(None), *index)[0]) if single else found.read(*index)

    def fetch(index: Index) -> Array:
        return np.stack([part(file, index[1:]) for file in files[index[0]]])

    frame_shape = first.shape[1:] if single else first.shape
    shape = len(files), *frame_shape
    is_decoded_whole = first.is_compressed or files[0].suffix.lower() in _PICTURES
    return Lazy(path, name, shape, first.dtype, fetch, {}, tuple(files), is_decoded_whole)
