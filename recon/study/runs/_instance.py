"""The problem that all methods get in one trial, with what they are scored against."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from recon._core import Array, norm
from recon.geometry import ConeBeam, Geometry
from recon.solvers import DEFAULT_METHOD, Observers, Probe, Result, run_named, settings_for, uses
from recon.study.methods import Runner, rule_for

_ROUNDING = 1e-9  # of a voxel's side


def nonempty_rays(source: Any) -> Array:
    """Those with an entry in the matrix. A cone's operator counts some that pass close by, too."""
    if not isinstance(source, Geometry):
        return np.flatnonzero(abs(source).sum(axis=1))
    if not isinstance(source, ConeBeam):
        return source.to_engine().nonempty
    chords = source.project(np.ones(source.image_shape))
    return np.flatnonzero(chords > _ROUNDING * source.pixel_size)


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

    def sweep(self, runner: Runner) -> int:
        """The steps in a sweep, as this method counts them."""
        if not isinstance(self.source, ConeBeam) or runner.function:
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
        return run_named(self.source, self.data, settings, Observers(probe=probe))

    def _settings(self, runner: Runner, changes: Mapping[str, Any]) -> Any:
        method = runner.variant.method
        options = {"seed": self.seed, **runner.options}
        options["stop"] = rule_for(runner.options, self.noise_norm)
        if uses(method, "shape") and len(self.shape) > 1 and not isinstance(self.source, Geometry):
            options.setdefault("shape", self.shape)
        if uses(method, "weights") and self.usable is not None:
            options.setdefault("weights", self.usable.astype(self.data.dtype))
        return settings_for(method, {**options, **changes})
