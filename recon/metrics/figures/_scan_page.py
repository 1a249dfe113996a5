"""One page that shows how a scan went."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy import ndimage

from recon._core import Array
from recon._core.drawing import line_height, new_figure, styled, type_scale

_WIDTH, _PLOTS_HEIGHT = 8.0, 7.0  # inches
_MOST_PIXELS = 800  # along a side
_MARK_COLOURS = ("#56B4E9", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#F0E442")
_WARNING = "#B00020"
_MOST_LINES = 30


class ScanPage(NamedTuple):
    """Sinograms have their views in the order of the angles. Bins are the file's."""

    title: str
    sinogram: Array
    marks: Array  # 0, or a number from 1 into `legend`
    legend: Sequence[str]
    bins: tuple[float, float]  # the outer edges of the first and the last
    angles: tuple[float, float]
    center: float | None
    curve: Array | None  # (2, points): axes and their misfits
    image: Array
    residual: Array
    notes: Sequence[str]
    warnings: Sequence[str]
    trials: Sequence[str] = ()  # each hypothesis that was tried, with its score


@styled()
def draw_scan_page(page: ScanPage) -> Figure:
    messages = [(f"Warning: {text}", _WARNING) for text in page.warnings]
    if not messages:
        messages.append(("No warnings.", "#007A50"))
    messages += [(note, "0.2") for note in page.notes]
    texts = [(textwrap.fill(text, 135), colour) for text, colour in messages[:_MOST_LINES]]
    if page.trials:
        texts.append(("Errors on held-out views; the notes say what was applied:", "black"))
        texts += [(f"    {trial}", "0.2") for trial in page.trials[:_MOST_LINES]]
    scale = type_scale()  # the whole page grows with its type
    line = line_height() / scale
    room = sum(text.count("\n") + 1 for text, _ in texts) * line + 0.25
    figure = new_figure(_WIDTH * scale, (_PLOTS_HEIGHT + room) * scale, automatic=False)
    height = _PLOTS_HEIGHT + room

    def plot(column: int, row: int, title: str) -> Any:
        box = (
            (0.65 + 3.95 * column) / _WIDTH,
            (room + 3.75 - 3.3 * row) / height,
            2.7 / _WIDTH,
            2.7 / height,
        )
        axes = figure.add_axes(box)
        axes.set_title(title, y=1)  # a given height spares measuring the axes
        return axes

    def show(axes: Any, values: Array, **options: Any) -> None:
        picture = axes.imshow(values, interpolation="auto", **options)
        bar, ticks = axes.inset_axes((1.03, 0, 0.04, 1)), MaxNLocator(6, steps=[1, 2, 5, 10])
        figure.colorbar(picture, cax=bar, ticks=ticks, format="%.6g")

    figure.text(
        0.5,
        1 - 0.2 / height,
        textwrap.shorten(page.title, 112),
        ha="center",
        size=9 * scale,
        parse_math=False,
    )
    extent = (*page.bins, *page.angles[::-1])
    sinogram, residual = (
        plot(0, 0, "Sinogram"),
        plot(0, 1, "Residual: data less the image's projection"),
    )
    show(sinogram, _binned(page.sinogram), aspect="auto", extent=extent)
    _draw_marks(sinogram, page, extent)
    errors = _binned(page.residual)
    size = float(np.quantile(np.abs(errors), 0.995)) or 1
    show(residual, errors, aspect="auto", extent=extent, cmap="RdBu_r", vmin=-size, vmax=size)
    for axes in (sinogram, residual):
        axes.set(xlabel="bin", ylabel="angle (degrees)" if page.center is not None else "view")
    image, values = plot(1, 0, "Image"), _binned(page.image)
    black, white = np.quantile(values, [0.001, 0.999])
    show(
        image,
        values,
        vmin=black,
        vmax=white if white > black else values.max(),
        extent=(0, page.image.shape[1], len(page.image), 0),
    )
    _draw_axis_search(plot(1, 1, "Rotation axis"), page)
    top = room - 0.1
    for text, colour in texts:
        figure.text(
            0.2 / _WIDTH,
            top / height,
            text,
            va="top",
            color=colour,
            size=7.5 * scale,
            parse_math=False,
        )
        top -= (text.count("\n") + 1) * line
    return figure


def _binned(values: Array, reduce: Any = np.mean) -> Array:
    rows, columns = (-(-side // _MOST_PIXELS) for side in values.shape)
    whole = values[: len(values) // rows * rows, : values.shape[1] // columns * columns]
    return np.asarray(reduce(whole.reshape(len(whole) // rows, rows, -1, columns), axis=(1, 3)))


def _draw_marks(axes: Any, page: ScanPage, extent: tuple[float, ...]) -> None:
    if page.center is not None:
        axes.axvline(page.center, color="#F0E442", linestyle=(0, (4, 4)), linewidth=0.7)
    marks = _binned(page.marks, np.max)
    if len(kinds := np.unique(marks[marks > 0])):
        marks = ndimage.maximum_filter(marks, [1 + side // 300 for side in marks.shape])
        style = {
            "cmap": ListedColormap(_MARK_COLOURS),
            "vmin": 0.5,
            "vmax": len(_MARK_COLOURS) + 0.5,
        }
        axes.imshow(
            np.ma.masked_equal(marks, 0),
            aspect="auto",
            extent=extent,
            alpha=0.7,
            interpolation="nearest",
            **style,
        )
        patches = [
            Patch(color=_MARK_COLOURS[kind - 1], label=page.legend[kind - 1]) for kind in kinds
        ]
        axes.legend(handles=patches, loc="lower right", fontsize=6 * type_scale(), frameon=True)


def _draw_axis_search(axes: Any, page: ScanPage) -> None:
    if page.curve is None or page.center is None:
        text = (
            "No axis."
            if page.center is None
            else f"At bin {page.center:.2f}.\nNo opposite views can confirm it."
        )
        axes.text(0.5, 0.5, text, ha="center", va="center")
        axes.set(xticks=[], yticks=[])
        return
    places, misfit = page.curve[0], np.maximum(page.curve[1], 1e-9)
    near = np.abs(places - page.center) <= max(
        12,
        0.04 * abs(page.bins[1] - page.bins[0]),
        1.5 * abs(places[misfit.argmin()] - page.center),
    )
    axes.semilogy(places[near], misfit[near], "k.-")
    axes.axvline(page.center, color="#0072B2", linestyle="--")
    axes.set(xlabel="bin", ylabel="mismatch of opposite views")
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:.2g}")
    axes.yaxis.set_minor_formatter(lambda value, _: "")
    dip = places[near & (misfit < 2 * misfit.min())]
    width = max(float(np.ptp(dip)) / 2, abs(places[1] - places[0])) if len(dip) else math.inf
    axes.set_title(f"Axis at bin {page.center:.2f}; mismatch doubles within ±{width:.2g}", y=1)
