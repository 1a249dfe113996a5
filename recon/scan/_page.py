"""What the page of a scan shows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from recon._core import Array, worded
from recon.geometry import Geometry
from recon.scan.plan import Plan, Simulated, Sinogram

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEGEND = ("unusable", "stuck or dead", "shadow", "bright hit", "stripe", "saturated or capped")


@dataclass(frozen=True)
class PageSlice:
    """One slice. `image` is the part that is kept, and `fitted` the whole grid's projection."""

    sinogram: Sinogram
    image: Array
    fitted: Array
    angles: Array | None = None
    bins: tuple[float, float] | None = None
    curve: Array | None = None
    trials: tuple[str, ...] = ()


def page_slice(
    source: Plan | Simulated,
    sinogram: Sinogram,
    geometry: Geometry,
    whole: Array,
    crop: tuple[slice, slice],
) -> PageSlice:
    shown = PageSlice(
        sinogram, whole[crop], geometry.project(whole), getattr(geometry, "angles", None)
    )
    if not isinstance(source, Plan):
        return shown
    to_file, rays, curve = source.reader.to_file, source.geometry.rays, source.axis.curve
    if curve is not None:
        curve = np.array([list(map(to_file, curve[0])), curve[1]])
    bins, trials = (to_file(-0.5), to_file(rays - 0.5)), tuple(map(str, source.trials))
    return replace(shown, bins=bins, curve=curve, trials=trials)


def draw_page(
    shown: PageSlice, title: str, center: float | None, notes: Sequence[str], warned: Sequence[str]
) -> "Figure":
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
    return draw_scan_page(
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
