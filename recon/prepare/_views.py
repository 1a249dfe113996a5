"""Whole views that do not follow from their neighbours: empty ones, and jumps."""

import numpy as np
from scipy import ndimage

from recon._core import Array

_BINS = 32  # so few that noise hardly counts
_EMPTY = 0.25  # of a full view's contrast
_ABRUPT = 3  # times an empty view's contrast; an object that turns out of view fades more slowly
_JUMP = 1.8  # times the largest step nearby; one dropped frame doubles a step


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
    whole = sinogram[:, : sinogram.shape[1] // size * size]
    return np.asarray(whole.reshape(len(whole), -1, size).mean(axis=2, dtype=float))
