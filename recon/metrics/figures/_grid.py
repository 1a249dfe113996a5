"""A table of images: a row for each case, a column for each method."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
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
from recon.metrics._strips import Strip, Zoom, checked_zoom, grey_limits, strips_of
from recon.metrics.figures._sheet import add_bar, show

_GAP = 0.05  # inches
_SMALLEST, _LARGEST = 0.5, 1.7  # the side of an image
_MOST_LINES = 4  # of a row's title; a longer one makes its row taller
_RANGE_ROOM = 0.62  # for a row's colour bar and its numbers


class GridRow(NamedTuple):
    title: str
    truth: Array | None
    shows_truth: bool  # a row that repeats the truth of the one above leaves it out
    images: Sequence[Array | None]  # None leaves the cell out
    notes: Sequence[str]  # "failed" without an image gives an empty frame


def draw_grid(
    title: str,
    headings: Sequence[str],
    rows: Sequence[GridRow],
    width: float,
    cmap: str,
    *,
    limits: tuple[float, float] | None = None,
    errors: bool = False,
    zoom: Zoom | None = None,
) -> Figure:
    """Without `limits`, a row has the scale of its truth. Columns that do not fit go on below.

    If there is one heading more than a row has images, the first is that of the truths.
    """
    if zoom is not None:
        zoom = checked_zoom(zoom, np.min([_sample(row).shape[-2:] for row in rows], axis=0))
    first_column = len(headings) - len(rows[0].images)
    strips = [s for row in rows for s in _strips(row, first_column, cmap, limits, errors, zoom)]
    line, largest = line_height(), _LARGEST * max(1, type_scale())
    lines = max(wrapped(strip.title, _SMALLEST + 2 * line).count("\n") + 1 for strip in strips)
    side_room = min(lines, _MOST_LINES) * line + _GAP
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
    figure, title = new_figure(width, width, automatic=False), wrapped(title, width - 2 * _GAP)
    top = (title.count("\n") + 1) * line + 2 * _GAP
    boxes, texts = [], [(title, width / 2, top - _GAP, 0)]
    for first in range(0, len(headings), columns):
        titles = [wrapped(text, cell) for text in headings[first : first + columns]]
        top += max(text.count("\n") + 1 for text in titles) * line + _GAP
        places = (
            side_room + (column + 0.5) * (cell + _GAP) - _GAP / 2 for column in range(columns)
        )
        texts += [(text, left, top - _GAP, 0) for text, left in zip(titles, places, strict=False)]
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
            while wrapped(strip.title, height + line / 2).count("\n") >= min(lines, _MOST_LINES):
                height += line
            texts.append(
                (wrapped(strip.title, height + line / 2), side_room - _GAP, top + height / 2, 90)
            )
            for column, image in shown:
                axes = figure.add_axes((0, 0, 1, 1), xticks=[], yticks=[])
                boxes.append((axes, side_room + column * (cell + _GAP), top, cell, height))
                picture = show(axes, image, strip)
                axes.set_xlabel(strip.notes[first + column], labelpad=2)
            bar = figure.add_axes((0, 0, 1, 1))
            boxes.append(
                (bar, side_room + columns * (cell + _GAP), top + _GAP, 0.06, height - 2 * _GAP)
            )
            add_bar(bar, picture, ticks=picture.get_clim(), format="%.2g")
            top += height + 2 * _GAP + (line if any(strip.notes) else line / 3)
    figure.set_size_inches(width, top)
    style: dict[str, Any] = {"ha": "center", "va": "bottom", "rotation_mode": "anchor"}
    for text, left, down, angle in texts:
        figure.text(
            left / width, 1 - down / top, text, rotation=angle, parse_math=takes_math(), **style
        )
    for axes, left, upper, box_width, box_height in boxes:
        axes.set_position(
            (left / width, 1 - (upper + box_height) / top, box_width / width, box_height / top)
        )
    return figure


def _sample(row: GridRow) -> Array:
    return next(image for image in (row.truth, *row.images) if image is not None)


def _strips(
    row: GridRow,
    first_column: int,
    cmap: str,
    limits: tuple[float, float] | None,
    errors: bool,
    zoom: Zoom | None,
) -> list[Strip]:
    """`first_column` is 1 if the truths have a column, and otherwise 0."""
    truth, sample = row.truth, _sample(row)
    blank = np.full(sample.shape, np.nan)
    images = [
        blank if x is None and note else x for x, note in zip(row.images, row.notes, strict=True)
    ]
    cells = [truth if row.shows_truth else None] * first_column + images
    notes = [""] * first_column + [*row.notes]
    found = [x for x in row.images if x is not None] if truth is None else [truth]
    scale = grey_limits(limits, found)
    first, *others = strips_of(cells, notes, scale, cmap, zoom, truth if errors else None)
    return [first._replace(title=row.title), *others]
