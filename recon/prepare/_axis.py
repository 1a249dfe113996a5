"""The rotation axis, about which opposite views of a parallel beam mirror each other."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from recon._core import Array, real_array
from recon.geometry import arc, is_full_turn
from recon.prepare._noise import noise_of

UNSEEN = "these views cannot show it, so the detector's middle is used"
_MOST_VIEWS = 720
_SMALLEST_DRIFT = 0.4  # bins that the axis moves from the first slice to the last
_STEEPEST_TILT = 2.0  # bins a slice


def find_center(
    sinogram: ArrayLike, angles: ArrayLike, *, fan_angles: ArrayLike | None = None
) -> float:
    """Find the rotation axis (the centre of rotation) in a sinogram.

    A full turn matches opposite views. A half turn uses the path of the centre of mass if the data
    are clean enough, and otherwise matches its two ends.

    Parameters
    ----------
    sinogram : array_like
        Finite line integrals, ``(views, rays)``.
    angles : array_like
        The angle of each view in degrees, in any order.
    fan_angles : array_like, optional
        For a fan beam, the angle of each bin's ray to the central ray, in degrees.

    Returns
    -------
    float
        The detector bin onto which the axis projects, counted from 0 and rounded to 0.01.

    Warns
    -----
    UserWarning
        If the result is doubtful.

    Examples
    --------
    >>> import numpy as np, phantoms, recon
    >>> angles = np.arange(0, 360, 4)
    >>> geometry = recon.ParallelBeam(64, angles, rays=80, center=42.0)
    >>> round(recon.prepare.find_center(geometry.project(phantoms.shepp_logan(64)), angles), 1)
    42.0
    """
    values, degrees = real_array(sinogram, "the sinogram"), real_array(angles, "angles").ravel()
    if values.ndim != 2 or len(values) != len(degrees):
        raise ValueError(
            f"the sinogram must be (views, rays) with {len(degrees)} views, not {values.shape}"
        )
    fan = np.zeros(1) if fan_angles is None else real_array(fan_angles, "fan_angles").ravel()
    if len(fan) not in (1, values.shape[1]):
        raise ValueError(f"there are {values.shape[1]} bins but {len(fan)} fan angles")
    axis = locate_axis(values, degrees.astype(float), fan)
    if axis.doubt:
        warnings.warn(axis.warning(), stacklevel=2)
    return round(axis.center, 2)


@dataclass(frozen=True)
class Axis:
    center: float
    doubt: str = ""
    curve: Array | None = None  # (2, points): axes, and how badly opposite views mirror about each

    def warning(self) -> str:
        return f"the rotation axis is doubtful: {self.doubt}; check the image, or give `center`"


def locate_axis(sinogram: Array, angles: Array, fan: Array) -> Axis:
    (count, rays), (start, length, step) = sinogram.shape, arc(angles)
    middle = (rays - 1) / 2
    if not np.ptp(sinogram, axis=1).any() or rays < 8 or count < 4:
        return Axis(middle, "the data show too little, so the detector's middle is used")
    views = smoothed(sinogram)
    if is_full_turn(angles):
        # A fan's ray at angle w in view t is the parallel ray of view t + w.
        grid = start + np.linspace(0, 180, min(count, _MOST_VIEWS), endpoint=False)[:, None] - fan
        return best_mirror([_at_angles(views, angles, grid + turn) for turn in (0, 180)], 0.1)
    by_mass, error = middle, np.inf
    if not fan.any():
        by_mass, error = _axis_from_centroids(views * _shadow(sinogram), angles)
    if length + 3 * step < 180 + 0.5 * np.ptp(fan) or count < 16:
        return Axis(by_mass) if error < 1 else Axis(middle, UNSEEN)
    axis = best_mirror(_across_seam(views, angles, fan), 0.3)
    if error < 0.2 or (error < 0.6 and abs(axis.center - by_mass) < 0.6):
        return Axis(by_mass, curve=axis.curve)
    return axis


def smoothed(sinogram: Array) -> Array:
    """In float64, of order 1, and blurred enough for shifts by parts of a bin to be smooth."""
    values = sinogram.astype(float) / (float(np.abs(sinogram).max()) or 1)
    return np.asarray(
        ndimage.gaussian_filter1d(values, max(1.0, values.shape[1] / 400), mode="nearest")
    )


def best_mirror(pair: Sequence[Array], overlap: float) -> Axis:
    """The axis about which two sets of views best mirror.

    At least `overlap` of the detector must see both. The misfit is relative to the variance in
    the overlap, because air mirrors air about any axis.
    """
    views, opposites = pair
    count, rays = views.shape
    size, ones = fft.next_fast_len(2 * rays, real=True), np.ones((1, rays))

    def paired(left: Array, right: Array) -> Array:
        """Entry k sums left[j] right[k - j], which pairs the bins about the axis k / 2."""
        product = (fft.rfft(left, size) * fft.rfft(right, size)).sum(axis=0)
        return np.asarray(fft.irfft(product, size)[: 2 * rays - 1])

    shared = paired(ones, ones).round()
    squares = paired((views**2 + opposites**2).sum(axis=0, keepdims=True), ones)
    sums = paired((views + opposites).sum(axis=0, keepdims=True), ones)
    variance = squares - sums**2 / (2 * count * shared)
    floor = 0.002 * variance.max() * shared / rays + 1e-30
    misfit = (squares - 2 * paired(views, opposites) + floor) / (variance + floor)
    allowed = np.flatnonzero(shared >= min(rays, max(4, overlap * rays)))
    best = int(allowed[misfit[allowed].argmin()])
    curve = np.array([allowed / 2, misfit[allowed]])
    if best in (allowed[0], allowed[-1]):
        return Axis(best / 2, "it lies at the edge of the search", curve)
    # The fraction comes from one fixed set of bins: a changing overlap would bias it.
    inset = min(3, int(shared[best] - 1) // 2)
    bins = np.arange(max(0, best - rays + 1) + inset, min(rays - 1, best) + 1 - inset)
    before, at, after = (
        np.sum((views[:, bins] - opposites[:, k - bins]) ** 2) for k in range(best - 1, best + 2)
    )
    fraction = 0.5 * (before - after) / max(before - 2 * at + after, 1e-300)
    return Axis(float(best + np.clip(fraction, -1, 1)) / 2, curve=curve)


def _at_angles(sinogram: Array, angles: Array, wanted: Array) -> Array:
    """Views interpolated around the circle; `wanted` has one column, or one for each bin."""
    wanted = np.broadcast_to(wanted, (len(wanted), sinogram.shape[1]))
    order = np.argsort(angles % 360)
    ring, order = angles[order] % 360, np.r_[order[-1], order, order[0]]
    ring = np.r_[ring[-1] - 360, ring, ring[0] + 360]
    columns = zip(wanted.T % 360, sinogram.T, strict=True)
    return np.column_stack([np.interp(where, ring, column[order]) for where, column in columns])


def _shadow(sinogram: Array) -> Array:
    """The rays in and beside the object; noise in the air pulls hardest on a centre of mass."""
    blurred = ndimage.uniform_filter1d(sinogram, 5, axis=1)
    return np.asarray(
        ndimage.maximum_filter1d(np.abs(blurred), 7, axis=1) >= 1.8 * noise_of(sinogram)
    )


def _across_seam(views: Array, angles: Array, fan: Array) -> list[Array]:
    """Two sets of views half a turn apart, from straight lines through the views near each."""
    start, length, step = arc(angles)
    offsets, spare = (angles - start + 1e-6) % 360, length - 180 - np.ptp(fan)
    near, bins = int(np.clip(4 / max(step, 1e-6), 3, 16)), np.arange(views.shape[1])
    places = np.linspace(0, spare, 8) if spare > 0 else np.array([spare / 2])

    def view_at(wanted: Array) -> Array:
        gaps = offsets[:, None] - np.broadcast_to(wanted, bins.shape)
        chosen = np.argpartition(np.abs(gaps), near, axis=0)[:near]
        x, y = gaps[chosen, bins], views[chosen, bins]
        slope = ((x - x.mean(axis=0)) * y).mean(axis=0) / (x.var(axis=0) + 1e-9)
        return np.asarray(y.mean(axis=0) - slope * x.mean(axis=0))

    return [np.array([view_at(p + turn + fan.max() - fan) for p in places]) for turn in (0, 180)]


def _axis_from_centroids(views: Array, angles: Array) -> tuple[float, float]:
    """The centre of mass circles the axis: (the axis, about how far that may be off).

    Mass that leaves the detector, or a background, would shift it, and both count as error.
    """
    rays, radians = views.shape[1], np.radians(angles)
    mass = views.sum(axis=1)
    if mass.min() <= 0:
        return 0.0, np.inf
    design = np.column_stack([np.ones(len(mass)), np.cos(radians), np.sin(radians)])
    path, inverse = views @ np.arange(rays) / mass, np.linalg.pinv(design)
    fit = inverse @ path
    scatter = np.std(path - design @ fit) * np.linalg.norm(inverse[0])
    rim = np.abs(views[:, [0, -1]].mean(axis=0)).max() * rays**2 / mass.mean() / 8
    return float(fit[0]), float(2 * scatter + rim * np.abs(inverse[0]).sum())


def theil_sen(x: Array, y: Array) -> tuple[float, float]:
    """The intercept and slope of the Theil-Sen line. SciPy's would import its slow optimisers."""
    first, second = np.triu_indices(len(x), 1)
    slope = float(np.median((y[second] - y[first]) / (x[second] - x[first])))
    return float(np.median(y - slope * x)), slope


def fit_axis_tilt(rows: Array, centers: Array, extent: float) -> tuple[float, float] | None:
    """The axis at row 0 and its slope, or None unless it is clearly tilted."""
    if len(rows) < 3:
        return None
    start, slope = theil_sen(rows, centers)
    scatter = float(np.sort(np.abs(centers - start - slope * rows))[-2 if len(rows) > 4 else -1])
    clear = abs(slope) * np.ptp(rows) > 5 * scatter and abs(slope) * extent > _SMALLEST_DRIFT
    return (start, slope) if clear and abs(slope) < _STEEPEST_TILT else None
