"""The layout of a panel: blocks placed from the top down, in inches, around measured text."""

import math
from itertools import count, product
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from recon._core import PAGE_HEIGHT, Array
from recon._core.drawing import (
    add_legend,
    legend_columns,
    line_height,
    new_figure,
    takes_math,
    text_width,
    type_scale,
    word_width,
    wrapped,
)
from recon.metrics._strips import Strip, Zoom
from recon.metrics.figures._lines import Styles, line_styles

_GAP = 0.07
_BAR = 0.1
_BAR_ROOM = 0.78  # for the bar, its numbers and its name
_AXIS_ROOM = 0.8
_LONGEST_WORD = 1.5  # columns are not widened beyond this for a word
_INSET = 0.45  # of an image's side
_MARK_COLOUR = "#E69F00"


def show(axes: Axes, image: Array, strip: Strip) -> AxesImage:
    """One image of the strip, with a frame around the part that is enlarged."""
    scale = PowerNorm(0.5, *strip.limits) if strip.roots else Normalize(*strip.limits)
    picture = axes.imshow(image, cmap=strip.cmap, norm=scale)
    if strip.box:
        top, end, left, right = strip.box
        box = (left - 0.5, top - 0.5), right - left, end - top
        axes.add_patch(Rectangle(*box, fill=False, ec=_MARK_COLOUR, lw=0.6))
    return picture


def _add_inset(axes: Axes, picture: Any, zoom: Zoom) -> None:
    """In the corner that is farthest from the enlarged part."""
    (top, end, left, right), (rows, columns) = zoom, picture.get_size()
    shares = np.array([(right - left) / columns, (end - top) / rows])
    width, height = _INSET * shares / shares.max()
    x, y = (1 - width) * (left + right <= columns), (1 - height) * (top + end > rows)
    inset = axes.inset_axes((x, y, width, height), xticks=[], yticks=[])
    inset.imshow(picture.get_array()[top:end, left:right], cmap=picture.cmap, norm=picture.norm)
    inset.spines[:].set(color=_MARK_COLOUR)


def add_bar(axes: Axes, picture: Any, **options: Any) -> Colorbar:
    """A colour bar as vectors. As a raster, each would take a buffer as large as the figure."""
    bar = axes.figure.colorbar(picture, cax=axes, **options)
    assert bar.solids is not None
    bar.solids.set(rasterized=False, edgecolor="face")
    return bar


