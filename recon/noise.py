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
    """`data` of any shape plus white Gaussian noise e with |e| = level |data| exactly.

    `level` is a fraction: 0.01 is 1%.
    """
    clean = real_array(data, "the data")
    size = positive(level, "the noise level", or_zero=True) * np.linalg.norm(clean.astype(float))
    noise = _generator(seed).standard_normal(clean.shape)
    return np.asarray(clean + noise * (size / (np.linalg.norm(noise) or 1)), clean.dtype)


def add_poisson_noise(data: ArrayLike, photons: float, *, seed: Seed = None) -> Array:
    """Line integrals as counting measures them: -log(N / photons), N ~ Poisson(photons exp(-data)).

    `photons` reach a bin through air. `data`, of any shape, are attenuations without a unit,
    usually below 5. A count of 0 is taken as 1/2, so that the result is finite.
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
