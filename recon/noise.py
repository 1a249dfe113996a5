"""Noise for simulated data."""

import numpy as np
from numpy.typing import ArrayLike

from recon._checks import Array, Seed, fixed_seed, positive, real_array

__all__ = ["add_noise"]


def _generator(seed: Seed) -> np.random.Generator:
    return np.random.default_rng(seed if isinstance(seed, np.random.Generator) else fixed_seed(seed))


def add_noise(data: ArrayLike, level: float, *, seed: Seed = None) -> Array:
    """`data` of any shape plus white Gaussian noise e with |e| = level |data| exactly.

    `level` is a fraction: 0.01 is 1%.
    """
    clean = real_array(data, "the data")
    size = positive(level, "the noise level", or_zero=True) * np.linalg.norm(clean.astype(float))
    noise = _generator(seed).standard_normal(clean.shape)
    return np.asarray(clean + noise * (size / (np.linalg.norm(noise) or 1)), clean.dtype)
