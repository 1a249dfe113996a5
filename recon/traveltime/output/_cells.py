"""What the outputs read of a section, and where its cells are."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from recon._core import Array


class SectionLike(Protocol):
    """A `Section`, whose module imports this package."""

    @property
    def velocity(self) -> Array: ...
    @property
    def coverage(self) -> Array: ...
    @property
    def extent(self) -> Array: ...
    @property
    def sources(self) -> Array: ...
    @property
    def receivers(self) -> Array: ...
    @property
    def times(self) -> Array: ...
    @property
    def residuals(self) -> Array: ...
    @property
    def settings(self) -> Mapping[str, Any]: ...
    @property
    def unit(self) -> str: ...
    @property
    def misfit(self) -> float: ...


class CellTable:
    """The grid in the user's coordinates, with row 0 at the top."""

    def __init__(self, section: SectionLike) -> None:
        (rows, columns), settings = section.velocity.shape, section.settings
        left, right, low, high = section.extent
        self.up = -1 if settings["vertical"] == "depth" else 1  # times z gives the height
        top, bottom = (low, high) if self.up < 0 else (high, low)
        x, z = np.linspace(left, right, 2 * columns + 1), np.linspace(top, bottom, 2 * rows + 1)
        self.x, self.z, self.x_edges, self.z_edges = x[1::2], z[1::2], x[::2], z[::2]
        # The z from which each column's depth counts.
        self.surface = np.full(columns, 0.0 if self.up < 0 else top)
        self.buried = np.ones((rows, columns), bool)  # the centre is not in the air
        if "ground" in settings:
            self.surface = np.interp(self.x, *np.transpose(settings["ground"]))
            self.buried = self.depths() >= 0
        self.solid = self.buried | (section.coverage > 0)

    def depths(self) -> Array:
        return np.asarray(self.up * (self.surface - self.z[:, None]))
