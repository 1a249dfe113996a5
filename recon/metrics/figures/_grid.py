"""A table of images: a row for each case, a column for each method."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure

from recon._core import Array
from recon._core.drawing import (
    line_height,
    new_figure,
    takes_math,
    text_width,
    type_scale,
    word_width,
    wrapped,
)
from recon.metrics.figures._planes import planes_of
from recon.metrics.figures._ranges import checked_zoom, error_limits, grey_limits
from recon.metrics.figures._sheet import mark_zoom

_GAP = 0.05  # inches
_SMALLEST, _LARGEST = 0.6, 1.7  # the side of an image
_RANGE_ROOM = 0.62  # for a row's colour bar and its numbers
_TITLE_LINES = 3

_Zoom = tuple[int, int, int, int]


class GridRow(NamedTuple):
    title: str
    images: Sequence[Array | None]  # the truth first; None where a method failed
    notes: Sequence[str]


class _Strip(NamedTuple):
    """A row as it is drawn: a case's images, their enlargements or their errors."""

    title: str
    images: Sequence[Array | None]  # None leaves the cell out
    notes: Sequence[str]
    scale: Normalize
    cmap: str
    box: _Zoom | None = None


def draw_grid(
    headings: Sequence[str],
    rows: Sequence[GridRow],
    width: float,
    cmap: str,
    *,
    limits: tuple[float, float] | None = None,
    errors: bool = False,
    zoom: _Zoom | None = None,
) -> Figure:
    """Without `limits`, a row has the scale of its truth. Columns that do not fit go on below."""
    if zoom is not None:
        shapes = [np.asarray(row.images[0]).shape[-2:] for row in rows]
        zoom = checked_zoom(zoom, np.min(shapes, axis=0))
    strips = [strip for row in rows for strip in _strips(row, cmap, limits, errors, zoom)]
    line, largest = line_height(), _LARGEST * max(1, type_scale())
    side_room = _TITLE_LINES * line + _GAP
    room = width - side_room - _RANGE_ROOM * type_scale()
    if room < _SMALLEST:
        raise ValueError(f"a grid does not fit in {width:g} inches; raise width or lower font_size")
    needed = max(
        _SMALLEST,
        *(word_width(heading, min(largest, room / 2 - _GAP)) for heading in headings),
        *(text_width(note) for row in rows for note in row.notes),
    )
    blocks = math.ceil(len(headings) / max(1, int(room / (needed + _GAP))))
    columns = math.ceil(len(headings) / blocks)
    cell = min(room / columns - _GAP, largest)
    figure, top = new_figure(width, width, automatic=False), _GAP
    boxes = []
    for first in range(0, len(headings), columns):
        titles = [wrapped(text, cell, cut=True) for text in headings[first : first + columns]]
        top += max(title.count("\n") + 1 for title in titles) * line + _GAP
        for strip in strips:
            cells = enumerate(strip.images[first : first + columns])
            shown = [(column, image) for column, image in cells if image is not None]
            if not shown:
                continue
            tall, wide = shown[0][1].shape
            height = max(
                cell * float(np.clip(tall / wide, 0.7, 1.5)),
                word_width(strip.title, largest),
                2 * line + 2 * _GAP,
            )
            for column, image in shown:
                axes = figure.add_axes((0, 0, 1, 1), xticks=[], yticks=[])
                boxes.append((axes, side_room + column * (cell + _GAP), top, cell, height))
                picture = axes.imshow(image, cmap=strip.cmap, norm=strip.scale)
                axes.set_xlabel(strip.notes[first + column], labelpad=2)
                if strip.box:
                    mark_zoom(axes, strip.box)
                if strip is strips[0]:
                    axes.set_title(titles[column], pad=3, parse_math=takes_math())
                if column == shown[0][0]:
                    axes.set_ylabel(
                        _row_title(strip.title, height), labelpad=2, parse_math=takes_math()
                    )
            bar = figure.add_axes((0, 0, 1, 1))
            boxes.append(
                (bar, side_room + columns * (cell + _GAP), top + _GAP, 0.06, height - 2 * _GAP)
            )
            figure.colorbar(picture, cax=bar, ticks=picture.get_clim(), format="%.2g")
            top += height + 2 * _GAP + (line if any(strip.notes) else line / 3)
    figure.set_size_inches(width, top)
    for axes, left, upper, box_width, box_height in boxes:
        axes.set_position(
            (left / width, 1 - (upper + box_height) / top, box_width / width, box_height / top)
        )
    return figure


def _strips(
    row: GridRow, cmap: str, limits: tuple[float, float] | None, errors: bool, zoom: _Zoom | None
) -> Iterator[_Strip]:
    truth, no_notes = np.asarray(row.images[0]), [""] * len(row.images)
    images = [np.full(truth.shape, np.nan) if image is None else image for image in row.images]
    scale = Normalize(*grey_limits(limits, [truth]))
    planes = {name: [planes_of(image)[name] for image in images] for name in planes_of(truth)}
    first, *others = planes
    yield _Strip(row.title, planes[first], row.notes, scale, cmap, zoom)
    for name in others:
        yield _Strip(name, planes[name], no_notes, scale, cmap)
    if zoom:
        parts = [image[slice(*zoom[:2]), slice(*zoom[2:])] for image in planes[first]]
        yield _Strip("enlarged", parts, no_notes, scale, cmap)
    if errors:
        maps = [np.abs(image - truth) for image in images[1:]]
        roots = PowerNorm(0.5, *error_limits(maps))
        for name in planes:
            shown = [None, *(planes_of(each)[name] for each in maps)]
            yield _Strip(f"|error| {name}".strip(), shown, no_notes, roots, "magma_r")


def _row_title(title: str, height: float) -> str:
    lines = wrapped(title, height + line_height() / 2, cut=True).split("\n")
    shown = "\n".join(lines[:_TITLE_LINES])
    return shown.removesuffix("\u2026") + "\u2026" if len(lines) > _TITLE_LINES else shown
