"""Image buffers: an image row by row, padded so that whole packs can be read past its edges.

The rows are divided into strips, which threads share out. "Turned" means transposed: a shallow
view reads each strip's transpose, so that its loads are contiguous too.
"""

from typing import Any, NamedTuple

from numpy.typing import DTypeLike

from recon._core import Array, helper
from recon._engine._lanes import LANES, TILE, copy_tile, turn_tile
from recon._engine._layout import aligned_zeros, whole_packs

MARGIN = 2  # rows of zeros above and below, for stencils
_FEWEST_PIXELS_TO_SPLIT = 180**2  # an image with fewer pixels is not worth a second thread
_ROWS_A_STRIP = 512
_MOST_STRIPS = 8


class PaddedLayout(NamedTuple):
    """Pixel (r, c) is at first + r pitch + c. A strip's transpose has lines of `turned_pitch`."""

    rows: int
    columns: int
    first: int
    pitch: int
    strips: int
    height: int  # of each strip but the last
    turned_pitch: int
    turned_size: int  # of each strip


def padded_layout(shape: tuple[int, ...], *, shared: bool = True) -> PaddedLayout:
    """The strips depend on the shape alone, so threads never change a result."""
    rows, columns = shape
    strips = (
        min(max(rows // _ROWS_A_STRIP, 2), _MOST_STRIPS)
        if shared and rows * columns >= _FEWEST_PIXELS_TO_SPLIT
        else 1
    )
    height = whole_packs(-(-rows // (1 << strips.bit_length() - 1)))
    pitch, turned_pitch = (whole_packs(side) + LANES | LANES for side in (columns, height))
    turned_size = (whole_packs(columns) + 1) * turned_pitch
    return PaddedLayout(
        rows,
        columns,
        MARGIN * pitch + LANES,
        pitch,
        -(-rows // height),
        height,
        turned_pitch,
        turned_size,
    )


def new_buffer(padded: PaddedLayout, dtype: DTypeLike, image: Any = None) -> Array:
    buffer = aligned_zeros(
        (padded.first + (whole_packs(padded.rows) + MARGIN + 1) * padded.pitch,), dtype
    )
    if image is not None:
        image_in(padded, buffer)[...] = image
    return buffer


def new_turned(padded: PaddedLayout, dtype: DTypeLike) -> Array:
    return aligned_zeros((padded.strips * padded.turned_size + LANES,), dtype)


def image_in(padded: PaddedLayout, buffer: Array) -> Array:
    """A view of the buffer's pixels, or of those of each buffer in a stack."""
    lines = buffer[..., padded.first : padded.first + padded.rows * padded.pitch]
    return lines.reshape(*buffer.shape[:-1], padded.rows, padded.pitch)[..., : padded.columns]


@helper
def strip_rows(padded: PaddedLayout, strip: int) -> tuple[int, int]:
    return strip * padded.height, min((strip + 1) * padded.height, padded.rows)


@helper
def turn_strip(
    padded: PaddedLayout, strip: int, buffer: Array, transposed: Array, back: bool
) -> None:
    """Transpose a strip into `transposed`, or back, in blocks of whole cache lines."""
    top, bottom = strip_rows(padded, strip)
    for block in range(top, bottom, LANES):
        for column in range(0, padded.columns, TILE):
            in_buffer = padded.first + block * padded.pitch + column
            in_other = (
                LANES + strip * padded.turned_size + column * padded.turned_pitch + block - top
            )
            for row in range(0, LANES, TILE):
                if back:
                    turn_tile(
                        transposed,
                        in_other + row,
                        padded.turned_pitch,
                        buffer,
                        in_buffer + row * padded.pitch,
                        padded.pitch,
                    )
                else:
                    turn_tile(
                        buffer,
                        in_buffer + row * padded.pitch,
                        padded.pitch,
                        transposed,
                        in_other + row,
                        padded.turned_pitch,
                    )


@helper
def swap_tiles(
    padded: PaddedLayout, buffer: Array, tiled: Array, tiles_a_row: int, back: bool
) -> None:
    """Copy an image from its buffer to tiles, or back."""
    for row in range(0, padded.rows, TILE):
        for column in range(0, padded.columns, TILE):
            in_buffer, in_other = (
                padded.first + row * padded.pitch + column,
                (row * tiles_a_row + column) * TILE,
            )
            if back:
                copy_tile(tiled, in_other, TILE, buffer, in_buffer, padded.pitch)
            else:
                copy_tile(buffer, in_buffer, padded.pitch, tiled, in_other, TILE)
