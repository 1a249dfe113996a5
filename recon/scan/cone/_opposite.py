"""The axis of a full turn, from pairs of opposite rays.

The ray at the fan angle w in view t comes back at -w in view t + 180 + 2w. Off the source's plane
the two rays only cross, but over a full turn that error is symmetric, so it does not bias the axis.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from recon._core import Array
from recon.scan.cone._survey import Alignment, BinnedScan

_MOST_STEPS, _SETTLED = 12, 0.005  # the second in pixels
_OUTLIER = 3.0  # times the RMS: a difference of this size has half the weight
_BORDER = 1.5  # pixels at the detector's ends, which blurring has bent


class OppositeViews:
    """The views, regrouped so that each is the mirror image of the one half a turn later."""

    def __init__(self, survey: BinnedScan, clockwise: bool) -> None:
        self._survey, (count, rows, rays) = survey, survey.data.shape
        ring, first = np.unique(survey.turned(clockwise).round(6) % 360, return_index=True)
        pairs = max(1, count // 2)
        # A quarter of a step off the measured views, all columns are interpolated about alike.
        wanted = ring[0] + (np.arange(2 * pairs)[:, None] + 0.25) * 180 / pairs - survey.fan()
        places = np.interp(
            (wanted - ring[0]) % 360, np.r_[ring - ring[0], 360], np.arange(len(ring) + 1)
        )
        before, share = places.astype(int), (places % 1).astype("f4")[..., None]
        low, high = (
            survey.data[first[(before + step) % len(ring)], :, np.arange(rays)] for step in (0, 1)
        )
        views = (low + share * (high - low)).transpose(2, 1, 0).reshape(rows * rays, 2, pairs)
        self._halves = [np.ascontiguousarray(views[:, half]) for half in (0, 1)]

    def mismatch(self, alignment: Alignment) -> Array:
        """For each pair of views: 0 if they mirror each other, and about 1 if unrelated."""
        one, other, inside = self._upright(alignment)
        power = float(np.sum(inside * (one**2 + other**2))) / one.shape[2]
        if not power:
            return np.ones(one.shape[2])
        return np.asarray(np.sum(inside * (one - other) ** 2, axis=(0, 1)) / power)

    def refined(self, alignment: Alignment, free: Array) -> Alignment:
        """By the steps of Lucas and Kanade. `free` says if the axis, and the roll, may change."""
        down, across = self._survey.spacing
        for _ in range(_MOST_STEPS):
            one, other, inside = self._upright(alignment)
            if min(one.shape[:2]) < 2 or not free.any():
                break
            difference, (rows, columns, pairs) = one - other, one.shape
            by_row, by_column = np.gradient(one + other, axis=(0, 1))
            v = (np.arange(rows) - self._survey.middle(alignment)[0]).astype("f4")[:, None, None]
            u = (np.arange(columns) - (columns - 1) / 2).astype("f4")[:, None]
            by_roll = v * (down / across) * by_column - u * (across / down) * by_row
            scale = _OUTLIER**2 * np.sum(inside * difference**2) / max(1, inside.sum() * pairs)
            if not scale:
                break
            weights = inside / (1 + difference**2 / np.float32(scale))
            lever = max(rows, columns) / 2
            slopes = np.array([by_column.ravel(), by_roll.ravel() / lever])[free]
            weighted = slopes * weights.ravel()
            step = np.zeros(2)
            step[free] = -np.linalg.lstsq(
                (weighted @ slopes.T).astype(float), weighted @ difference.ravel(), rcond=1e-4
            )[0]
            # Noise in the slopes shortens the step, by the share that the two views do not have.
            noise = np.sum(weights * np.gradient(difference, axis=1) ** 2)
            step /= max(1 - noise / (np.sum(weights * by_column**2) or 1), 0.3)
            step = step.clip(-1.5, 1.5)
            alignment = replace(
                alignment,
                across=alignment.across + float(step[0]) * across,
                roll=alignment.roll + float(step[1]) / lever,
            )
            if np.abs(step).max() < _SETTLED:
                break
        return alignment

    def _upright(self, alignment: Alignment) -> tuple[Array, Array, Array]:
        """One half, the other's mirror image, and where both are measured: (rows, columns, pairs).

        They are differences along the rows, in which an uneven beam counts for little.
        """
        (_, rows, rays), (down, across) = self._survey.data.shape, self._survey.spacing
        row_center, center = self._survey.middle(alignment)
        half = max(1, int(min(center, rays - 1 - center)))
        v, u = np.meshgrid(np.arange(rows) - row_center, np.arange(-half, half + 1), indexing="ij")
        cos, sin = math.cos(alignment.roll), math.sin(alignment.roll)
        row = row_center + v * cos - u * sin * across / down
        column = center + u * cos + v * sin * down / across
        inside = (np.abs(row - (rows - 1) / 2) <= rows / 2) & (
            np.abs(column - (rays - 1) / 2) <= (rays - 1) / 2 - _BORDER
        )
        inside &= inside[:, ::-1]
        sampling = _bilinear(row.ravel(), column.ravel(), rows, rays)
        one, other = ((sampling @ views).reshape(*row.shape, -1) for views in self._halves)
        both = (inside[:, 1:] & inside[:, :-1]).astype("f4")[..., None]
        return np.diff(one, axis=1), np.diff(other[:, ::-1], axis=1), both


def _bilinear(row: Array, column: Array, rows: int, rays: int) -> sparse.csr_array:
    """The matrix that samples a ravelled view at these places."""
    indices, weights = [], []
    for up, right in ((0, 0), (0, 1), (1, 0), (1, 1)):
        i, j = np.floor(row) + up, np.floor(column) + right
        indices.append(i.clip(0, rows - 1) * rays + j.clip(0, rays - 1))
        weights.append((1 - np.abs(row - i)) * (1 - np.abs(column - j)))
    entries = np.ravel(weights, "F").astype("f4"), np.ravel(indices, "F").astype(int)
    return sparse.csr_array((*entries, 4 * np.arange(len(row) + 1)), (len(row), rows * rays))
