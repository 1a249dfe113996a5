"""Which settings file describes the scan, and which images belong to it."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from recon.io.formats import ReadError
from recon.io.scans.makers._settings import SettingsFile
from recon.io.scans.makers._table import MAKERS, Setup


@dataclass(frozen=True)
class Located:
    path: Path  # of the settings
    setup: Setup
    images: dict[int, Path]  # by their numbers, rising


def locate(path: Path, chosen: Sequence[Path]) -> Located | None:
    """The scan of this settings file or folder, or None if no maker's settings describe it.

    `chosen` are the images that the user has named, if any.
    """
    in_folder = path.is_dir()
    files = filter(_may_be_settings, sorted(path.iterdir())) if in_folder else [path]
    described = [
        Located(file, setup, _images(file, setup))
        for file in files
        if (setup := _setup(file, in_folder))
    ]
    if not described:
        return None
    first = described[0]
    if chosen and len(described) == 1 and not (in_folder and first.images):  # they were renamed
        return replace(first, images=dict(enumerate(chosen, first.setup.first)))
    found = [each for each in described if each.images]
    if chosen:
        own = [each for each in found if set(each.images.values()) & set(chosen)]
        return _the_one(own) if own else None
    if found:
        return _the_one(found)
    example = f"{first.setup.prefixes[0]}{'1'.zfill(min(first.setup.digits[0], 20))}.tif"
    cause = f"{first.path} describes images such as {example}, but none lie beside it"
    remedy = "put them there, or give the start of their names in `dataset`"
    if not in_folder:
        raise ValueError(f"{cause}; {remedy}")
    warnings.warn(f"{cause}, so it is not used; to use it, {remedy}", stacklevel=2)
    return None


def _may_be_settings(file: Path) -> bool:
    """A reconstruction's log repeats the settings of its scan."""
    is_of_a_result = re.search(r"_rec\d*(_.*)?\.log$", file.name.lower())
    return file.is_file() and not file.name.startswith(".") and not is_of_a_result


def _setup(file: Path, in_folder: bool) -> Setup | None:
    suffix = file.suffix.lower()
    if suffix not in MAKERS:
        return None
    try:
        settings = SettingsFile.read(file)
    except (ReadError, OSError):
        if in_folder and suffix in (".log", ".pca"):  # other programs use these suffixes too
            return None
        raise
    setup = MAKERS[suffix](settings)
    if setup is None and suffix == ".xtekct":
        raise ValueError(f"{file} has no settings under [XTekCT]; copy it from the scanner again")
    return setup


def _images(path: Path, setup: Setup) -> dict[int, Path]:
    beside = sorted(path.parent.iterdir())
    inner = [sorted(f.iterdir()) for f in beside if f.name == setup.subfolder and f.is_dir()]
    for files in (*inner, beside):
        for prefix in setup.prefixes:
            if found := _numbered(files, prefix, setup.digits):
                return found
    return {}


def _numbered(files: list[Path], prefix: str, digits: tuple[int, int]) -> dict[int, Path]:
    pattern = re.compile(rf"{re.escape(_folded(prefix))} ?([0-9]+)\.tiff?")
    found: dict[int, Path] = {}
    for file in files:
        match = pattern.fullmatch(_folded(file.name))
        if match and digits[0] <= len(match[1]) <= digits[1]:
            if (index := int(match[1])) in found:
                raise ValueError(f"{found[index]} and {file} have the same number; move one away")
            found[index] = file
    return dict(sorted(found.items()))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _the_one(found: list[Located]) -> Located:
    """Reconstruction programs save copies of the settings, which serve as well if they agree."""
    first, *others = sorted(found, key=lambda each: len(each.path.name))
    for other in others:
        alike = replace(other.setup, prefixes=first.setup.prefixes) == first.setup
        if other.images != first.images or not alike:
            raise ValueError(
                f"{first.path.parent} holds the settings of several scans, such as "
                f"{first.path.name} and {other.path.name}; give one of those files in place of "
                "the folder"
            )
    return first
