"""A small convolutional net that estimates what a regularised image still lacks.

It has no biases and sees only differences, so it scales with the data and leaves flat regions flat.
"""

from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import as_strided

from recon._core import Array, checkpoint, on_threads

DILATIONS = (1, 1, 2, 4, 2, 1, 1)  # of its 3 x 3 layers
_MARGIN = max(DILATIONS)
_TILE = 400  # pixels a side, without the overlap
_PIXELS_AT_ONCE = 2048  # whose neighbourhoods fit in the cache


def features(plain: Array, weak: Array, strong: Array) -> Array:
    """`(4, rows, columns)`, from an image and its likes under a weaker and a stronger prior."""
    down, across = np.diff(plain, axis=0, append=plain[-1:]), np.diff(plain, append=plain[:, -1:])
    return np.array([down, across, weak - plain, strong - plain], np.float32)


@cache
def _layers() -> list[Array]:
    with np.load(Path(__file__).with_name("weights.npz")) as file:
        return [file[f"layer{at}"] for at in range(len(DILATIONS))]


def correction(inputs: Array, tile: int = _TILE) -> Array:
    """`(rows, columns)`. Tiles overlap by the net's reach, so they do not show."""
    found, reach = np.empty(inputs.shape[1:], np.float32), sum(DILATIONS)

    def fill(corner: tuple[int, ...]) -> None:
        checkpoint()
        outer = [slice(max(start - reach, 0), start + tile + reach) for start in corner]
        inner = [slice(min(start, reach), min(start, reach) + tile) for start in corner]
        found[*(slice(start, start + tile) for start in corner)] = _apply(inputs[:, *outer])[*inner]

    on_threads(
        fill, list(product(range(0, inputs.shape[1], tile), range(0, inputs.shape[2], tile)))
    )
    return found


def _apply(inputs: Array) -> Array:
    padded = np.pad(inputs, ((0, 0), (_MARGIN + 1, _MARGIN + 1), (0, _MARGIN)))
    values = np.maximum(_convolved(padded, _layers()[0], DILATIONS[0]), 0)
    for weights, dilation in zip(_layers()[1:-1], DILATIONS[1:-1], strict=True):
        more = _convolved(values, weights, dilation)
        values += np.maximum(more, 0, out=more)
    return np.asarray(
        _convolved(values, _layers()[-1], DILATIONS[-1])[0, _MARGIN + 1 : -_MARGIN - 1, :-_MARGIN]
    )


def _convolved(values: Array, weights: Array, dilation: int) -> Array:
    """Rows lie end to end with zeros between them, so each neighbour is one shift away."""
    pitch, flat = values.shape[2], values.reshape(len(values), -1)
    found = np.zeros((len(weights), flat.shape[1]), np.float32)
    first, size = (_MARGIN + 1) * pitch, flat.itemsize
    for start in range(first, flat.shape[1] - first, _PIXELS_AT_ONCE):
        count = min(_PIXELS_AT_ONCE, flat.shape[1] - first - start)
        strides = flat.strides[0], dilation * pitch * size, dilation * size, size
        around = as_strided(
            flat[:, start - dilation * (pitch + 1) :], (len(flat), 3, 3, count), strides
        )
        np.matmul(
            weights.reshape(len(weights), -1),
            around.reshape(-1, count),
            out=found[:, start : start + count],
        )
    found = found.reshape(-1, *values.shape[1:])
    found[:, :, -_MARGIN:] = 0
    return found
