"""Rays that measure something else: stuck pixels, shadows, views without beam, and zingers.

Each function takes a `(views, rays)` sinogram of line integrals, NaN where it is unusable, and
gives a mask that broadcasts to it.
"""

import numpy as np
from scipy import ndimage

from recon._core import Array, robust_std
from recon.prepare._noise import in_bins, noise_of, peak_of, subsampled

FEWEST_VIEWS = 8
_WIDEST_STUCK = 0.25  # of the detector
_DARK, _EDGE_OF_SHADOW = 2.5, 1.5  # attenuations: of a shadow, and the drop at its edge
_DIM = 0.25  # the attenuation of a border that is only partly shaded
_PENUMBRA = 2  # bins
_ZINGER = 6  # standard deviations
# Of the peak. Between few views a small void moves on, and must not pass for a zinger.
_SMALLEST_ZINGER, _SMALLEST_ZINGER_IF_SPARSE = 0.03, 0.08
_ERRATIC = 5  # times the neighbours' scatter
_BINS = 32  # whole views are compared in so few bins, which average out the noise
_EMPTY = 0.25  # of a full view's contrast
_ABRUPT = 3  # times an empty view's contrast; an object that turns out of view fades more slowly
_JUMP = 1.8  # times the largest step nearby; one dropped frame doubles a step


def stuck_pixels(readings: Array, integrals: Array) -> Array:
    """Runs of pixels whose readings never change, among others that do; and single erratic ones."""
    constant = np.ptp(readings, axis=0) == 0
    runs, count = ndimage.label(constant)
    noisy = noise_of(integrals) > 0 and constant.mean() < 2 * _WIDEST_STUCK
    level = np.abs(integrals[0])
    stuck = np.zeros_like(constant)
    for [run] in ndimage.find_objects(runs, count):
        inner = run.start > 0 and run.stop < len(constant)
        # Without noise, air never changes either; nor does air that is clipped or padded.
        is_air = not level[run].max() > 0.02 * peak_of(integrals)
        narrow = run.stop - run.start <= max(1, _WIDEST_STUCK * len(constant))
        air_too = inner and (run.stop - run.start == 1 or (noisy and not constant[[0, -1]].any()))
        stuck[run] = narrow and (
            air_too if is_air else inner or (noisy and run.stop - run.start < 4)
        )
    return np.asarray(stuck | _erratic(integrals))


