"""Filtered back-projection with the ramp filter (Kak and Slaney, 1988, chapter 3)."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from recon._core import Array, choice, kernel, on_threads
from recon._engine import load
from recon._engine.views import Beam, Projector, padded_layout, suits_views
from recon.geometry._arcs import arc, is_full_turn

_VIEWS_AT_ONCE = 64
_PIXELS_A_CALL = 20_000_000  # times views
# Windows on the ramp, as functions of the frequency in cycles a bin.
FILTERS: dict[str, Callable[[Array], Array]] = {
    "ramp": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda f: np.cos(np.pi * f),
    "hamming": lambda f: 0.54 + 0.46 * np.cos(2 * np.pi * f),
    "hann": lambda f: 0.5 + 0.5 * np.cos(2 * np.pi * f),
}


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


class Detector(NamedTuple):
    """A row of bins that turns about the axis. Lengths are those at the axis."""

    angles: Array  # of the views, in degrees
    turns: Array  # their cosines and sines
    rays: int
    center: float
    pitch: float
    fan: Array  # the radians between each bin's ray and the central one
    source_distance: float = math.inf
    curved: bool = False


class FilteredBackProjection:
    """A function from data to an image. With a `beam`, whole views are back-projected at once."""

    def __init__(
        self,
        detector: Detector,
        shape: tuple[int, int],
        pixel_size: float,
        beam: Beam | None,
        filter: str,
        dtype: np.dtype[Any],
    ) -> None:
        self._detector, self._shape, self._pixel_size = detector, shape, pixel_size
        window, radius = FILTERS[choice(filter, FILTERS, "filter")], math.hypot(*shape) / 2
        self._filter = RampFilter(detector, radius * pixel_size, window, dtype)
        self._projector = None
        if beam and suits_views(beam):
            pad = self._filter.pad
            wide = beam._replace(rays=beam.rays + 2 * pad, first=beam.first - pad * beam.step)
            self._projector = Projector(wide, padded_layout(shape), dtype, smears=True)
            self._projector.compile()
        else:
            self._smear_rows(np.zeros((0, 2), dtype), np.zeros((0, 0), dtype), 0)

    def __call__(self, data: Array) -> Array:
        views = np.empty((len(data), self._detector.rays + 2 * self._filter.pad), data.dtype)
        shares = angular_shares(self._detector).astype(data.dtype)

        def filter_some(first: int) -> None:
            part = slice(first, first + _VIEWS_AT_ONCE)
            views[part] = self._filter.apply(data[part] * shares[part])

        on_threads(filter_some, range(0, len(data), _VIEWS_AT_ONCE))
        if self._projector:
            return self._projector.backward(views)
        image = np.zeros(self._shape, data.dtype)
        step = max(1, _PIXELS_A_CALL // (len(views) * image.shape[1]))
        on_threads(partial(self._smear_rows, views, image, step), range(0, len(image), step))
        return image

    def _smear_rows(self, views: Array, image: Array, count: int, top: int = 0) -> None:
        detector, rows = self._detector, slice(top, top + count)
        y, x = (
            (np.arange(n) - (n - 1) / 2) * self._pixel_size / detector.pitch for n in self._shape
        )
        center, curvature = detector.center + self._filter.pad, self._filter.curvature
        _smear(views, detector.turns, x, -y[rows], center, curvature, detector.curved, image[rows])


class RampFilter:
    """Filtered views reach `pad` bins past the detector, where the image's corners need them."""

    def __init__(
        self, scan: Detector, radius: float, window: Callable[[Array], Array], dtype: np.dtype[Any]
    ) -> None:
        pitch, self._cosines = scan.pitch, np.cos(scan.fan).astype(dtype)
        self.curvature = pitch / scan.source_distance
        reach = (1.2 if self.curvature else 1) * radius / pitch + 2
        beyond = min(reach, 2 * scan.rays) - min(scan.center, scan.rays - 1 - scan.center)
        self.pad = min(math.ceil(max(beyond, scan.rays / 4, 1)), 4 * scan.rays)
        self._bins = bins = scan.rays + 2 * self.pad
        self._size = scipy.fft.next_fast_len(2 * bins, real=True)
        ramp = scipy.fft.rfft(_ramp(bins, self.curvature if scan.curved else 0) / pitch, self._size)
        self._ramp = (ramp * window(scipy.fft.rfftfreq(self._size))).astype(
            np.result_type(dtype, np.complex64)
        )

    def apply(self, views: Array) -> Array:
        spectra = scipy.fft.rfft(_extended(views * self._cosines, self.pad), self._size)
        spectra *= self._ramp
        filtered = scipy.fft.irfft(spectra, self._size, overwrite_x=True)
        return np.asarray(filtered[:, self._bins - 1 : 2 * self._bins - 1])


def _ramp(bins: int, bend: float) -> Array:
    """Ramachandran and Lakshminarayanan's kernel; on an arc, distances are those of the chords."""
    offsets = np.arange(1 - bins, bins)
    odd = (offsets % 2 == 1) & (np.abs(offsets * bend) < 3)
    chords = np.where(odd, offsets * np.sinc(offsets * bend / np.pi), np.inf)
    return np.where(offsets == 0, 0.25, -1 / (np.pi * chords) ** 2)


def _extended(views: Array, pad: int) -> Array:
    """Views that end inside the object fade out, so that the ramp draws no bright rim."""
    width = max(1, views.shape[1] // 4)
    fade = np.cos(np.pi / 2 * np.minimum(np.arange(1, pad + 1) / width, 1)).astype(views.dtype) ** 2
    ends = (np.median(side, axis=1, keepdims=True) for side in (views[:, :3], views[:, -3:]))
    left, right = (end * (end > 0.1 * views.max(axis=1, keepdims=True)) for end in ends)
    return np.hstack([left * fade[::-1], views, right * fade])


def angular_shares(scan: Detector) -> Array:
    """The radians that each ray stands for; rays on the same line share them."""
    offsets, full = np.arange(scan.rays) - scan.center, is_full_turn(scan.angles)
    fan = np.degrees(scan.fan)
    short = min(-offsets[0], offsets[-1])
    if full and 0 < short < 0.4 * scan.rays:  # an axis near the detector's end
        side = np.clip(offsets / short, -1, 1) * np.sign(offsets.sum())
        return np.outer(_gaps(scan.angles, 360), (1 + np.sin(np.pi / 2 * side)) / 2)
    if not fan.any() or not np.ptp(scan.angles % 360):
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
