"""Whether a fit explains its data down to their noise.

A fault that the image absorbs leaves a residual that is hardly larger than the noise, but smooth.
Noise is independent from view to view, however a scintillator blurs it and however it grows with
the attenuation. So differences between neighbouring views show the noise, and sums show the rest.
A fault that changes from view to view shows instead as more power in the longest waves along the
detector than in shorter ones.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.ndimage import uniform_filter1d

from recon._core import Array

_BINS, _VIEWS = 96, 120  # finer data are binned, and further views left out
# Times what noise and the grid's own error would leave, in a finished image and in a quick fit.
LIMIT, QUICK_LIMIT = 1.4, 2.5
TUNED = {"prior", "strength", "corner", "sweeps", "tol", "blur"}  # these may leave more on purpose
_VISIBLE = 0.01  # of the data
_FEWEST = 12  # views and bins
# The grid's own error, as shares of the prediction's curvature along the detector and of its size.
_AT_EDGES, _EVERYWHERE = 0.1, 0.002
_LONG, _SHORT = 0.04, (0.07, 0.14)  # cycles a bin
_BLURRED = 4.0  # the most by which a blur of the noise is taken to favour the long waves' power
_STANDS_OUT = 4.0  # times the median power of a view or a bin
_DENSEST, _MOSTLY = 0.15, 0.5  # a share of the rays through matter, and of the residual's power


@dataclass(frozen=True, eq=False)
class Verdict:
    """`excess` is the residual's structure over what noise and the grid's error would leave, and
    `share` that structure over the data. `views` and `rays` are those that miss most, if a few do.
    """

    excess: float = 0.0
    share: float = 0.0
    views: tuple[int, ...] = ()
    rays: tuple[int, ...] = ()
    is_in_dense_parts: bool = False

    def explains(self, before: "Verdict") -> bool:
        """Whether a remedy whose quick fit has this verdict leaves little more than noise."""
        if not before.excess:  # too few views or rays to be judged
            return self.excess <= QUICK_LIMIT
        return self.share < before.share * (0.5 if self.excess <= QUICK_LIMIT else 0.2)

    def complaint(self, limit: float, views: Array | None = None, rays: Array | None = None) -> str:
        """Empty if the data are explained. `views` and `rays` are the user's numbers for them."""
        if self.excess <= limit:
            # A misfit in the densest rays changes from view to view, and so passes for noise.
            shows = self.is_in_dense_parts and self.share > _VISIBLE and limit <= QUICK_LIMIT
            return shows * (
                f"the image leaves {self.share:.1%} of the data unexplained, mostly in the rays "
                "through its densest parts, which may cast streaks"
            )
        place = ", most of all in the rays through the densest parts" * self.is_in_dense_parts
        for name, own, numbers in (("ray", self.rays, rays), ("view", self.views, views)):
            if own:
                place = ", most of all in " + runs_of(
                    name, own if numbers is None else numbers[list(own)]
                )
        return self.size("the image") + place

    def size(self, fit: str) -> str:
        return (
            f"{fit} leaves {self.share:.1%} of the data unexplained, {self.excess:.1f} times "
            "what noise and the pixels' size account for"
        )


def limit_for(settings: Mapping[str, object]) -> float:
    """A fit to thin rays is judged by its projection over whole bins, which is less exact."""
    return QUICK_LIMIT if settings.get("footprint") in ("ray", "line") else LIMIT


