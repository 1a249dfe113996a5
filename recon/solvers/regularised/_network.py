"""A small convolutional net that estimates what a regularised image still lacks.

It has no biases and sees only differences, so it scales with the data and leaves flat regions flat.
It works on cells of 2 x 2 pixels, which buys a wider net for the same time.
"""

from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from recon._core import Array, checkpoint, kernel, on_threads
from recon._engine import LANES, aligned_zeros, load, load_pack, store_pack

DILATIONS = (1, 1, 1, 2, 1, 3, 1, 1)  # of its 3 x 3 layers; the inner ones form residual pairs
_TILE = 160  # cells a side, without the overlap
_MARGIN, _GROUP = max(DILATIONS), 5


def features(plain: Array, weak: Array, strong: Array) -> Array:
    """`(4, rows, columns)`, from the images under the chosen, a weaker and a stronger prior."""
    down, across = np.diff(plain, axis=0, append=plain[-1:]), np.diff(plain, append=plain[:, -1:])
    return np.array([down, across, weak - plain, strong - plain], np.float32)


@cache
def _layers() -> list[Array]:
    """Each as `(packs of outputs, 3, 3, inputs, LANES)`."""
    layers = []
    with np.load(Path(__file__).with_name("weights.npz")) as file:
        for saved in (file[f"layer{at}"] for at in range(len(DILATIONS))):
            layer = aligned_zeros(
                (-(-len(saved) // LANES), 3, 3, saved.shape[1], LANES), np.float32
            )
            for output, taps in enumerate(saved):
                layer[output // LANES, ..., output % LANES] = taps.transpose(1, 2, 0)
            layers.append(layer)
    return layers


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
    shape, last = cells.shape[:2], len(DILATIONS) - 1
    inputs = _framed(shape, cells[0, 0].size)
    _inside(inputs, shape)[...] = cells.reshape(*shape, -1)
    values = _add_layer(inputs, 0, shape)
    for layer in range(1, last, 2):
        inner = _add_layer(values, layer, shape)
        _add_layer(np.maximum(inner, 0, out=inner), layer + 1, shape, values)
    return _inside(_add_layer(values, last, shape), shape)[..., :4].reshape(*shape, 2, 2)


def _framed(shape: tuple[int, ...], channels: int) -> Array:
    """Zeros, with a margin for the layers' reach and for whole groups of cells."""
    return aligned_zeros(
        (shape[0] + 2 * _MARGIN, shape[1] + 2 * _MARGIN + _GROUP, channels), np.float32
    )


def _inside(framed: Array, shape: tuple[int, ...]) -> Array:
    return framed[_MARGIN : _MARGIN + shape[0], _MARGIN : _MARGIN + shape[1]]


def _add_layer(
    values: Array, layer: int, shape: tuple[int, ...], out: Array | None = None
) -> Array:
    weights, (_, pitch, channels) = _layers()[layer], values.shape
    out = _framed(shape, len(weights) * LANES) if out is None else out
    sizes = shape[0], shape[1], pitch, channels, out.shape[2]
    _correlate(values.ravel(), weights.ravel(), out.ravel(), DILATIONS[layer], sizes)
    out[:, _MARGIN + shape[1] :] = 0
    return out


@kernel
def _correlate(
    values: Array, weights: Array, out: Array, dilation: int, sizes: tuple[int, int, int, int, int]
) -> None:
    """A pack of outputs for a group of cells fills the registers, and its weights the cache."""
    rows, columns, pitch, inputs, outputs = sizes
    for row in range(_MARGIN, _MARGIN + rows):
        for pack in range(0, outputs, LANES):
            for cell in range(row * pitch + _MARGIN, row * pitch + _MARGIN + columns, _GROUP):
                to = cell * outputs + pack
                a, b = load_pack(out, to), load_pack(out, to + outputs)
                c, d = load_pack(out, to + 2 * outputs), load_pack(out, to + 3 * outputs)
                e = load_pack(out, to + 4 * outputs)
                for tap in range(9):
                    start = (cell + ((tap // 3 - 1) * pitch + tap % 3 - 1) * dilation) * inputs
                    first = (9 * pack + tap * LANES) * inputs
                    for channel in range(inputs):
                        weight, at = load_pack(weights, first + channel * LANES), start + channel
                        a = a + weight * load(values, at)
                        b = b + weight * load(values, at + inputs)
                        c = c + weight * load(values, at + 2 * inputs)
                        d = d + weight * load(values, at + 3 * inputs)
                        e = e + weight * load(values, at + 4 * inputs)
                store_pack(out, to, a)
                store_pack(out, to + outputs, b)
                store_pack(out, to + 2 * outputs, c)
                store_pack(out, to + 3 * outputs, d)
                store_pack(out, to + 4 * outputs, e)
