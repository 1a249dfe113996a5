"""Where a scan's angles come from: an option, an array beside the data, or a text file."""

import math
import posixpath
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from recon._core import Array, real_array
from recon.io.formats import (
    FRAME_SUFFIXES,
    Contents,
    Lazy,
    bare_name,
    is_text,
    listing,
    number,
    open_file,
    parse_table,
    read_lines,
)

ANGLE_NAMES = (
    r"(rotation|rot|proj|projection|view|scan)?(angles?|thetas?|phi|omega)(in)?((deg|rad).*)?"
)
_MOTORS = r"theta|angle|omega|(?<![a-z])phi|(?<!p)rot"
_OTHERS = r"time|key|index|frame|exposure|current|flat|dark|white|^[xyzs]$|offset|speed|bragg"
_IMOD = (".tlt", ".rawtlt")  # always in degrees
_ROUNDING = 0.02  # degrees; those lists have two decimals
_FORMS = 'give `angles="START:STOP"` (STOP excluded, as in 0:180), FIRST..LAST, or a file'


@dataclass(frozen=True)
class AngleList:
    values: Array
    unit: str | None  # "degrees" or "radians", where it is stated
    source: str
    files: list[Path] = field(default_factory=list)
    spread: bool = False  # a range, which fits any number of views
    pictures: list[str] = field(default_factory=list)  # the files that the list's rows name

    def of_files(self, files: Sequence[Path]) -> Array:
        """The values, in the order of these files if the list names just them."""
        rows = {name: row for row, name in enumerate(self.pictures)}
        if len(rows) != len(self.values) or sorted(rows) != sorted(file.name for file in files):
            return self.values
        return self.values[[rows[file.name] for file in files]]

    def remedy(self, views: int) -> str:
        if len(self.values) < views:
            return f"complete the list, or {_FORMS}"
        # Flats and darks taken at rest repeat the first and the last angle.
        first = int(np.argmax(self.values != self.values[0])) - 1
        first = min(max(first, 0), len(self.values) - views)
        return (
            "choose the ones that belong to it with `angle_entries=slice(START, STOP)`, "
            f"perhaps `angle_entries=slice({first}, {first + views})`"
        )


def given_angles(text: str | Array, contents: Contents, views: int) -> AngleList:
    if not isinstance(text, str):
        return AngleList(text, None, "`angles`")
    if Path(text).is_file():
        return _from_file(Path(text))
    parts = [number(part.strip()) for part in re.split(r":|\.\.", text)]
    values = [part for part in parts if part is not None and math.isfinite(part)]
    if len(values) < len(parts):
        if any(name.endswith(text.strip("/").replace(".", "/")) for name in contents.arrays):
            return _from_array(contents.named(text), contents)
        raise ValueError(
            f'`angles="{text}"` is no file, no array in the scan and no range; {_FORMS}'
        )
    if len(values) not in (2, 3) or values[0] == values[1]:
        raise ValueError(f'`angles="{text}"` does not give each view an angle; {_FORMS}')
    if len(values) == 3:
        count = (values[1] - values[0]) / values[2] if values[2] else 0
        if not 0 < count <= 1e7:
            raise ValueError(f'the step of `angles="{text}"` does not fit its range; {_FORMS}')
        angles = values[0] + values[2] * np.arange(math.ceil(count - 1e-9))
    else:
        angles = np.linspace(values[0], values[1], views, endpoint=".." in text)
    unit = "degrees" if np.ptp(angles) > 7 else None
    return AngleList(angles, unit, "`angles`", spread=len(values) == 2)


def angles_in(contents: Contents, data: Lazy) -> AngleList | None:
    lists = [
        a
        for a in contents.numbers()
        if _is_list(a) and a is not data and "unwritten" not in a.attributes
    ]
    named = [array for array in lists if re.fullmatch(ANGLE_NAMES, bare_name(array.name))]
    fitting = [
        a
        for a in lists
        if math.prod(a.shape) == data.shape[0] and not re.search(_OTHERS, bare_name(a.name))
    ]
    motors = [
        a
        for a in fitting
        if re.search(_MOTORS, a.name.lower().removesuffix("/value").rpartition("/")[2])
        or _unit(a.attributes.get("units", ""))
    ]
    varying = [a for a in named if _varies(a)] or [a for a in motors if _varies(a)]
    if varying:
        best = max(
            varying,
            key=lambda a: (
                math.prod(a.shape) in data.shape,
                not a.name.endswith("_set"),
                common_path_length(a, data),
                0 if named else np.ptp(a.read()),
            ),
        )
        return _from_array(best, contents)
    start, step = (
        contents.value(f"rotation_{key}", f"rotation/{key}") for key in ("start", "step")
    )
    if start is not None and step:
        count = contents.value("num_angles") or data.shape[0]
        if 0 < count < 1e7:
            return AngleList(
                start + step * np.arange(count), "degrees", "rotation_start and rotation_step"
            )
    if named:
        return _from_array(named[0], contents)
    contents.refuse_dangling(lambda link: bool(re.fullmatch(ANGLE_NAMES, bare_name(link))))
    # Without a known name, accept a list only if it is the one monotonic list of that length.
    monotonic = [a for a in fitting if "pos" not in bare_name(a.name) and _could_be_angles(a)]
    return _from_array(monotonic[0], contents) if len(monotonic) == 1 else None


def common_path_length(array: Lazy, data: Lazy) -> int:
    return len(posixpath.commonpath([array.name, data.name]))


def _varies(array: Lazy) -> bool:
    return math.prod(array.shape) < 1e7 and len(np.unique(array.read())) > 1