class Sheet:
    def __init__(self, width: float, labels: list[str], columns: int | None, aspect: float) -> None:
        """`aspect` is the height of a cell's pictures over its width."""
        self._width, self._labels, self._top = width, labels, _GAP
        self.tallest = 4.0  # the most that an image may take, in inches
        self._bar_room = _BAR_ROOM * type_scale()
        self._figure = new_figure(width, width, automatic=False)
        self._boxes: list[tuple[Axes, tuple[float, float, float, float]]] = []
        self._letters = (
            "".join(word) for n in count(1) for word in product(ascii_lowercase, repeat=n)
        )
        room, images = width - self._bar_room - _GAP, len(labels)
        word = max(word_width(label, _LONGEST_WORD * type_scale()) for label in labels) + _GAP
        rows = math.ceil(images / max(2, int(room / max(1.2, word))))
        while rows > 1 and room / math.ceil(images / (rows - 1)) > max(0.75 * type_scale(), word):
            if rows * aspect * (room / math.ceil(images / rows) + 0.4) < PAGE_HEIGHT - 1.5:
                break
            rows -= 1
        self._columns = min(columns or math.ceil(images / rows), images)
        self._cell = room / self._columns - _GAP
        if self._cell < 0.45:
            raise ValueError(
                f"{self._columns} columns do not fit in {width:g} inches; "
                "use fewer, or a smaller font_size"
            )

    def add_images(self, strip: Strip, inset: bool = False, line: Array | None = None) -> None:
        """A grid with one colour bar. An empty cell keeps each map in its image's column."""
        tallest = max(x.shape[0] / x.shape[1] for x in strip.images if x is not None)
        height = min(max(self._cell * tallest, 0.6), 2 * self._cell, self.tallest)
        first, cells = self._top, list(zip(self._labels, strip.images, strip.notes, strict=True))
        if self._columns == 1:
            cells = [cell for cell in cells if cell[1] is not None]
        for start in range(0, len(cells), self._columns):
            bottom, lines = self._top + height, 0
            for column, (label, image, note) in enumerate(cells[start : start + self._columns]):
                if image is None:
                    continue
                axes = self._axes(_GAP + column * (self._cell + _GAP), self._cell, height)
                picture = show(axes, image, strip)
                axes.set(xticks=[], yticks=[], anchor="S")
                parts = filter(None, (self._lettered(label), *note.splitlines()))
                caption = "\n".join(wrapped(part, self._cell) for part in parts)
                axes.set_xlabel(caption, parse_math=takes_math(), labelpad=3, linespacing=1.2)
                lines = max(lines, caption.count("\n") + 1)
                if inset and strip.box:
                    _add_inset(axes, picture, strip.box)
                if line is not None and not start + column:
                    style = {"color": _MARK_COLOUR, "linestyle": "--", "linewidth": 0.6}
                    axes.plot(*line.T[::-1], scalex=False, scaley=False, **style)  # type: ignore[arg-type]
            self._top = bottom + lines * line_height() + 2 * _GAP
        self._add_bar(picture, first, min(bottom - first, 4.0), strip.title)

    def add_profile(self, strip: Strip, line: Array, styles: Styles | None) -> None:
        """`line` has the row and the column of each end."""
        from scipy.ndimage import map_coordinates

        length, (first, last) = math.dist(*line), line.tolist()
        distances = np.linspace(0, length, math.ceil(length) + 1)
        places = np.linspace(line[0], line[1], len(distances)).T
        is_row = first[0] == last[0] == int(first[0]) and first[1] == last[1] % 1 == 0
        ends = " to ".join("({:g}, {:g})".format(*end) for end in (first, last))
        title = f"Profile along row {first[0]:g}" if is_row else f"Profile from {ends}"
        axes = self._plot(title, "column" if is_row else "distance (pixels)", "value")
        style_of, steps = line_styles(self._labels, styles), "steps-mid" if is_row else "default"
        lines = []
        for label, image in zip(self._labels, strip.images, strict=True):
            assert image is not None
            values = (
                image[int(first[0]), : len(distances)]
                if is_row
                else map_coordinates(image, places, order=1, mode="nearest")
            )
            lines += axes.plot(distances, values, **{"drawstyle": steps, **style_of[label]})
        axes.margins(x=0)
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:.3g}")
        labels, columns, height = legend_columns(self._labels, self._width - 2 * _GAP)
        holder = self._axes(_GAP, self._width - 2 * _GAP, height)
        holder.set_axis_off()
        add_legend(holder, lines, labels, loc="upper center", ncols=columns, borderpad=0)
        self._top += height + _GAP

    def add_sinogram(self, sinogram: Array) -> None:
        first = self._top
        axes = self._plot("Data", "ray", "view")
        self._add_bar(axes.imshow(sinogram, aspect="auto"), first, 1.3, "")

    def finish(self) -> Figure:
        self._figure.set_size_inches(self._width, self._top)
        for axes, (left, top, width, height) in self._boxes:
            box = np.array([left, self._top - top - height, width, height])
            axes.set_position(tuple(box / ((self._width, self._top) * 2)))
        return self._figure

    def _lettered(self, label: str) -> str:
        return f"({next(self._letters)}) {label}"

    def _axes(self, left: float, width: float, height: float, top: float | None = None) -> Axes:
        axes = self._figure.add_axes((0, 0, 1, 1))
        self._boxes.append((axes, (left, self._top if top is None else top, width, height)))
        return axes

    def _plot(self, title: str, xlabel: str, ylabel: str) -> Axes:
        left = _AXIS_ROOM * type_scale()
        width = self._width - left - self._bar_room - _GAP
        axes = self._axes(left, width, 1.3)
        caption = wrapped(self._lettered(title), width)
        axes.set(xlabel=f"{xlabel}\n{caption}", ylabel=ylabel)
        axes.xaxis.set_major_locator(
            MaxNLocator(max(2, int(1.5 * width / type_scale())), integer=True)
        )
        self._top += 1.3 + (caption.count("\n") + 3) * line_height() + 3 * _GAP
        return axes

    def _add_bar(self, picture: Any, top: float, height: float, name: str) -> None:
        low, high = picture.get_clim()
        ticks = MaxNLocator(max(2, min(6, int(height / (0.3 * type_scale()))))).tick_values(
            low, high
        )
        ticks = [tick for tick in ticks if low - 1e-9 * (high - low) <= tick <= high] or [low]
        if isinstance(picture.norm, PowerNorm):
            digit = 10.0 ** math.floor(math.log10(high))
            last = digit * max(step for step in (1, 2, 4, 5, 8) if step * digit <= high * 1.0001)
            ticks = [0.0, last / 4, last]
        labels = [f"{tick + 0.0:.9g}" for tick in np.round(ticks, 9 - int(np.log10(high - low)))]
        label_room = self._bar_room - _BAR - 0.14
        if name:
            label_room -= line_height()
        if max(map(text_width, labels)) > label_room:
            power = math.floor(math.log10(high - low))
            shift = 0.0 if abs(ticks[0]) < 100 * 10.0**power else float(ticks[0])
            labels = [f"{(tick - shift) / 10.0**power:.3g}" for tick in ticks]
            name = f"{name} \u00d71e{power}{f' {shift:+.9g}' if shift else ''}".strip()
        axes = self._axes(self._width - self._bar_room, _BAR, height, top)
        add_bar(axes, picture, label=name).set_ticks(ticks, labels=labels)