def _erratic(integrals: Array) -> Array:
    """Pixels that scatter far more than their neighbours, or do not follow them at all."""
    if integrals.shape[1] < 16 or len(integrals) < 32:
        return np.zeros(integrals.shape[1], bool)
    step = max(1, len(integrals) // 200)
    changes = np.nan_to_num(integrals[1::step] - integrals[:-1:step])
    scatter = np.median(np.abs(changes), axis=0)
    sides = [ndimage.median_filter(scatter, 7, origin=origin, mode="mirror") for origin in (-3, 3)]
    floor = 0.01 * peak_of(integrals)
    noisy = (scatter > _ERRATIC * np.maximum(*sides) + floor) & (
        scatter > _ERRATIC * np.median(scatter)
    )
    values = np.nan_to_num(integrals[::step])
    spread = values.std(axis=0)
    sides = [ndimage.median_filter(spread, 7, origin=origin, mode="mirror") for origin in (-3, 3)]
    level = values.mean(axis=0)
    apart = np.abs(level - ndimage.median_filter(level, 7, mode="mirror")) > 5 * floor
    return np.asarray(
        noisy | (apart & (_ERRATIC * spread < np.minimum(*sides)) & (np.minimum(*sides) > floor))
    )


def blank_views(integrals: Array) -> Array:
    """Views whose brightest tenth gets less than 1 / e^2 of its usual beam."""
    tenth = integrals.shape[-1] // 10
    brightest = np.partition(np.nan_to_num(integrals, nan=1e3), tenth, axis=-1)[..., tenth]
    return np.asarray(brightest > np.median(brightest, axis=0) + 2)[:, None]


def shadows(integrals: Array) -> Array:
    """What a border or a shutter hides, from either end of the detector."""
    return np.asarray(_shadow(integrals) | _shadow(integrals[:, ::-1])[:, ::-1])


def _shadow(integrals: Array) -> Array:
    rays, widths = integrals.shape[1], np.zeros(len(integrals), int)
    for view in np.flatnonzero(~(integrals[:, 0] < _DARK)):
        values = np.nan_to_num(integrals[view], nan=2 * _DARK)
        end = int(np.argmax(values < _DARK))
        after = values[end : end + 2 * _PENUMBRA + 1]
        if (
            end > 1
            and np.median(values[:end][-5:]) - after.min() > _EDGE_OF_SHADOW
            and after.min() < _DARK - 1
        ):
            widths[view] = end + np.argmax(after < after.min() + 0.1)
    # No object is at the detector's end in every view, with air between it and the rest.
    part = np.nan_to_num(subsampled(integrals)[:, : rays // 4], nan=2 * _DARK)
    if part.shape[1] > 2 * _PENUMBRA and np.quantile(part[:, 0], 0.1) > _DIM:
        level = np.median(part, axis=0)
        if level.min() < 0.1 * level[0] and robust_std(part[:, 0] - level[0]) < 0.3 * level[0]:
            widths = np.maximum(widths, np.argmax(level < level.min() + 0.03 * min(level[0], 1)))
    return np.asarray(np.arange(rays) < widths[:, None])


def zingers(integrals: Array, order: Array) -> Array:
    """Single rays far brighter than their neighbours. `order` sorts the views by angle."""
    values = np.pad(integrals[order], ((1, 1), (0, 0)), "reflect")
    found = np.zeros(integrals.shape, bool)
    steps = np.nan_to_num(np.diff(values[:, :: max(1, values.shape[1] // 32)], axis=0))
    values[1:] -= np.cumsum(np.median(steps, axis=1))[:, None]  # this removes the flicker
    share = _SMALLEST_ZINGER if len(order) >= values.shape[1] else _SMALLEST_ZINGER_IF_SPARSE
    least = max(_ZINGER * noise_of(values), share * peak_of(values))
    views, rays = np.nonzero(np.fmin(values[:-2], values[2:]) - values[1:-1] > least)
    if not len(views) or not least:
        return found
    last = values.shape[1] - 1  # reflected there, so that a ray at an end is not its own neighbour
    near = np.abs(last - np.abs(last - np.abs(rays[:, None] + np.arange(-7, 8)))).clip(0, last)
    before, own, after = (values[views[:, None] + step, near] for step in range(3))
    lowest = np.sort(np.hstack([before[:, 6:9], after[:, 6:9]]), axis=1)[:, 1]
    depth = np.fmin(lowest, np.sort(own[:, 4:11], axis=1)[:, 3]) - own[:, 7]
    # A real gap, or noise where few photons arrive, also lowers the neighbouring views nearby.
    dips = np.fmin(
        *(
            np.fmax.reduce(np.fmin(v[:, :-4], v[:, 4:]) - v[:, 2:-2], axis=1)
            for v in (before, after)
        )
    )
    found[order[views], rays] = depth > np.fmax(0.7 * least, 0.3 * least + 2.5 * dips)
    return found


def empty_views(sinogram: Array, order: Array) -> Array:
    """A mask of the views that show nothing, beside views that do. `order` sorts them by angle."""
    contrast = _coarse(sinogram)[order].std(axis=1)
    empty = np.zeros(len(order), bool)
    if len(order) < 8 or sinogram.shape[1] < 8:
        return empty
    runs, count = ndimage.label(contrast < _EMPTY * np.quantile(contrast, 0.9))
    for [run] in ndimage.find_objects(runs, count):
        beside = [contrast[k] for k in (run.start - 1, run.stop) if 0 <= k < len(order)]
        empty[order[run]] = min(beside) > _ABRUPT * contrast[run].max()
    return empty


def nearest_views(left_out: Array, order: Array) -> Array:
    """For each view, the nearest in angle that is not left out."""
    places = ndimage.distance_transform_edt(
        left_out[order], return_distances=False, return_indices=True
    )[0]
    return np.asarray(order[places][np.argsort(order)])


def largest_jump(sinogram: Array) -> tuple[int, float] | None:
    """(the view after which the sinogram jumps, by how many usual steps), if it does."""
    steps = np.diff(_coarse(sinogram), axis=0).std(axis=1)
    nearby = ndimage.maximum_filter(steps, footprint=[1, 1, 0, 1, 1], mode="mirror")
    view = int(np.argmax(steps - _JUMP * nearby))
    if not steps[view] > _JUMP * nearby[view] > 0:
        return None
    return view, min(float(steps[view] / nearby[view]), len(steps) / 4)


def _coarse(sinogram: Array) -> Array:
    size = max(1, sinogram.shape[1] // _BINS)
    return np.asarray(in_bins(sinogram, size).mean(axis=2, dtype=float))
