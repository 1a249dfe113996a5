"""Random phantoms of the kinds that AIR Tools II has. One seed gives one image."""

import numpy as np

from phantoms._size import Image, affordable_size

Seed = int | np.random.Generator | None


def grains(n: int, *, seed: Seed = None) -> Image:
    """About ``3 sqrt(n)`` random Voronoi cells of different values.

    Parameters
    ----------
    n : int
        The side of the image, in pixels.
    seed : int or numpy.random.Generator, optional
        One seed gives one result; by default each call gives another.

    Returns
    -------
    numpy.ndarray
        An ``(n, n)`` float64 image in [0, 1], with row 0 at the top.

    Examples
    --------
    >>> import numpy as np, phantoms
    >>> np.array_equal(phantoms.grains(32, seed=1), phantoms.grains(32, seed=1))
    True
    """
    from scipy.spatial import KDTree

    n, rng = affordable_size(n), np.random.default_rng(seed)
    cells = round(3 * n**0.5)
    centres = (np.indices((n, n)).reshape(2, -1).T + 0.5) / n
    nearest = KDTree(rng.random((cells, 2))).query(centres)[1]
    return np.asarray((nearest.reshape(n, n) + 1) / (nearest.max() + 1))


def binary(n: int, *, seed: Seed = None) -> Image:
    """Random, mostly horizontal channels of 1 in a background of 0.

    Parameters
    ----------
    n : int
        The side of the image, in pixels.
    seed : int or numpy.random.Generator, optional
        One seed gives one result; by default each call gives another.

    Returns
    -------
    numpy.ndarray
        An ``(n, n)`` float64 image in [0, 1], with row 0 at the top.
    """
    return _phases(_waves(n, np.random.default_rng(seed), across=0.9, down=5.0), [0.6], [0, 1])


def threephases(n: int, *, seed: Seed = None) -> Image:
    """Random blobs of 0.5 and 1 in a background of 0.

    Parameters
    ----------
    n : int
        The side of the image, in pixels.
    seed : int or numpy.random.Generator, optional
        One seed gives one result; by default each call gives another.

    Returns
    -------
    numpy.ndarray
        An ``(n, n)`` float64 image in [0, 1], with row 0 at the top.
    """
    rng = np.random.default_rng(seed)
    grey, white = _phases(_waves(n, rng), [0.6], [0, 0.5]), _phases(_waves(n, rng), [0.75], [0, 1])
    return np.maximum(grey, white)


def threephasessmooth(n: int, *, seed: Seed = None) -> Image:
    """The blobs of `threephases`, shaded, on a smooth background.

    Parameters
    ----------
    n : int
        The side of the image, in pixels.
    seed : int or numpy.random.Generator, optional
        One seed gives one result; by default each call gives another.

    Returns
    -------
    numpy.ndarray
        An ``(n, n)`` float64 image in [0, 1], with row 0 at the top.
    """
    rng = np.random.default_rng(seed)
    blobs = threephases(n, seed=rng)
    shade, background = (_normalised(_waves(n, rng, waves, waves)) for waves in (2.0, 1.0))
    image = np.where(blobs > 0, blobs * (0.7 + 0.3 * shade), 0.25 * background)
    return image / (float(image.max()) or 1)


def fourphases(n: int, *, seed: Seed = None) -> Image:
    """Random phases of 0, 1/3 and 2/3, parted by thin walls of 1.

    Parameters
    ----------
    n : int
        The side of the image, in pixels.
    seed : int or numpy.random.Generator, optional
        One seed gives one result; by default each call gives another.

    Returns
    -------
    numpy.ndarray
        An ``(n, n)`` float64 image in [0, 1], with row 0 at the top.
    """
    field = _waves(n, np.random.default_rng(seed), 2.0, 2.0)
    return _phases(field, [0.27, 0.36, 0.64, 0.73], [0, 1, 1 / 3, 1, 2 / 3])


def ppower(n: int, *, seed: Seed = None) -> Image:
    """The top 30% of a random field with a power-law spectrum.

    Parameters
    ----------
    n : int
        The side of the image, in pixels.
    seed : int or numpy.random.Generator, optional
        One seed gives one result; by default each call gives another.

    Returns
    -------
    numpy.ndarray
        An ``(n, n)`` float64 image in [0, 1], with row 0 at the top.
    """
    n, rng = affordable_size(n), np.random.default_rng(seed)
    frequency = np.hypot(np.fft.fftfreq(n, 1 / n)[:, None], np.fft.rfftfreq(n, 1 / n))
    spectrum = np.fft.rfft2(rng.standard_normal((n, n))) / np.maximum(frequency, 2) ** 2
    field = _normalised(np.fft.irfft2(spectrum, (n, n)))
    return np.where(field >= np.quantile(field, 0.7), field, 0.0)


def _waves(n: int, rng: np.random.Generator, across: float = 2.5, down: float = 2.5) -> Image:
    """A smooth field with about `across` and `down` periods a side, the same at every size."""
    n, count = affordable_size(n), 80
    along = 2j * np.pi * (np.arange(n) + 0.5)[:, None] / n
    rows, columns = (np.exp(along * rng.normal(0, waves, count)) for waves in (down, across))
    return np.asarray(((rows * np.exp(2j * np.pi * rng.random(count))) @ columns.T).real)


def _phases(field: Image, quantiles: list[float], values: list[float]) -> Image:
    return np.array(values, float)[np.digitize(field, np.quantile(field, quantiles))]


def _normalised(field: Image) -> Image:
    return (field - float(field.min())) / (float(np.ptp(field)) or 1)
