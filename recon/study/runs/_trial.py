"""What a user's method may know."""

import time
from functools import cached_property
from typing import Any

import numpy as np

from recon._core import Array
from recon.geometry import Geometry, views_of
from recon.study.runs._instance import Instance


class Trial:
    """One draw of a study's data, as a user's method gets it. It never holds the truth.

    A method ``def mine(trial)`` gets its own copy of each array, and may change it.

    Attributes
    ----------
    b : numpy.ndarray
        The data, flat, with one value for each row of `A`.
    rng : numpy.random.Generator
        Has the trial's seed, which is the same for all methods.
    shape : tuple of int
        Of the solution. An estimate has this shape, or is flat.
    noise_norm : float or None
        The true norm of the noise in `b`; None for a measured scan.
    geometry : Geometry or None
        The rays, without any views that are held out. None if the case is a matrix, or if the
        matrix has noise.
    sinogram : numpy.ndarray
        The data in the geometry's `data_shape`, with the rays that miss the image.
    views : numpy.ndarray or None
        The view of each row of `A`, from 0; for travel times, its source. None for a plain matrix.
    counts : numpy.ndarray or None
        With Poisson noise, the photons counted on each row of `A`:
        ``counts ~ Poisson(photons exp(-scale A x))``.
    photons, scale : float or None
        With Poisson noise, the two numbers of that formula.

    Examples
    --------
    >>> import recon
    >>> def hann(trial):
    ...     return recon.solve(trial.geometry, trial.sinogram, "fbp", filter="hann").x
    >>> geometry = recon.study.standard_geometry("parallel", 16, views=24)
    >>> ours, mine = recon.study.compare(geometry, methods=["fbp:filter=hann", hann]).rows()
    >>> round(mine["snr_mean"] - ours["snr_mean"], 6)
    0.0
    """

    def __init__(self, instance: Instance) -> None:
        self._source, self._rows, self._building = instance.source, instance.rows, 0.0
        self.sinogram = instance.data.copy()
        self.b = instance.data.ravel()[self._rows]
        self.rng = np.random.default_rng(instance.seed)
        self.shape, self.noise_norm = instance.shape, instance.noise_norm
        self.geometry = self._source if isinstance(self._source, Geometry) else None
        self.views: Array | None = None
        if self.geometry:
            self.views = views_of(self.geometry)[self._rows]
        elif self.sinogram.ndim > 1:
            self.views = self._rows // self.sinogram[0].size
        self.photons, self.scale = instance.photons, instance.scale
        self.counts: Array | None = None
        if self.photons and self.scale:
            # The logarithm took a count of 0 as 1/2, so rounding must start a quarter higher.
            self.counts = np.floor(self.photons * np.exp(-self.scale * self.b) + 0.25).astype(int)

    @cached_property
    def A(self) -> Any:
        """The matrix without its empty rows, as a CSR or a dense array.

        It is built when it is first asked for, and that time is not counted as the method's.
        """
        started = time.perf_counter()
        matrix = (self.geometry.matrix() if self.geometry else self._source)[self._rows]
        self._building = time.perf_counter() - started
        return matrix


def building_time(trial: Trial) -> float:
    """The seconds that its matrix has taken so far."""
    return trial._building  # noqa: SLF001
