"""Views that a loose stage has moved sideways."""

import math

import numpy as np
from scipy import fft, ndimage

from recon._core import Array, norm, robust_std

_SMALLEST = 0.15  # bins, RMS: less than this blurs no more than a pixel does
_ROUGHNESS_RATIO = 0.75  # aligning the views must leave at most this of their roughness
_SLOW = 3.0  # views: slower shifts cannot be told from the turning of the object
_MOST_BINS = 512


def shift_views(sinogram: Array, shifts: Array) -> Array:
    """Each view read at bin + its shift, by Keys's cubic; the ends are held."""
    whole, rays = np.floor(shifts).astype(int), sinogram.shape[1]
    t, reach = (shifts - whole)[:, None], int(np.abs(whole).max()) + 2
    padded = np.pad(sinogram, ((0, 0), (reach, reach)), "edge")
    near = np.lib.stride_tricks.sliding_window_view(padded, rays + 3, axis=1)[
        np.arange(len(whole)), reach + whole - 1
    ]
    weights = (
        -t * (1 - t) ** 2 / 2,
        1 + t * t * (1.5 * t - 2.5),
        t * (0.5 + t * (2 - 1.5 * t)),
        -t * t * (1 - t) / 2,
    )
    return np.asarray(
        sum(weight.astype(near.dtype) * near[:, k : k + rays] for k, weight in enumerate(weights))
    )


def shifts_between(views: Array, models: Array) -> Array:
    """How far each view lies to the right of its model, in bins."""
    rays = views.shape[1]
    taper = np.minimum(1, np.minimum(np.arange(rays), np.arange(rays)[::-1]) / (0.05 * rays + 1))
    size, width = fft.next_fast_len(rays + rays // 4, real=True), max(1.0, rays / _MOST_BINS)
    one, other = (
        fft.rfft(np.gradient(each, axis=1) * taper.astype(each.dtype), size)
        for each in (views, models)
    )
    low_pass = np.exp(-((2 * np.pi * width * fft.rfftfreq(size)) ** 2))
    reach = max(3, rays // 8)
    scores = np.roll(fft.irfft(one * other.conj() * low_pass, size), reach, axis=1)[
        :, : 2 * reach + 1
    ]
    best = scores[:, 1:-1].argmax(axis=1) + 1
    before, at, after = (scores[np.arange(len(best)), best + step] for step in (-1, 0, 1))
    return np.asarray(
        best
        - reach
        + np.clip(0.5 * (after - before) / np.maximum(2 * at - before - after, 1e-300), -1, 1)
    )


def without_rigid_motion(shifts: Array, angles: Array) -> Array:
    """The shifts less their fit by a + b cos + c sin, which only moves the axis or the object."""
    turns = np.column_stack(
        [np.ones(len(angles)), np.cos(np.radians(angles)), np.sin(np.radians(angles))]
    )
    return np.asarray(shifts - turns @ np.linalg.lstsq(turns, shifts, rcond=1e-6)[0])


def initial_shifts(sinogram: Array, angles: Array, *, forced: bool) -> Array | None:
    """A first estimate of each view's shift; unless `forced`, None if the views are steady."""
    order = np.argsort(angles, kind="stable")
    views, degrees = sinogram[order], angles[order]
    if len(views) < 12 or views.shape[1] < 16 or not np.ptp(views):
        return None
    if not forced:  # a few runs of neighbouring views show jitter at a fraction of the cost
        some = views[(np.arange(len(views)) // 30) % max(1, len(views) // 120) == 0][:120]
        if robust_std(np.diff(shifts_between(some[1:], some[:-1]))) < _SMALLEST * math.sqrt(6):
            return None
    path = np.r_[0, np.cumsum(shifts_between(views[1:], views[:-1]))]
    trend = np.polynomial.Legendre.fit(np.arange(len(path)), path, 3)(np.arange(len(path)))
    guesses = [path - trend - ndimage.gaussian_filter1d(path - trend, _SLOW)]
    if (mass := views.sum(axis=1, dtype=float)).min() > 0:
        guesses.append(views @ np.arange(views.shape[1], dtype=float) / mass)
    guesses = [
        without_rigid_motion(guess, degrees).clip(-len(views.T) / 4, len(views.T) / 4)
        for guess in guesses
    ]
    blurred = ndimage.gaussian_filter1d(
        views, max(1.0, views.shape[1] / _MOST_BINS), mode="nearest"
    )
    scores = [_roughness(shift_views(blurred, guess)) for guess in guesses]
    # The centres of mass also know the slow part, so they win a tie.
    best = len(scores) - 1 if scores[-1] < 1.15 * scores[0] else 0
    if not forced and (
        scores[best] > _ROUGHNESS_RATIO * _roughness(blurred) or guesses[best].std() < _SMALLEST
    ):
        return None
    return np.asarray(guesses[best][np.argsort(order)])


def _roughness(views: Array) -> float:
    return norm(np.diff(views, 2, axis=0))
