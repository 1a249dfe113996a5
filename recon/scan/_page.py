"""The page of a scan."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from recon._core import worded
from recon.scan.plan import PageSlice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDER = 1.45  # a page with a third column
_LEGEND = ("unusable", "stuck or dead", "shadow", "bright hit", "stripe", "saturated or capped")


def draw_page(
    shown: PageSlice, title: str, center: float | None, notes: Sequence[str], warned: Sequence[str]
) -> "Figure":
    from recon._core.drawing import styled
    from recon.metrics.figures import ScanPage, draw_scan_page

    sinogram = shown.sinogram
    data, marks, residual = map(
        np.atleast_2d,
        (sinogram.data, sinogram.marks, (sinogram.data - shown.fitted) * sinogram.usable),
    )
    angles = np.arange(len(data)) if shown.angles is None else shown.angles
    order, bins = np.argsort(angles, kind="stable"), shown.bins or (-0.5, data.shape[1] - 0.5)
    half = (np.ptp(angles) / max(1, len(angles) - 1) or 1) / 2
    span = float(angles.min() - half), float(angles.max() + half)
    figure = draw_scan_page(
        ScanPage(
            title,
            data[order],
            marks[order],
            _LEGEND,
            bins,
            span,
            center,
            shown.curve,
            shown.image,
            residual[order],
            [worded(note) for note in notes],
            [worded(warning) for warning in warned],
            shown.trials,
        )
    )
    with styled():
        if shown.is_binned:
            figure.axes[0].set_title("(a) Sinogram of one row, binned")
            figure.axes[1].set_title("(c) Residual of a binned fit")
        if shown.sections:
            _add_sections(figure, shown)
    return figure


def _add_sections(figure: "Figure", shown: PageSlice) -> None:
    """In a third column, on the grey scale of the image."""
    _, _, image, search = figure.axes
    figure.set_figwidth(figure.get_figwidth() * _WIDER)
    for text in figure.texts[1:]:  # the title stays in the middle
        text.set_x(text.get_position()[0] / _WIDER)
    for axes in figure.axes:
        left, bottom, width, height = axes.get_position(original=True).bounds
        axes.set_position((left / _WIDER, bottom, width / _WIDER, height))
    values = np.concatenate([each.ravel() for each in (shown.image, *shown.sections)])
    black, white = np.quantile(values, [0.001, 0.999])
    image.images[0].set_clim(black, white)
    image.set_title("(b) The middle slice")
    names = ("(e) Through its middle row", "column"), ("(f) Through its middle column", "row")
    for beside, section, (title, across) in zip(
        (image, search), shown.sections, names, strict=True
    ):
        _, bottom, width, height = beside.get_position(original=True).bounds
        box = 0.98 - width, bottom, width, height
        axes = figure.add_axes(box, title=title, xlabel=across, ylabel="slice")
        axes.imshow(section, vmin=black, vmax=white, interpolation="auto")
