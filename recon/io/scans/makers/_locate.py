"""Which settings file describes a laboratory scan, which images are its views, and their angles."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from recon._core import Array
from recon.io.formats import FRAME_SUFFIXES, Contents, ReadError, number, read_lines
from recon.io.scans._angles import AngleList, given_angles
from recon.io.scans.makers._settings import SettingsFile
from recon.io.scans.makers._table import MAKERS, RESULT_ENDING, Setup

_HEADER = 3  # lines at most, in a list of angles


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


def settings_of_view(file: Path) -> Path | None:
    """The settings beside it, if they describe a scan that has this picture among its views."""
    if file.suffix.lower() in FRAME_SUFFIXES:
        with suppress(ValueError, OSError):  # unrelated files must not keep it from being read
            for path in filter(_may_be_settings, file.parent.iterdir()):
                if (setup := _setup(path, True)) and file in _images(path, setup).values():
                    return path
    return None


def _may_be_settings(file: Path) -> bool:
    """A reconstruction's log repeats the settings of its scan."""
    is_of_a_result = file.suffix.lower() == ".log" and RESULT_ENDING.search(file.stem)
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
    for suffix, files, prefix in product(setup.suffixes, (*inner, beside), setup.prefixes):
        if found := _numbered(files, prefix, setup.digits, suffix):
            return found
    return {}


def _numbered(
    files: list[Path], prefix: str, digits: tuple[int, int], suffix: str
) -> dict[int, Path]:
    pattern = re.compile(rf"{re.escape(_folded(prefix))} ?([0-9]+){suffix}")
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


def views_of(
    scan: Located, given: str | Array | None, notes: list[str]
) -> tuple[list[Path], AngleList]:
    """The views' files and angles. `given` angles may be for the views, or for all the images."""
    every, numbers = list(scan.images.values()), _numbers(scan)
    missing = next((index for index in numbers if index not in scan.images), None)
    files = every if missing is not None else [scan.images[index] for index in numbers]
    if len(files) < 2:
        raise ValueError(
            f"{scan.path} and its images give fewer than two views; check the number of images "
            "that it states, and that all were copied"
        )
    if given is not None:
        angles = given_angles(given, Contents(scan.path, ""), len(files))
        if missing is not None and angles.spread:  # the range is that of the whole scan
            whole = given_angles(given, Contents(scan.path, ""), len(numbers))
            present = [at for at, index in enumerate(numbers) if index in scan.images]
            files = [scan.images[numbers[at]] for at in present]
            angles = replace(whole, values=whole.values[present], spread=False)
        elif len(angles.values) == len(every) or (angles.spread and np.ptp(angles.values) == 360):
            files, angles = every, given_angles(given, Contents(scan.path, ""), len(every))
    elif missing is not None:
        raise ValueError(
            f"{scan.path} describes {len(numbers)} images, but {len(every)} are there and number "
            f"{missing} is missing; copy the rest, or give the whole scan's range or each "
            "image's angle in `angles`"
        )
    else:
        angles = _stated_angles(scan, len(files))
    if len(every) > len(files) + 1:
        warnings.warn(
            f"{scan.path.name} describes {len(files)} views, so {len(every) - len(files)} more "
            "images are not used; check that it is this scan's, or list all angles in `angles`",
            stacklevel=2,
        )
    elif len(every) > len(files):
        [extra] = set(every) - set(files)
        notes.append(f"{extra.name} is an extra image beyond the scan's views, and is not used.")
    return files, angles


def _numbers(scan: Located) -> range:
    """The numbers that the views should have. An image at 360 degrees is not counted."""
    setup, first, last = scan.setup, scan.setup.first, max(scan.images)
    lowest = min(scan.images)
    if lowest in (0, 1) and len(scan.images) == setup.count == last + 1 - lowest:
        first = lowest
    count = setup.count or max(1, last + 1 - first)
    step = abs(setup.step or 0)
    is_closed = abs((count - 1) * step - 360) < step / 4
    if is_closed or (setup.counts_a_preview and last == first + count - 2 and _has_preview(scan)):
        count -= 1
    return range(first, first + count)


def _has_preview(scan: Located) -> bool:
    names = (file.name.lower() for file in scan.path.parent.iterdir())
    return any(name.endswith(("arc.tif", "arc.bmp")) for name in names)


def _stated_angles(scan: Located, count: int) -> AngleList:
    setup = scan.setup
    if file := setup.angle_file:
        values = _listed(file)
        if not count <= len(values) <= count + 1:
            raise ValueError(
                f"{file} lists {len(values)} angles for {count} views; move it away to use the "
                f"step in {scan.path.name}, or give `angles`"
            )
        return AngleList(np.array(values[:count]), "degrees", file.name, [file])
    if not setup.step:
        raise ValueError(f"{scan.path} does not state {setup.step_key}; give `angles`")
    return AngleList(setup.start + setup.step * np.arange(count), "degrees", scan.path.name)


def _listed(file: Path) -> list[float]:
    """The second column. A header may have a line of numbers between its lines of words."""
    lines = [line.strip() for line in read_lines(file) if line.strip()]
    angles = list(map(_angle, lines))
    start = max((at + 1 for at, angle in enumerate(angles[:_HEADER]) if angle is None), default=0)
    for line, angle in zip(lines[start:], angles[start:], strict=True):
        if angle is None:
            raise ValueError(
                f"{file} has no angle in the line {line[:40]!r}; correct it, or give `angles`"
            )
    return [angle for angle in angles[start:] if angle is not None]


def _angle(line: str) -> float | None:
    # Between tabs or semicolons a cell may be empty, and the next must not take its place.
    cells = re.split(r" *[\t;] *|: *\t?| +", line)
    angle = number(cells[1]) if len(cells) > 1 and cells[0].isdigit() else None
    return angle if angle is not None and np.isfinite(angle) else None
