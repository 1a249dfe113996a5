"""The problem that all methods get in one trial."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from recon._core import Array, norm
from recon.geometry import Geometry
from recon.solvers import Observers, Probe, Result, run_named, settings_for, uses
from recon.study.methods import Runner, rule_for


@dataclass(frozen=True, eq=False)
class Instance:
    """`source` is a geometry or a matrix. `truth` is an image, or a vector."""

    source: Any
    data: Array
    truth: Array
    noise_norm: float
    seed: int  # of the methods' random choices

    @cached_property
    def rows(self) -> Array:
        """Those that are not empty. A sweep has as many steps."""
        if isinstance(self.source, Geometry):
            return self.source.to_engine().nonempty
        return np.flatnonzero(abs(self.source).sum(axis=1))

    def matrix_and_data(self) -> tuple[Any, Array]:
        """Copies, for a user's function."""
        a = self.source.matrix() if isinstance(self.source, Geometry) else self.source
        return a[self.rows], self.data.ravel()[self.rows]

    def residual(self, x: Array) -> float:
        """|b - Ax| / |b|."""
        flat = x.ravel()
        found = (
            self.source.project(flat) if isinstance(self.source, Geometry) else self.source @ flat
        )
        return norm(self.data.ravel() - found.ravel()) / (norm(self.data) or 1)

    def solve(self, runner: Runner, probe: Probe | None = None, **changes: Any) -> Result:
        """Run one of our methods. `changes` outrank its own options."""
        method = runner.variant.method
        options = {"seed": self.seed, **runner.options}
        options["stop"] = rule_for(runner.options, self.noise_norm)
        if uses(method, "shape") and self.truth.ndim == 2 and not isinstance(self.source, Geometry):
            options.setdefault("shape", self.truth.shape)
        settings = settings_for(method, options | changes)
        return run_named(self.source, self.data, settings, Observers(probe=probe))
