"""Filtered back-projection with the ramp filter (Kak and Slaney, 1988, chapter 3)."""

import math
from functools import partial

import numpy as np
from scipy import fft

from recon._core import Array, kernel, on_threads
from recon._engine import load
from recon.geometry import FanBeam, RotatingScan, arc, bin_width, fan_angles, is_full_turn, turns
from recon.solvers._driver import Run
from recon.solvers._problem import Problem
from recon.solvers._result import StopReason

_VIEWS_AT_ONCE = 64
_PIXELS_A_CALL = 100_000


@kernel
def _smear(
    views: Array,
    turns: Array,
    x: Array,
    y: Array,
    center: float,
    curvature: float,
    curved: bool,
    image: Array,
) -> None:
    """Add each view at the pixel centres. Lengths are bins; `curvature` is 1 / source distance."""
    last = views.shape[1] - 1.001
    for row in range(len(y)):
        for view in range(len(views)):
            cos, sin, values = turns[view, 0], turns[view, 1], views[view]
            for column in range(len(x)):
                position, weight = x[column] * cos + y[row] * sin, 1.0
                if curvature:
                    depth = max(1 + (x[column] * sin - y[row] * cos) * curvature, 1e-3)
                    slope = position * curvature / depth
                    position = (math.atan(slope) if curved else slope) / curvature
                    weight = 1 / (depth * depth * (1 + slope * slope * curved))
                position = min(max(position + center, 0.0), last)
                low, above = load(values, int(position)), load(values, int(position) + 1)
                image[row, column] += weight * (low + (position - int(position)) * (above - low))


class FilteredBackProjection(Run):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        if not isinstance(problem.geometry, RotatingScan):
            raise ValueError("fbp needs a parallel or fan beam; choose another method")
        self._scan, self._image = problem.geometry, np.zeros(problem.system.layout.shape)
        _smear(
            np.zeros((0, 2)),
            np.zeros((0, 2)),
            np.zeros(0),
            np.zeros(0),
            0.0,
            0.0,
            False,
            self._image,
        )

    def advance(self, until: int) -> None:
        scan, (rows, columns) = self._scan, self._image.shape
        pitch = bin_width(scan)
        fan = fan_angles(scan)
        curvature = 0.0
        curved = False
        if isinstance(scan, FanBeam):
            curved = scan.detector == "curved"
            curvature = pitch / scan.source_distance
        x, y = ((np.arange(n) - (n - 1) / 2) * scan.pixel_size / pitch for n in (columns, rows))
        y, reach = -y, min(1.2 * math.hypot(x[0], y[0]), 2 * scan.rays)
        # Filtered views reach past the detector, where the image's corners need them.
        pad = math.ceil(
            max(reach - min(scan.center, scan.rays - 1 - scan.center), 0) + scan.rays / 4
        )
        pad = min(pad, 4 * scan.rays)
        bins = scan.rays + 2 * pad
        size = fft.next_fast_len(2 * bins, real=True)
        ramp = fft.rfft(_ramp(bins, curvature * curved) / pitch, size)
        shares = _shares(scan, np.degrees(fan)) * np.cos(fan)
        step = max(1, _PIXELS_A_CALL // columns)

        def band(views: Array, turns: Array, top: int) -> None:
            part = slice(top, top + step)
            _smear(
                views, turns, x, y[part], scan.center + pad, curvature, curved, self._image[part]
            )

        for first in range(0, len(shares), _VIEWS_AT_ONCE):
            part = slice(first, first + _VIEWS_AT_ONCE)
            views = _extended(self.problem.data[part] * shares[part], pad)
            views = fft.irfft(fft.rfft(views, size) * ramp, size)[:, bins - 1 : 2 * bins - 1].copy()
            on_threads(partial(band, views, turns(scan)[part]), range(0, rows, step))
        self.steps, self.ended = self.sweep, StopReason.DIRECT

    def estimate(self) -> Array:
        return self.problem.clip(
            self.problem.system.layout.pack(self._image, self.problem.system.dtype)
        )


def _ramp(bins: int, bend: float) -> Array:
    """Ramachandran and Lakshminarayanan's kernel; on an arc, distances are those of the chords."""
    offsets = np.arange(1 - bins, bins)
    odd = (offsets % 2 == 1) & (np.abs(offsets * bend) < 3)
    chords = np.where(odd, offsets * np.sinc(offsets * bend / np.pi), np.inf)
    return np.where(offsets == 0, 0.25, -1 / (np.pi * chords) ** 2)


def _extended(views: Array, pad: int) -> Array:
    """Views that end inside the object fade out, so that the ramp draws no bright rim."""
    width = max(1, views.shape[1] // 4)
    fade = np.cos(np.pi / 2 * np.minimum(np.arange(1, pad + 1) / width, 1)) ** 2
    ends = (np.median(side, axis=1, keepdims=True) for side in (views[:, :3], views[:, -3:]))
    left, right = (end * (end > 0.1 * views.max(axis=1, keepdims=True)) for end in ends)
    return np.hstack([left * fade[::-1], views, right * fade])


def _shares(scan: RotatingScan, fan: Array) -> Array:
    """The radians that each ray stands for; rays on the same line share them."""
    offsets, full = np.arange(scan.rays) - scan.center, is_full_turn(scan.angles)
    short = min(-offsets[0], offsets[-1])
    if full and 0 < short < 0.4 * scan.rays:  # an axis near the detector's end
        side = np.clip(offsets / short, -1, 1) * np.sign(offsets.sum())
        return np.outer(_gaps(scan.angles, 360), (1 + np.sin(np.pi / 2 * side)) / 2)
    if not fan.any():
        return _gaps(scan.angles, 180)[:, None]
    if full:
        return _gaps(scan.angles, 360)[:, None] / 2
    start, length, step = arc(scan.angles)

    def presence(angles: Array) -> Array:
        inside = np.clip(((angles - start + step / 2) % 360) / (length + step), 0, 1)
        return np.asarray(np.sin(np.pi * inside) ** 2)

    own, other = presence(scan.angles[:, None]), presence(scan.angles[:, None] + 180 + 2 * fan)
    return np.asarray(_gaps(scan.angles, 360)[:, None] * own / (own + other + 1e-300))


def _gaps(angles: Array, period: float) -> Array:
    """Half the way to both neighbours, in radians. A missing wedge belongs to no view."""
    ring, which, counts = np.unique(
        np.round(angles % period, 6) % period, return_inverse=True, return_counts=True
    )
    gaps = np.diff(ring, append=ring[0] + period)
    if len(gaps) > 2 and gaps.max() > 3 * (usual := np.sort(gaps)[-2]):
        gaps[gaps.argmax()] = usual
    return np.asarray(np.radians((gaps + np.roll(gaps, 1)) / 2 / counts)[which])
