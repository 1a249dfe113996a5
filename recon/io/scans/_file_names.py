"""What the names of a folder's files say: their angles, and the scan that each belongs to."""

import re
import warnings

import numpy as np

from recon._core import Array
from recon.io.formats import NUMBER_SIGN
from recon.io.scans._angles import AngleList
from recon.io.scans._frames import Frames

# Each matches a number and the word after it. A hyphen after a letter or digit is not a minus.
_SPELLINGS = (
    r"((?:(?<![a-z0-9])[+-])?\d+(?:[.,p]\d+)?)(_?(?:deg|rad)|°|[a-zµ]*)",
    r"_(\d{3}_\d{3})()_\d+\.",  # degrees and thousandths before the index, as at Oak Ridge
)
# In 12.5deg_1, deg is the unit of the first number and no label of the second.
_LABEL = r"(?<![a-z])(angle|ang|theta|omega|phi|tilt|rot|rotation|(?<!\d)deg)[_= -]?$"
_OTHER_LABEL = r"(?<![a-z])([txyze]|time|exp|exposure|temp|pos|energy)[_= -]?$"
_GOLDEN_STEPS = (55.623, 68.754, 111.246, 137.508, 222.492)
_NUMBER = rf"{NUMBER_SIGN}\d+(?:[.,p]\d+)?"


def angles_in_names(frames: Frames) -> AngleList | None:
    """The one number in the names that is labelled as an angle, or else has values like angles."""
    names = [file.name.lower() for file in frames.array.files]
    if len(names) < 3 or frames.axes[0] != "views":
        return None
    for spelling in _SPELLINGS:
        numbers = [list(re.finditer(spelling, name)) for name in names]
        if len({len(row) for row in numbers}) > 1:
            continue
        fields = [_field(column) for column in zip(*numbers, strict=True)]
        for wanted in (True, False):
            found = [angles for angles, labelled in filter(None, fields) if labelled == wanted]
            if len(found) == 1:
                return found[0]
    return None


def _field(column: tuple[re.Match[str], ...]) -> tuple[AngleList, bool] | None:
    """One number of every name, if it could be the angle, and whether the names say that it is."""
    values = np.array([re.sub("[,p_]", ".", match[1]) for match in column], float)
    before, after = column[0].string[: column[0].start()], column[0][2].lstrip("_")
    if not np.ptp(values):
        return None
    source = "the file names"
    if after in ("deg", "°", "rad"):
        return AngleList(values, "radians" if after == "rad" else "degrees", source), True
    # Whole numbers in rising order count the files, even in tilt_001.
    whole = all(match[1].isdigit() for match in column)
    if after or re.search(_OTHER_LABEL, before) or (whole and (np.diff(values) >= 0).all()):
        return None
    labelled = bool(re.search(_LABEL, before))
    if _runs_as_degrees(values):
        return AngleList(values, "degrees", source), labelled
    if not whole and _fills_a_turn(np.degrees(values)):
        return AngleList(values, "radians", source), labelled
    return (AngleList(values, None, source), True) if labelled else None


def _runs_as_degrees(values: Array) -> bool:
    """A half or full turn, a tilt series about 0, or steps of a golden angle."""
    tilts = -90 <= values.min() <= -20 and 20 <= values.max() <= 90
    golden = any(np.allclose(np.diff(values), step, atol=0.1) for step in _GOLDEN_STEPS)
    return bool(tilts or golden or _fills_a_turn(values))


def _fills_a_turn(degrees: Array) -> bool:
    distinct = np.unique(degrees)
    if len(distinct) < max(8, len(degrees) / 4) or np.abs(distinct).max() > 361:
        return False
    gap = np.diff(distinct).max()
    return any(gap < turn / 6 and -2 * gap <= np.ptp(distinct) - turn <= gap for turn in (180, 360))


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
