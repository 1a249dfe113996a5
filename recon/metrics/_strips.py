"""What panels and grids show: the planes of images, their enlargements and their errors."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from recon._core import Array, integer, shaped

_TOP_OF_ERRORS = 0.99  # a few large errors at edges must not hide the rest

Zoom = tuple[int, int, int, int]


class Strip(NamedTuple):
    """Images with one colour bar, a cell for each column."""

    title: str
    images: Sequence[Array | None]  # None leaves the cell out
    notes: Sequence[str]
    limits: tuple[float, float]
    cmap: str
    box: Zoom | None = None
    roots: bool = False  # colours follow the square root of the values, so small ones show too


def strips_of(
    cells: Sequence[Array | None],
    notes: Sequence[str],
    limits: tuple[float, float],
    cmap: str,
    zoom: Zoom | None,
    truth: Array | None,
    inset: bool = False,
) -> Iterator[Strip]:
    """Each plane, then the `zoom` unless it is an inset, then each plane of the errors.

    Errors are shown if a `truth` is given; the first cell is then the truth's.
    """

    def plane(name: str, images: Sequence[Array | None]) -> list[Array | None]:
        return [None if image is None else planes_of(image)[name] for image in images]

    first, *others = planes_of(next(cell for cell in cells if cell is not None))
    no_notes = [""] * len(cells)
    yield Strip(first, plane(first, cells), notes, limits, cmap, zoom)
    for name in others:
        yield Strip(name, plane(name, cells), no_notes, limits, cmap)
    if zoom and not inset:
        part = slice(*zoom[:2]), slice(*zoom[2:])
        parts = [None if image is None else image[part] for image in plane(first, cells)]
        yield Strip("enlarged", parts, no_notes, limits, cmap)
    if truth is not None:
        maps = [None, *(None if image is None else np.abs(image - truth) for image in cells[1:])]
        span = _error_limits(each for each in maps if each is not None)
        for name in (first, *others):
            title = f"|error| {name}".strip()
            yield Strip(title, plane(name, maps), no_notes, span, "magma_r", roots=True)


def grey_limits(given: Any, images: list[Array]) -> tuple[float, float]:
    if given is not None:
        low, high = map(float, shaped(given, (2,), "limits"))
        if low >= high:
            raise ValueError(f"limits must be (black, white) with black < white, not {given}")
        return low, high
    finite = [image[np.isfinite(image)] for image in images]
    low, high = min(float(part.min()) for part in finite), max(float(part.max()) for part in finite)
    return (low, high) if low < high else (low - (abs(low) or 1), high + (abs(low) or 1))


def _error_limits(maps: Iterable[Array]) -> tuple[float, float]:
    finite = (image[np.isfinite(image)] for image in maps)
    tops = (float(np.quantile(part, _TOP_OF_ERRORS)) for part in finite if part.size)
    return 0, max(tops, default=0) or 1


def checked_zoom(zoom: Any, shape: Array) -> Zoom:
    top, bottom, left, right = (integer(side, "zoom", 0) for side in shaped(zoom, (4,), "zoom"))
    if not (top < bottom <= shape[0] and left < right <= shape[1]):
        raise ValueError(
            "zoom must be (first row, end row, first column, end column) inside the "
            f"{shape[0]} x {shape[1]} image, not {(top, bottom, left, right)}"
        )
    return top, bottom, left, right


def checked_profile(profile: Any, shape: Array) -> Array:
    """The line's two ends, each as a row and a column."""
    if np.ndim(profile) == 0:
        if integer(profile, "profile", 0) >= shape[0]:
            raise ValueError(f"profile must be a row from 0 to {shape[0] - 1}, not {profile}")
        return np.array([[profile, 0], [profile, shape[1] - 1]], float)
    ends = shaped(profile, (2, 2), "profile").astype(float)
    if (ends < 0).any() or (ends > shape - 1).any() or (ends[0] == ends[1]).all():
        raise ValueError(
            "profile must be two different points (row, column) inside the "
            f"{shape[0]} x {shape[1]} image, not {ends.tolist()}"
        )
    return ends


def planes_of(volume: Array) -> dict[str, Array]:
    """The three middle planes of a `(slices, rows, columns)` volume, by name.

    The first axis of a name points to the right of its picture, and the second up. An image is
    its own one plane, which needs no name.
    """
    if volume.ndim < 3:
        return {"": volume}
    middle_slice, row, column = (side // 2 for side in volume.shape)
    return {
        "x-y": volume[middle_slice],
        "x-z": volume[::-1, row],
        "y-z": volume[::-1, ::-1, column],
    }
