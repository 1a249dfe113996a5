"""The values, the pixels and the planes of a volume that a picture shows."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from recon._core import Array, integer, shaped

_TOP_OF_ERRORS = 0.99  # a few large errors at edges must not hide the rest


def grey_limits(given: Any, images: list[Array]) -> tuple[float, float]:
    if given is not None:
        low, high = map(float, shaped(given, (2,), "limits"))
        if low >= high:
            raise ValueError(f"limits must be (black, white) with black < white, not {given}")
        return low, high
    finite = [image[np.isfinite(image)] for image in images]
    low, high = min(float(part.min()) for part in finite), max(float(part.max()) for part in finite)
    return (low, high) if low < high else (low - (abs(low) or 1), high + (abs(low) or 1))


def error_limits(maps: Iterable[Array]) -> tuple[float, float]:
    finite = (image[np.isfinite(image)] for image in maps)
    tops = (float(np.quantile(part, _TOP_OF_ERRORS)) for part in finite if part.size)
    return 0, max(tops, default=0) or 1


def checked_zoom(zoom: Any, shape: Array) -> tuple[int, int, int, int]:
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


def orthogonal_slices(volume: Array) -> dict[str, Array]:
    """The three middle planes of a `(slices, rows, columns)` volume, by name.

    The first axis of a name points to the right of its picture, and the second up.
    """
    middle_slice, row, column = (side // 2 for side in volume.shape)
    return {
        "x-y": volume[middle_slice],
        "x-z": volume[::-1, row],
        "y-z": volume[::-1, ::-1, column],
    }


def planes_of(image: Array) -> dict[str, Array]:
    """An image is its own one plane, which needs no name."""
    return orthogonal_slices(image) if image.ndim == 3 else {"": image}
