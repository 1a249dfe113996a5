"""Noise for simulated data."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Array, Seed, fixed_seed, positive, real_array

__all__ = ["add_noise", "add_poisson_noise"]


def _generator(seed: Seed) -> np.random.Generator:
    return np.random.default_rng(
        seed if isinstance(seed, np.random.Generator) else fixed_seed(seed)
    )


def add_noise(data: ArrayLike, level: float, *, seed: Seed = None) -> Array:
    """Add white Gaussian noise e with ``|e| = level |data|`` exactly, in the 2-norm.

    Parameters
    ----------
    data : array_like
        Clean data of any shape.
    level : float
        The relative noise level, as a fraction: 0.01 is 1%.
    seed : int or numpy.random.Generator, optional
        One seed gives one result; by default each call gives another.

    Returns
    -------
    numpy.ndarray
        A noisy copy of `data`.

    Examples
    --------
    >>> import numpy as np, recon
    >>> data = np.ones((10, 20))
    >>> noisy = recon.add_noise(data, 0.05, seed=0)
    >>> round(recon.metrics.relative_error(data, noisy), 6)
    0.05
    """
    clean = real_array(data, "the data")
    size = positive(level, "the noise level", or_zero=True) * np.linalg.norm(clean.astype(float))
    noise = _generator(seed).standard_normal(clean.shape)
    return np.asarray(clean + noise * (size / (np.linalg.norm(noise) or 1)), clean.dtype)


def add_poisson_noise(data: ArrayLike, photons: float, *, seed: Seed = None) -> Array:
    """Line integrals as a photon-counting detector measures them.

    The counts are ``N ~ Poisson(photons exp(-data))``. A count of 0 is taken as 1/2, so that the
    result is finite; there is a warning if over 1% of the counts are 0.

    Parameters
    ----------
    data : array_like
        Line integrals of the attenuation, of any shape. They have no unit and are usually below 5.
    photons : float
        The mean count of a bin in air.
    seed : int or numpy.random.Generator, optional
        One seed gives one result; by default each call gives another.

    Returns
    -------
    numpy.ndarray
        The noisy line integrals ``-log(N / photons)``, in the shape of `data`.

    Examples
    --------
    >>> import numpy as np, recon
    >>> noisy = recon.add_poisson_noise(np.zeros(10_000), photons=10_000, seed=0)
    >>> round(float(noisy.std()), 3)  # 1 / sqrt(photons)
    0.01
    """
    clean = real_array(data, "the data")
    with np.errstate(over="ignore"):
        expected = positive(photons, "photons") * np.exp(-clean.astype(float))
    if np.any(expected > 1e18):
        raise ValueError("over 1e18 photons would reach a bin; use fewer, and data of at least 0")
    counts = _generator(seed).poisson(expected)
    if np.count_nonzero(counts == 0) > 0.01 * counts.size:
        warnings.warn(
            f"no photon gets through on {np.mean(counts == 0):.0%} of the rays; "
            "use more photons, or scale the image or pixel_size to real attenuations",
            stacklevel=2,
        )
    return np.asarray(np.log(photons / np.maximum(counts, 0.5)), clean.dtype)