def judged(data: Array, fitted: Array, usable: Array, angles: Array | None = None) -> Verdict:
    """The arrays are `(views, rays)` or `(views, rows, rays)`, and `usable` may be weights."""
    order = np.arange(len(data)) if angles is None else np.argsort(angles, kind="stable")
    order = order[np.asarray(usable.reshape(len(data), -1).any(axis=1))[order]]
    order = order[:: max(1, len(order) // _VIEWS)]
    if min(len(order), data.shape[-1]) < _FEWEST:
        return Verdict()
    size = -(-data.shape[-1] // _BINS)
    roots = np.sqrt(usable[order] / usable.max(), dtype=float)
    unit = float(np.abs(data[order] * roots).max()) or 1.0
    residual = _binned((data[order] - fitted[order]) * roots / unit, size)
    fitted, roots = _binned(fitted[order] / unit, size), _binned(roots, size)
    power = float(np.mean(np.square(fitted * roots + residual)))
    smooth = _blurred(residual, range(1, data.ndim))
    structure, changes = np.square(_blurred(smooth, [0])), np.diff(smooth, axis=0)
    edges = _blurred(np.diff(fitted, 2) * roots[..., 1:-1], range(data.ndim))
    grid = _AT_EDGES**2 * np.mean(np.square(edges)) + _EVERYWHERE**2 * power + 1e-300
    # Views in a random order pass for noise, but each of them is much like some other view.
    views = _blurred(fitted * roots + residual, range(1, data.ndim))
    noise = min(float(np.mean(np.square(changes))), _most_noise(views)) / 6
    steady = max(structure.mean() - noise, 0.0)
    spectrum = np.square(scipy.fft.dct(np.diff(residual, axis=0), norm="ortho"))
    spectrum = spectrum.reshape(-1, residual.shape[-1]).mean(axis=0) / 2
    cycles = np.arange(len(spectrum)) / (2 * len(spectrum))
    is_long, is_short = cycles < _LONG, (cycles >= _SHORT[0]) & (cycles < _SHORT[1])
    expected = _BLURRED * spectrum[is_short].mean() * is_long.mean()
    long = spectrum[is_long].sum() / len(spectrum)
    excess = max(structure.mean() / (noise + grid), long / (expected + grid))
    share = math.sqrt((steady + max(long - expected, 0.0)) / (power or 1))
    squares, matter = np.square(smooth), fitted[fitted > 0.05 * fitted.max()]
    densest = fitted >= np.quantile(matter, 1 - _DENSEST) if matter.size else np.zeros((), bool)
    bins = _standing_out(structure.reshape(-1, structure.shape[-1]).mean(axis=0))
    return Verdict(
        math.sqrt(excess),
        share,
        tuple(order[_standing_out(squares.reshape(len(order), -1).mean(axis=1))].tolist()),
        tuple(np.add.outer(bins * size, range(size)).ravel().tolist()),
        bool((structure * densest).sum() > _MOSTLY * structure.sum()),
    )


def runs_of(name: str, numbers: Array | tuple[int, ...], most: int = 8) -> str:
    """Such as "views 0, 57 to 59"."""
    listed = np.sort(numbers)
    runs = np.split(listed, np.flatnonzero(np.diff(listed) > 1) + 1)
    texts = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    texts[most:] = ["and more"] * (len(texts) > most)
    return f"{name}{'s' * (len(listed) > 1)} {', '.join(texts)}"


def _binned(values: Array, size: int) -> Array:
    """Along the detector's rays, and its rows if it has enough."""
    for axis in range(1, values.ndim):
        lines = np.moveaxis(values, axis, -1)
        if (count := lines.shape[-1] // size) and size > 1:
            lines = lines[..., : count * size].reshape(*lines.shape[:-1], count, size).mean(axis=-1)
        values = np.moveaxis(lines, -1, axis)
    return values


def _blurred(values: Array, axes: range | list[int]) -> Array:
    for axis in axes:
        values = uniform_filter1d(values, 3, axis)
    return values


def _most_noise(views: Array) -> float:
    """A bound on the mean square by which noise makes two views differ, from the nearest pairs.

    Chance makes those nearer than the noise would, and more so the fewer bins a view has.
    """
    flat = (views - views.mean(axis=0)).reshape(len(views), -1)
    products = flat @ flat.T / flat.shape[1]
    distances = np.add.outer(products.diagonal(), products.diagonal()) - 2 * products
    distances[distances <= 1e-9 * distances.max()] = np.inf  # a copy of a view shows no noise
    return float(distances.min(axis=1).mean() * (1 + _BINS / views.shape[-1]))


def _standing_out(powers: Array) -> Array:
    """Those that are far above the usual, if together they have most of the power."""
    high = np.flatnonzero(powers > _STANDS_OUT * np.median(powers))
    is_few = len(high) < len(powers) / 4 and powers[high].sum() > _MOSTLY * powers.sum()
    return high if is_few else high[:0]
