"""What the outputs read of a section: where its cells are, and where a velocity is reached."""

import itertools
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from recon._core import Array, positive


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


def depth_to(section: SectionLike, velocity: float) -> tuple[Array, Array]:
    velocity = positive(velocity, "the velocity")
    if section.settings.get("plan"):
        raise ValueError(
            "this section is a horizontal plane, which has no depth; leave out `depth_to`"
        )
    cells = CellTable(section)
    depths, found = cells.depths(), np.full(len(cells.x), np.nan)
    fast = cells.buried & (section.velocity >= velocity)
    for column in np.flatnonzero(fast.any(axis=0)):
        row = int(fast[:, column].argmax())
        # A head wave runs in the first fast cell, or along its lower side.
        if not section.coverage[max(row - 1, 0) : row + 2, column].any():
            continue
        if row == cells.buried[:, column].argmax():
            found[column] = 0
        else:
            pair = slice(row - 1, row + 1), column
            found[column] = np.interp(velocity, section.velocity[pair], depths[pair])
    for above, layer in itertools.pairwise(section.settings.get("layers", ())):
        # Cells place a boundary only to within their height, and its own surface is more exact.
        top = np.interp(cells.x, layer["x"], layer["top"])
        is_that = np.abs(found - top) < np.abs(np.diff(cells.z_edges[:2]))
        found = np.where(is_that & (above["velocity"] < velocity < layer["velocity"]), top, found)
    return cells.x, found
