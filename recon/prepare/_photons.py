"""Line integrals of few photons, from which the counts can be had again.

The logarithm of a count is biased and has no value at 0. That of the count plus a half is nearly
unbiased from a few photons on. Here that sum bends away from 0, so counts below the dark field have
a line integral too.
"""

from typing import NamedTuple

import numpy as np

from recon._core import Array

_FEW, _MANY_RAYS = 10, 0.02  # a scan has few counts if this share of its rays has 1 to so many


class Photons(NamedTuple):
    """The mean counts of the open beam, less the dark field, and of the dark field."""

    flat: float
    background: float = 0.0

    def line_integrals(self, transmission: Array) -> Array:
        more = transmission * self.flat + 0.5
        return np.asarray(np.log(2 * self.flat / (more + np.hypot(more, 0.5))))

    def transmission(self, line_integrals: Array) -> Array:
        bent = self.flat * np.exp(-line_integrals)
        return np.asarray((bent - 1 / (16 * bent) - 0.5) / self.flat)

    def counts(self, line_integrals: Array) -> Array:
        return np.maximum(self.transmission(line_integrals) * self.flat + self.background, 0)

    def binned(self, pixels: int) -> "Photons":
        return Photons(self.flat * pixels, self.background * pixels)


def photon_reading(readings: Array) -> float | None:
    """What one photon reads, if the readings are whole multiples of it of which many are small.

    Dead pixels read 0, so those do not count as small.
    """
    finite = readings[np.isfinite(readings)].astype(float)
    if finite.min() < 0 or not finite.any():
        return None
    # Counts that were scaled by a gain, or to transmissions, still have their zeros.
    for unit in [1.0] if finite.all() else [finite[finite > 0].min(), 1.0]:
        counts = finite / unit
        is_whole = np.abs(counts - counts.round()).max() < 1e-3
        are_few = np.mean((counts > 0) & (counts < _FEW + 0.5)) > _MANY_RAYS
        # The rounded levels of many photons have far less noise.
        if is_whole and are_few and _dispersion(readings / unit) > 0.5:
            return float(unit)
    return None


def _dispersion(counts: Array) -> float:
    """The variance between successive views over the mean, which is 1 for Poisson counts."""
    steps, sums = np.diff(counts.astype(float), axis=0), counts[1:] + counts[:-1]
    return float(np.sum(steps[sums > 0] ** 2) / max(np.sum(sums[sums > 0], dtype=float), 1))
