"""The pictures that stand for a volume."""

from recon._core import Array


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
