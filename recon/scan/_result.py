"""What `reconstruct_file` returns, and its page."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from recon._core import Array, worded
from recon.io import find_image
from recon.io.formats import open_file
from recon.scan.plan import PageSlice
from recon.solvers import StopReason, method_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_WIDER = 1.45  # a page with a third column
_LEGEND = ("unusable", "stuck or dead", "shadow", "bright hit", "stripe", "saturated or capped")


@dataclass(frozen=True)
class Work:
    """What a run did. A field is None where it does not apply, as `steps` to a streamed volume."""

    seconds: float = 0.0
    rays_left_out: int = 0
    steps: int | None = None
    sweeps: float | None = None
    stop_reason: StopReason | None = None
    resumed_slices: int | None = None
    snr: float | None = None
    command: str | None = None  # this and the next two are a preview's, of the full run
    estimated_seconds: float | None = None
    estimated_bytes: int | None = None


@dataclass(frozen=True, eq=False, repr=False)
class ScanResult:
    """An image or volume from a file, with all that was decided on the way.

    Attributes
    ----------
    x : ndarray
        ``(rows, columns)`` or ``(slices, rows, columns)``, per ``settings["unit"]`` of length. A
        volume that was streamed to an output is read from there when `x` is first used.
    shape : tuple of int
        The shape of `x`, known without reading it.
    pixel_size : float
        The side of a pixel, in that unit.
    center : float or None
        The rotation axis, in the file's own detector bins, from 0.
    notes : tuple of str
        A line for each decision.
    settings : dict
        How the scan was read and solved, as it is saved with the output.
    files : tuple of pathlib.Path
        The files that were written.
    work : Work
        What the run took: its ``seconds``, ``rays_left_out``, ``sweeps`` and the like.
    warnings : tuple of str
        A line for each doubt.
    """

    shape: tuple[int, ...]
    pixel_size: float
    center: float | None
    notes: tuple[str, ...]
    settings: dict[str, Any]
    files: tuple[Path, ...]
    work: Work
    warnings: tuple[str, ...]
    _shown: PageSlice
    _kept: Array | Path

    @cached_property
    def x(self) -> Array:
        """The image or volume."""
        return (
            find_image(open_file(self._kept)).read() if isinstance(self._kept, Path) else self._kept
        )

    def plot(self) -> "Figure":
        """Draw the page: one slice's sinogram, image, residual and axis, with warnings and notes.

        Returns
        -------
        matplotlib.figure.Figure
            The page.
        """
        from recon._core.drawing import styled
        from recon.metrics.figures import ScanPage, draw_scan_page

        shown, sinogram = self._shown, self._shown.sinogram
        data, marks = np.atleast_2d(sinogram.data, sinogram.marks)
        residual = (data - shown.fitted) * sinogram.usable
        angles = np.arange(len(data)) if shown.angles is None else shown.angles
        order, bins = np.argsort(angles, kind="stable"), shown.bins or (-0.5, data.shape[1] - 0.5)
        half = (np.ptp(angles) / max(1, len(angles) - 1) or 1) / 2
        span = float(angles.min() - half), float(angles.max() + half)
        figure = draw_scan_page(
            ScanPage(
                self.settings["input"],
                data[order],
                marks[order],
                _LEGEND,
                bins,
                span,
                self.center,
                shown.curve,
                shown.image,
                residual[order],
                [repr(self), *map(worded, self.notes)],
                [worded(warning) for warning in self.warnings],
                shown.trials,
            )
        )
        with styled():
            if shown.is_binned:
                figure.axes[0].set_title("Sinogram of one row, binned")
                figure.axes[1].set_title("Residual of a binned fit")
            if shown.sections:
                _add_sections(figure, shown)
            if unit := self.settings["unit"]:
                figure.axes[2].set_title(
                    f"{figure.axes[2].get_title()}, per {unit}", parse_math=False
                )
        return figure

    def __repr__(self) -> str:
        work, settings = self.work, self.settings
        cells = "voxels" if settings.get("beam") == "cone" and len(self.shape) == 3 else "pixels"
        label = method_label(settings["method"], settings.get("q"))
        label += ", refined" if settings.get("refine") else ""
        parts = [f"{label}: {' x '.join(map(str, self.shape))} {cells}"]
        if self.pixel_size != 1:
            parts.append(f"of {self.pixel_size:.4g} {settings['unit']}".strip())
        if "strength" in settings:
            prior = "" if settings["prior"] == "tv" else f"with the prior {settings['prior']} "
            parts.append(f"{prior}at strength {settings['strength']:.4g}")
            if settings.get("oversample") == 2:
                parts.append("on a grid twice as fine")
        if work.sweeps is not None:
            unit = "sweep" if work.sweeps == 1 else "sweeps"
            parts.append(f"after {work.sweeps:.4g} {unit} ({work.stop_reason})")
        score = "" if work.snr is None else f"; SNR {work.snr:.2f} dB"
        return f"{' '.join(parts)} in {work.seconds:.3g} s{score}."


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
    image.set_title("The middle slice")
    names = ("Through its middle row", "column"), ("Through its middle column", "row")
    for beside, section, (title, across) in zip(
        (image, search), shown.sections, names, strict=True
    ):
        _, bottom, width, height = beside.get_position(original=True).bounds
        box = 0.98 - width, bottom, width, height
        axes = figure.add_axes(box, title=title, xlabel=across, ylabel="slice")
        axes.imshow(section, vmin=black, vmax=white, interpolation="auto")
