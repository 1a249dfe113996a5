"""The rays of a finished section, and what they can resolve."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import KDTree

from recon._core import Array, positive, real_array
from recon.geometry import TracedRays, TravelTime
from recon.traveltime._ground import Ground
from recon.traveltime._network import Network, StraightRays, Tracer
from recon.traveltime.fit import NonlinearProblem, Search, cells_of, folds_of

_AMPLITUDE = 0.1  # of log velocity


class SectionRays:
    """The rays of a section between stations that are given in the user's coordinates."""

    def __init__(
        self,
        velocity: Array,
        extent: Array,
        settings: Mapping[str, Any],
        sources: ArrayLike,
        receivers: ArrayLike,
    ) -> None:
        self._flip = flip = np.array([1, -1 if settings["vertical"] == "depth" else 1])
        self._slowness, self._bent = 1 / velocity, settings.get("rays") == "bent"
        self._ratio = settings.get("anisotropy", 1.0)
        self.ground = Ground(np.array(settings["ground"]) * flip) if "ground" in settings else None
        box = np.array([extent[:2], sorted(extent[2:] * flip[1])]).T
        given = [
            np.atleast_2d(real_array(points, "the stations")) for points in (sources, receivers)
        ]
        counts = {len(points) for points in given} - {1}
        if any(points.shape[1:] != (2,) for points in given) or len(counts) > 1 or 0 in counts:
            raise ValueError(
                "sources and receivers must be (k, 2), or one point; give (x, z) in the "
                "section's plane"
            )
        ends = np.array(np.broadcast_arrays(*given), float) * flip
        cell = np.ptp(box, axis=0) / velocity.shape[::-1]
        outside = (np.abs(ends - ends.clip(*box)) > cell / 2).any(axis=-1)
        if self.ground:
            outside |= self.ground.depth(ends) < -cell[1]
        if outside.any():
            x, z = ends[outside][0] * flip
            raise ValueError(
                f"({x:.10g}, {z:.10g}) is outside the section or in the air; keep within its "
                f"extent, {extent.tolist()}"
            )
        self._delays = _delays(settings, ends[0] * flip, cell.min())
        # The short part of a ray outside the grid gets the mean slowness of the rest.
        inside = ends.clip(*box)
        lengths = [np.linalg.norm(each[0] - each[1], axis=1) for each in (ends, inside)]
        self._stretch = lengths[0] / np.maximum(lengths[1], 1e-300)
        self.grid = TravelTime(velocity.shape, *inside, extent=tuple(box.T.ravel()))

    def rows(self) -> Any:
        """Sparse `(picks, cells)`: times the slowness, the times without their delays."""
        tracer = Network(self.grid, self.ground) if self._bent else StraightRays(self.grid)
        return tracer.rows(self._slowness, self._ratio)

    def geometry(self) -> TravelTime:
        grid = self.grid
        if not self._bent and self._ratio == 1 and np.allclose(self._stretch, 1, rtol=1e-9, atol=0):
            return grid
        rows = sparse.csr_array(sparse.diags_array(self._stretch) @ self.rows())
        rows.sum_duplicates()
        return TracedRays(
            grid.image_shape,
            grid.sources,
            grid.receivers,
            extent=grid.extent,
            traced_on=grid.image_shape,
            lengths=rows.data,
            cells=rows.indices,
            starts=rows.indptr,
        )

    def times(self) -> Array:
        return np.asarray(self.rows() @ self._slowness.ravel() * self._stretch + self._delays)

    def segments(self) -> Array:
        """`(k, 2, 2)` straight pieces, in the user's coordinates."""
        if self._bent:
            pieces = Network(self.grid, self.ground).segments(self._slowness, self._ratio)
            return np.asarray(pieces * self._flip)
        return np.asarray(np.stack([self.grid.sources, self.grid.receivers], axis=1) * self._flip)


def _delays(settings: Mapping[str, Any], sources: Array, cell: float) -> Array:
    """A shot that the survey did not fire gets the mean delay."""
    common = np.full(len(sources), settings.get("delay", 0.0))
    if "shot_delays" not in settings:
        return common
    shots = np.array(settings["shot_delays"])
    gaps, nearest = KDTree(shots[:, :2]).query(sources)
    return np.where(gaps < 0.01 * cell, shots[nearest, 2], common)


def checkerboard_test(
    rays: SectionRays, velocity: Array, errors: Array, square: float | None, seed: int
) -> tuple[Array, Array]:
    """The changes of log velocity that are put in, and those that come back."""
    grid, (left, right, low, top) = rays.grid, rays.grid.extent
    side = (
        math.sqrt((right - left) * (top - low)) / 4
        if square is None
        else positive(square, "square")
    )
    y, x = np.ix_(
        *(
            (np.arange(count) + 0.5) * span / count
            for count, span in zip(velocity.shape, (top - low, right - left), strict=True)
        )
    )
    if rays.ground:
        y = y - (top - rays.ground.level(left + x))
    pattern = _AMPLITUDE * (1 - 2 * ((x // side + y // side) % 2))
    rows = rays.rows() @ sparse.diags_array(1 / velocity.ravel())
    times = rows @ np.exp(-pattern.ravel()) + np.random.default_rng(seed).normal(0, errors)
    cells, tracer = cells_of(grid, rays.ground), Tracer(rows, np.zeros(len(times)))
    no_delays = sparse.csr_array((len(times), 0))
    problem = NonlinearProblem(tracer, cells, "tv", (-1.0, 1.0), times, 1 / errors, no_delays)
    state = Search(problem, np.zeros(len(cells.centres)), folds_of(grid, seed)).best()[0]
    return pattern, -(cells.expansion @ state.m).reshape(velocity.shape)
