"""A small convolutional net that estimates what a regularised image still lacks.

It has no biases and sees only differences, so it scales with the data and leaves flat regions flat.
It works on cells of 2 x 2 pixels, which buys a wider net for the same time.
"""

from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from recon._core import Array, checkpoint, on_threads

DILATIONS = (1, 1, 1, 2, 1, 3, 1, 1)  # of its 3 x 3 layers; the inner ones form residual pairs
_TILE = 256  # cells a side, without the overlap
_CELLS_AT_ONCE = 512  # whose neighbourhoods fit in the cache


def features(plain: Array, weak: Array, strong: Array) -> Array:
    """`(4, rows, columns)`, from an image and its likes under a weaker and a stronger prior."""
    down, across = np.diff(plain, axis=0, append=plain[-1:]), np.diff(plain, append=plain[:, -1:])
    return np.array([down, across, weak - plain, strong - plain], np.float32)


@cache
def _layers() -> list[Array]:
    """Each as a matrix, from a neighbourhood to the channels of its middle."""
    with np.load(Path(__file__).with_name("weights.npz")) as file:
        layers = [file[f"layer{at}"].astype(np.float32) for at in range(len(DILATIONS))]
    return [layer.transpose(2, 3, 1, 0).reshape(-1, len(layer)) for layer in layers]


def correction(inputs: Array, tile: int = _TILE) -> Array:
    """`(rows, columns)`. Tiles overlap by the net's reach, so they do not show."""
    rows, columns = inputs.shape[1:]
    even = np.pad(inputs, ((0, 0), (0, rows % 2), (0, columns % 2)))
    height, width = even.shape[1] // 2, even.shape[2] // 2
    cells = even.reshape(-1, height, 2, width, 2).transpose(1, 3, 0, 2, 4)
    found, reach = np.empty((height, width, 2, 2), np.float32), sum(DILATIONS)

    def fill(corner: tuple[int, ...]) -> None:
        checkpoint()
        outer = [slice(max(start - reach, 0), start + tile + reach) for start in corner]
        inner = [slice(min(start, reach), min(start, reach) + tile) for start in corner]
        found[*(slice(start, start + tile) for start in corner)] = _apply(cells[*outer])[*inner]

    on_threads(fill, product(range(0, height, tile), range(0, width, tile)))
    return found.swapaxes(1, 2).reshape(even.shape[1:])[:rows, :columns]


def _apply(cells: Array) -> Array:
    last = len(DILATIONS) - 1
    values = _convolved(cells.reshape(*cells.shape[:2], -1), 0)
    for layer in range(1, last, 2):
        inner = _convolved(values, layer)
        values += _convolved(np.maximum(inner, 0, out=inner), layer + 1)
    return _convolved(values, last).reshape(*cells.shape[:2], 2, 2)


def _convolved(values: Array, layer: int) -> Array:
    """`values` is `(rows, columns, channels)`, and counts as 0 beyond its border."""
    weights, step = _layers()[layer], DILATIONS[layer]
    padded = np.pad(values, ((step, step), (step, step), (0, 0)))
    windows = sliding_window_view(padded, (2 * step + 1,) * 2, (0, 1))[..., ::step, ::step]
    around, band = np.moveaxis(windows, 2, -1), max(1, _CELLS_AT_ONCE // values.shape[1])
    found = np.empty((*values.shape[:2], weights.shape[1]), np.float32)
    for top in range(0, len(values), band):
        out = found[top : top + band].reshape(-1, weights.shape[1])
        np.matmul(around[top : top + band].reshape(len(out), -1), weights, out=out)
    return found
