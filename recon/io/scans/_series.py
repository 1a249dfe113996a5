"""Several scans in one folder whose names differ only in a number, as scan1_000 and scan2_000."""

import re
import warnings

import numpy as np

from recon.io.formats import NUMBER_SIGN
from recon.io.scans._angles import AngleList
from recon.io.scans._frames import Frames

_NUMBER = rf"{NUMBER_SIGN}\d+(?:[.,p]\d+)?"


def check_one_series(frames: Frames, angles: AngleList | None, *, chosen: bool) -> None:
    """Refuse files whose index starts again; warn if in doubt, or if the user has `chosen` them."""
    files = frames.array.files
    rows = [list(re.finditer(_NUMBER, file.stem.lower())) for file in files]
    if len(rows) < 4 or len({len(row) for row in rows}) > 1 or not rows[0]:
        return
    numbers = np.array([[re.sub("[,p]", ".", match[0]) for match in row] for row in rows], float)
    counts = [len(np.unique(column)) for column in numbers.T]
    varying = [at for at, count in enumerate(counts) if count > 1]
    if len(varying) < 2 or len(files) in counts:  # one running index, or an angle for each file
        return
    label = min(varying, key=counts.__getitem__)
    listed = angles.values if angles and not angles.spread else np.empty(0)
    if np.array_equal(listed, numbers[:, label]):
        return
    # Repeated exposures at each angle are numbered after it.
    if label > varying[0] and np.array_equal(listed, numbers[:, varying[0]]):
        return
    starts = np.unique(numbers[:, label], return_index=True)[1]
    first, second = (files[at].name for at in starts[:2])
    cause = (
        f"{frames.array.path} seems to hold {len(starts)} series whose names differ only in a "
        f"number, starting with {first} and {second}"
    )
    remedy = "move each series to a folder of its own"
    if label == varying[0]:
        remedy = f'choose one, as with `dataset="{first[: rows[starts[0]][label + 1].start()]}"`'
        restarts = len(np.unique(numbers[starts, varying[1]])) == 1
        if restarts and not chosen and len(listed) != len(files):
            raise ValueError(
                f'{cause}; {remedy}, or read all as one scan with `dataset="{frames.array.name}"`'
            )
    warnings.warn(f"{cause}. They are read as one scan; if they are not, {remedy}", stacklevel=2)
