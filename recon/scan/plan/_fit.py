"""How well a geometry explains a sinogram, tried in milliseconds on binned data."""

import math
from dataclasses import dataclass, replace

import numpy as np

from recon._core import Array, norm, thread_limit
from recon.geometry import changed
from recon.prepare import Grid, ScanParameters, natural_pixel, scan_geometry
from recon.scan.plan._sinogram import Sinogram
from recon.solvers import RegularisedSettings
from recon.solvers.regularised import reconstruct_with
from recon.verdict import Verdict, judged

COARSE = 96  # bins
MOST_VIEWS = 120
_SWEEPS = 10
_WEAK_STRENGTH = 4e-4  # a strength that hardly smooths, for data whose peak is 1 on unit pixels


@dataclass(frozen=True)
class QuickFit:
    """`unexplained` is the part of the residual that neighbouring bins share, over the data's norm.
    Noise differs from bin to bin, so it does not count. The rest is of the binned data."""

    unexplained: float
    residual: float
    data: Array
    fitted: Array
    verdict: Verdict


def evenly_spread(angles: Array, most: int) -> Array:
    """The numbers of at most so many views, from all over the angles."""
    order = np.argsort(angles, kind="stable")
    return np.sort(order[np.linspace(0, len(order) - 1, min(most, len(order))).round().astype(int)])


def binned(
    sinogram: Sinogram, acquisition: ScanParameters, bins: int, views: int
) -> tuple[Sinogram, ScanParameters, int]:
    """The sinogram and its geometry with at most `bins` and `views`, and the binning factor."""
    size = -(-sinogram.data.shape[1] // bins)
    kept = evenly_spread(acquisition.angles, views)
    own, lengths = acquisition.grid, acquisition.lengths
    if thickness := own.thickness:  # in the user's pixels, which need not be as wide as a bin
        natural = natural_pixel(lengths)
        thickness = max(2, round(thickness * ((own.pixel_size or natural) / natural) / size))
    coarse = ScanParameters(
        acquisition.angles[kept],
        (acquisition.center + 0.5) / size - 0.5,
        replace(lengths, spacing=(lengths.spacing or 1) * size),
        Grid(model=own.model, thickness=thickness),
    )
    return Sinogram(sinogram.data[kept], sinogram.marks[kept]).binned(size), coarse, size


def quick_fit(
    sinogram: Sinogram,
    acquisition: ScanParameters,
    *,
    signed: bool = False,
    bins: int = COARSE,
    views: int = MOST_VIEWS,
    strength: float = 1.0,
    held_out: Array | None = None,
    axis_shift: float = 0.0,
) -> QuickFit:
    """With `signed`, the image may be negative. The views `held_out` are predicted, not fitted.

    `axis_shift` moves the axis by so many bins and keeps the grid, whose size would otherwise
    change the misfit more than a small shift does.
    """
    small, acquisition, size = binned(sinogram, acquisition, bins, views)
    peak, weights = float(np.abs(small.data).max()), small.usable.astype("f4")
    if held_out is not None:
        weights[held_out] = 0
    data = (small.data / (peak or 1)).astype("f4")
    if not peak or not weights.any():
        return QuickFit(0.0, 0.0, small.data, small.data, Verdict())
    linear = replace(acquisition, grid=replace(acquisition.grid, model="linear"))
    geometry = scan_geometry(small.data, linear)[0]
    if axis_shift:
        geometry = changed(geometry, center=acquisition.center + axis_shift / size)
    scale = _WEAK_STRENGTH * strength * geometry.pixel_size * len(data) ** 0.5 * data.shape[1]
    settings = RegularisedSettings(
        prior="tv",
        strength=scale,
        corner=0.0,
        bounds=None if signed else (0, None),
        weights=weights,
        sweeps=_SWEEPS,
        tol=0.0,
        seed=0,
    )
    with thread_limit(1):
        fitted = geometry.project(reconstruct_with(geometry, data, settings).x)
    residual = weights * (data - fitted) / (norm(weights * data) or 1)
    shared = max(float(np.sum(residual[..., 1:] * residual[..., :-1], dtype=float)), 0)
    verdict = judged(data, fitted, weights, acquisition.angles)
    return QuickFit(math.sqrt(shared), norm(residual), small.data, fitted * peak, verdict)
