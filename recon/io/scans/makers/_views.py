"""The images of a laboratory scan that are its views, and their angles."""

import re
import warnings
from pathlib import Path

import numpy as np

from recon._core import Array
from recon.io.formats import Contents, number, read_lines
from recon.io.scans._angles import AngleList, given_angles
from recon.io.scans.makers._locate import Located

_HEADER = 3  # lines at most, in a list of angles


def views_of(
    scan: Located, given: str | Array | None, notes: list[str]
) -> tuple[list[Path], AngleList]:
    """The user's angles may be for the scan's views, or for all the images that are there."""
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
        if len(angles.values) == len(every) or (angles.spread and np.ptp(angles.values) == 360):
            files, angles = every, given_angles(given, Contents(scan.path, ""), len(every))
    elif missing is not None:
        raise ValueError(
            f"{scan.path} describes {len(numbers)} images, but {len(every)} are there and number "
            f"{missing} is missing; copy the rest, or give the angles of these in `angles`"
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
    """Those of the images that should be there, without one that repeats the first at 360."""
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
    return any(file.name.lower().endswith("arc.tif") for file in scan.path.parent.iterdir())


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
    cells = re.split(r"[\s:;]+", line)
    angle = number(cells[1]) if len(cells) > 1 and cells[0].isdigit() else None
    return angle if angle is not None and np.isfinite(angle) else None
