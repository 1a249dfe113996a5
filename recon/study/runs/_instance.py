"""The problem of one trial: what methods may know of it, and what they are scored against."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from recon._core import Array, norm
from recon.geometry import Geometry, is_of_a_volume, views_of
from recon.solvers import DEFAULT_METHOD, Observers, Probe, Result, run_named, settings_for, uses
from recon.study.methods import Runner, rule_for

_ROUNDING = 1e-9  # of a voxel's side


def nonempty_rays(source: Any) -> Array:
    """Those with an entry in the matrix. A cone's operator counts some that pass close by, too."""
    if not isinstance(source, Geometry):
        return np.flatnonzero(abs(source).sum(axis=1))
    if not is_of_a_volume(source):
        return source.to_engine().nonempty
    chords = source.project(np.ones(source.image_shape))
    return np.flatnonzero(chords > _ROUNDING * vars(source)["pixel_size"])


def _projected(source: Any, estimates: Array) -> Array:
    """A x for each row x."""
    if not isinstance(source, Geometry):
        return np.asarray((source @ estimates.T).T)
    images = estimates.reshape(-1, *source.image_shape)
    return source.to_engine(images.dtype).forward_each(images)


class HeldOut(NamedTuple):
    """The data that the methods do not see. `rays` are those among them that are scored."""

    source: Any
    data: Array
    rays: Array

    def relative_error(self, x: Array) -> float:
        measured, predicted = self.data.ravel(), _projected(self.source, x.reshape(1, -1)).ravel()
        return norm((measured - predicted)[self.rays]) / (norm(measured[self.rays]) or 1)


@dataclass(frozen=True, eq=False)
class Instance:
    """`source` is a geometry or a matrix. A solution has `shape`: an image's, or a vector's."""

    source: Any
    data: Array
    shape: tuple[int, ...]
    truth: Array | None
    noise_norm: float | None
    seed: int  # of the methods' random choices
    has_contrast: bool = False  # whether the truth is a picture, for which PSNR means something
    usable: Array | None = None  # of a scan's rays; the others are interpolated
    photons: float | None = None
    scale: float | None = None  # from the data to the exponent of the counts
    held_out: HeldOut | None = None
    seen: Array | None = None  # the case's data[seen] are these data

    @cached_property
    def rows(self) -> Array:
        """Those that are not empty. A sweep has as many steps."""
        return nonempty_rays(self.source)

    @property
    def counts(self) -> Array:
        """The Poisson counts. A count of 0 was logged as 1/2, so values round up only from 3/4."""
        assert self.photons and self.scale
        return np.asarray(np.floor(self.photons * np.exp(-self.scale * self.data) + 0.25))

    def sweep(self, runner: Runner) -> int:
        """The steps in a sweep, as this method counts them."""
        if not is_of_a_volume(self.source) or runner.function:
            return len(self.rows)
        is_default = runner.variant.method == DEFAULT_METHOD
        if not is_default and self._settings(runner, {}).takes_rows():
            return len(self.rows)
        return len(self.source.to_engine().nonempty)

    def residuals(self, estimates: Array) -> list[float]:
        """|b - Ax| / |b| for each row x."""
        size = norm(self.data) or 1
        return [norm(self.data.ravel() - y) / size for y in _projected(self.source, estimates)]

    def solve(self, runner: Runner, probe: Probe | None = None, **changes: Any) -> Result:
        """Run one of our methods. `changes` outrank its own options."""
        settings = self._settings(runner, changes)
        data = self.counts if settings.get("flat") else self.data
        return run_named(self.source, data, settings, Observers(probe=probe))

    def _settings(self, runner: Runner, changes: Mapping[str, Any]) -> Any:
        method = runner.variant.method
        options = {"seed": self.seed, **runner.options}
        options["stop"] = rule_for(runner.options, self.noise_norm)
        if uses(method, "shape") and len(self.shape) > 1 and not isinstance(self.source, Geometry):
            options.setdefault("shape", self.shape)
        if uses(method, "weights") and self.usable is not None:
            options.setdefault("weights", self.usable.astype(self.data.dtype))
        if uses(method, "flat") and self.photons:
            is_chosen = isinstance(
                options.get("strength", ""), str
            )  # a given one is for the log data
            usual = "transmission" if is_chosen else "gaussian"
            if options.setdefault("likelihood", usual) == "transmission":
                options |= {"flat": self.photons, "scale": self.scale}
        return settings_for(method, {**options, **changes})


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
        self.counts = instance.counts.ravel()[self._rows].astype(int) if self.photons else None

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
