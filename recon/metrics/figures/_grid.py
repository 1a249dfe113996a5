"""A table of images: a row for each case, a column for each method."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from recon._core import Array
from recon._core.drawing import LINE_HEIGHT, new_figure, takes_math, wrapped

_GAP = 0.05  # inches
_SMALLEST, _LARGEST = 0.6, 1.7  # the side of an image
_RANGE_ROOM = 0.62  # for a row's colour bar and its numbers


class GridRow(NamedTuple):
    title: str
    images: Sequence[Array | None]  # the truth first; None where a method failed
    notes: Sequence[str]


def draw_grid(headings: Sequence[str], rows: Sequence[GridRow], width: float, cmap: str) -> Figure:
    """Each row has the grey scale of its truth. Columns that do not fit go on below."""
    side_room = 3 * LINE_HEIGHT + _GAP
    room = width - side_room - _RANGE_ROOM
    blocks = math.ceil(len(headings) / max(1, int(room / (_SMALLEST + _GAP))))
    columns = math.ceil(len(headings) / blocks)
    cell = min(room / columns - _GAP, _LARGEST)
    figure, top = new_figure(width, width, automatic=False), _GAP
    boxes = []
    for first in range(0, len(headings), columns):
        titles = [wrapped(heading, cell) for heading in headings[first : first + columns]]
        top += max(title.count("\n") + 1 for title in titles) * LINE_HEIGHT + _GAP
        for number, row in enumerate(rows):
            truth = np.asarray(row.images[0])
            low, high = float(truth.min()), float(truth.max())
            height = cell * float(np.clip(truth.shape[0] / truth.shape[1], 0.7, 1.5))
            for column, title in enumerate(titles):
                axes = figure.add_axes((0, 0, 1, 1), xticks=[], yticks=[])
                boxes.append((axes, side_room + column * (cell + _GAP), top, cell, height))
                image = row.images[first + column]
                blank = np.full(truth.shape, np.nan)
                picture = axes.imshow(
                    blank if image is None else image, cmap=cmap, vmin=low, vmax=high
                )
                axes.set_xlabel(row.notes[first + column], labelpad=2)
                if not number:
                    axes.set_title(title, pad=3, parse_math=takes_math())
                if not column:
                    lines = wrapped(row.title, height + LINE_HEIGHT).split("\n")
                    shown = "\n".join(lines[:3]) + "\u2026" * (len(lines) > 3)
                    axes.set_ylabel(shown, labelpad=2, parse_math=takes_math())
            bar = figure.add_axes((0, 0, 1, 1))
            boxes.append(
                (bar, side_room + columns * (cell + _GAP), top + _GAP, 0.06, height - 2 * _GAP)
            )
            figure.colorbar(picture, cax=bar, ticks=[low, high], format="%.2g")
            top += height + LINE_HEIGHT + 2 * _GAP
    figure.set_size_inches(width, top)
    for axes, left, upper, wide, tall in boxes:
        axes.set_position((left / width, 1 - (upper + tall) / top, wide / width, tall / top))
    return figure
