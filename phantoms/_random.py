"""Random phantoms of the kinds that AIR Tools II has. One seed gives one image."""

import numpy as np
from scipy.spatial import KDTree

from phantoms._size import Image, checked_size

Seed = int | np.random.Generator | None


def grains(n: int, *, seed: Seed = None) -> Image:
    """About 3 sqrt(n) Voronoi cells of different values, on `(n, n)` pixels."""
    n, rng = checked_size(n), np.random.default_rng(seed)
    cells = round(3 * n**0.5)
    centres = (np.indices((n, n)).reshape(2, -1).T + 0.5) / n
    nearest = KDTree(rng.random((cells, 2))).query(centres)[1]
    return np.asarray((nearest.reshape(n, n) + 1) / (nearest.max() + 1))


def binary(n: int, *, seed: Seed = None) -> Image:
    """Mostly horizontal channels of 1 in a ground of 0, on `(n, n)` pixels."""
    return _phases(_waves(n, np.random.default_rng(seed), across=0.9, down=5.0), [0.6], [0, 1])


def threephases(n: int, *, seed: Seed = None) -> Image:
    """Blobs of 0.5 and 1 in a ground of 0, on `(n, n)` pixels."""
    rng = np.random.default_rng(seed)
    grey, white = _phases(_waves(n, rng), [0.6], [0, 0.5]), _phases(_waves(n, rng), [0.75], [0, 1])
    return np.maximum(grey, white)


def threephasessmooth(n: int, *, seed: Seed = None) -> Image:
    """The blobs of `threephases`, shaded, on a smooth ground."""
    rng = np.random.default_rng(seed)
    blobs = threephases(n, seed=rng)
    shade, ground = (_stretched(_waves(n, rng, waves, waves)) for waves in (2.0, 1.0))
    image = np.where(blobs > 0, blobs * (0.7 + 0.3 * shade), 0.25 * ground)
    return image / (float(image.max()) or 1)


def fourphases(n: int, *, seed: Seed = None) -> Image:
    """Phases of 0, 1/3 and 2/3 parted by thin walls of 1, on `(n, n)` pixels."""
    field = _waves(n, np.random.default_rng(seed), 2.0, 2.0)
    return _phases(field, [0.27, 0.36, 0.64, 0.73], [0, 1, 1 / 3, 1, 2 / 3])


def ppower(n: int, *, seed: Seed = None) -> Image:
    """The top 30% of a random field with a power-law spectrum, on `(n, n)` pixels."""
    n, rng = checked_size(n), np.random.default_rng(seed)
    frequency = np.hypot(np.fft.fftfreq(n, 1 / n)[:, None], np.fft.rfftfreq(n, 1 / n))
    spectrum = np.fft.rfft2(rng.standard_normal((n, n))) / np.maximum(frequency, 2) ** 2
    field = _stretched(np.fft.irfft2(spectrum, (n, n)))
    return np.where(field >= np.quantile(field, 0.7), field, 0.0)


def _waves(n: int, rng: np.random.Generator, across: float = 2.5, down: float = 2.5) -> Image:
    """A smooth field with about so many waves over each side, the same at every size."""
    n, count = checked_size(n), 80
    along = 2j * np.pi * (np.arange(n) + 0.5)[:, None] / n
    rows, columns = (np.exp(along * rng.normal(0, waves, count)) for waves in (down, across))
    return np.asarray(((rows * np.exp(2j * np.pi * rng.random(count))) @ columns.T).real)


def _phases(field: Image, shares: list[float], values: list[float]) -> Image:
    return np.array(values, float)[np.digitize(field, np.quantile(field, shares))]


def _stretched(field: Image) -> Image:
    return (field - float(field.min())) / (float(np.ptp(field)) or 1)