def stated_angles(contents: Contents, data: Lazy, notes: list[str]) -> AngleList | None:
    """The file's own angles or IMOD's list beside it, with a word if the two disagree."""
    beside, own = _tilts_beside(contents), angles_in(contents, data)
    if beside is None or own is None:
        return beside or own
    degrees = np.degrees(own.values) if own.unit == "radians" else own.values
    agree = degrees.shape == beside.values.shape and np.allclose(
        degrees, beside.values, rtol=0, atol=_ROUNDING
    )
    # IMOD works on MRC stacks and corrects their angles in its lists. A list beside a DM file
    # may well belong to a converted copy.
    if contents.format != "DigitalMicrograph":
        if not agree:
            notes.append(
                f"{beside.source} differs from the angles in the header, and is used; "
                f'`angles="{own.source}"` takes those of the header.'
            )
        return beside
    if not agree:
        warnings.warn(
            f"{beside.source} differs from the angles in {contents.path.name}, and is not used; "
            f'to use it give `angles="{beside.files[0]}"`',
            stacklevel=2,
        )
    return own


def _tilts_beside(contents: Contents) -> AngleList | None:
    """IMOD's list for this stack; the refined one comes before the raw one."""
    if contents.format not in ("MRC", "TIFF", "DigitalMicrograph"):
        return None
    path = contents.path
    stem = path.name.removesuffix(".gz").removesuffix(".bz2").rpartition(".")[0]
    for name in (stem, re.sub("_(pre)?ali$", "", stem), path.name):
        for suffix in _IMOD:
            if (file := path.with_name(name + suffix)).is_file():
                return _from_file(file)
    return None


def angles_beside(folder: Path, or_above: bool) -> AngleList | None:
    """The list of angles that lies with a folder of projections."""
    if not folder.is_dir():
        return None
    places = [folder, folder.resolve().parent] if or_above else [folder]
    for place in places:
        files = sorted(place.iterdir())
        found = [f for f in files if re.search("angle|theta", f.stem.lower()) or f.suffix in _IMOD]
        found = [
            f for f in found if f.is_file() and f.suffix.lower() not in (*FRAME_SUFFIXES, ".dcm")
        ]
        if len(found) > 1:
            raise ValueError(f"{found[0]} and {found[1]} could both hold the angles; give `angles`")
        if found:
            return _from_file(found[0])
    return None


def _is_list(array: Lazy) -> bool:
    return sum(side > 1 for side in array.shape) == 1


def _could_be_angles(array: Lazy) -> bool:
    values = array.read().ravel().astype(float)
    steps = np.diff(values)
    return bool(((steps > 0).all() or (steps < 0).all()) and np.abs(values).max() <= 720)


def _unit(*texts: str) -> str | None:
    for text in texts:
        if re.search(r"(?<![a-z])(deg(ree)?s?)(?![a-z])|°", text.lower()):
            return "degrees"
        if re.search(r"(?<![a-z])(rad(ian)?s?)(?![a-z])", text.lower()):
            return "radians"
    return None


def _from_array(array: Lazy, contents: Contents) -> AngleList:
    stated = [text for key, text in array.attributes.items() if key.startswith("unit")]
    stated += [
        a.text()
        for a in contents.arrays.values()
        if re.fullmatch("angles?units?", bare_name(a.name))
    ]
    if not _is_list(array):
        raise ValueError(f"the angles {array.name} have shape {array.shape}; {_FORMS}")
    values = real_array(array.read(), f"the angles in {array.path}", finite=False).ravel()
    return AngleList(
        values.astype(float), _unit(*stated, array.name.rpartition("/")[2]), array.name
    )


def _pictures_named(lines: list[str]) -> list[str]:
    """The names of pictures in these lines, without their folders."""
    words = (word for line in lines for word in re.split(r"""[\s,;"'/\\]""", line))
    return [word for word in words if word.lower().endswith(FRAME_SUFFIXES)]


def _from_file(path: Path) -> AngleList:
    if not is_text(path):
        contents = open_file(path)
        found = [array for array in contents.numbers() if _is_list(array)]
        found = [
            array for array in found if re.fullmatch(ANGLE_NAMES, bare_name(array.name))
        ] or found
        if len(found) != 1:
            raise ValueError(
                f"{path} must hold one list of angles, but has {listing(contents.numbers())}"
            )
        angles = _from_array(found[0], contents)
        return AngleList(angles.values, angles.unit, path.name, [path])
    table = parse_table(lines := read_lines(path), path)
    stated = [*table.units.values(), *table.above]
    if path.suffix.lower() in _IMOD:
        stated.append("degrees")
    columns = [column for column in range(table.values.shape[1]) if column not in table.words]
    if len(table.values) == 1:
        return AngleList(table.values[0, columns], _unit(*stated), path.name, [path])
    named = [
        c
        for c in columns
        if table.names and re.search("angle|theta|deg|rad", table.names[c].lower())
    ]
    columns = named if len(named) == 1 else columns
    if len(columns) > 1 and set(np.diff(np.sort(index := table.values[:, columns[0]]))) == {1}:
        order, columns = np.argsort(index), columns[1:]
    else:
        order = np.arange(len(table.values))
    if len(columns) != 1:
        raise ValueError(f"{path} has {len(columns)} columns of numbers; head one of them 'angle'")
    header = [table.names[columns[0]]] if table.names else []
    if header and bare_name(header[0]) in ("index", "frame", "number"):
        raise ValueError(f"{path} has only the column {header[0]!r}; add one of angles")
    pictures = _pictures_named([lines[table.lines[at] - 1] for at in order])
    unit = _unit(*header, *stated)
    return AngleList(table.values[order, columns[0]], unit, path.name, [path], pictures=pictures)
