"""Rays that are straight, or shortest paths on a graph of short straight rays.

The nodes are the cells' corners, the stations and points on the ground. An edge's time is a row of
a `TravelTime` matrix times the slowness, so a bent ray's row is the sum of its edges' rows.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from recon._core import Array, on_threads, require_memory
from recon._engine import shortest_paths
from recon.geometry import TravelTime
from recon.traveltime._ground import Ground

# The edges' directions in one octant, in cells. Neighbouring ones differ by at most 7.2 degrees, so
# a long path is at most 0.2% too long.
_STEPS = ((0, 1), (1, 8), (1, 4), (1, 3), (2, 5), (1, 2), (2, 3), (4, 5), (1, 1))
_REACH = 6  # cells from a station to the nodes that it is joined to
_NUDGE = 1e-6  # of a cell


class Paths(NamedTuple):
    rows: Any  # sparse `(picks, cells)`; the times are rows @ the horizontal slowness
    by_log_ratio: Array  # their derivatives by the logarithm of the ratio


class Tracer:
    """Rays that are made of straight pieces; by default each pick has one of its own.

    `pieces` holds their lengths in the cells, and `sines` the sines of their slopes. The `ratio` of
    the horizontal to the vertical velocity gives an ellipse: a piece of (dx, dz) takes the
    horizontal slowness times sqrt(dx^2 + ratio^2 dz^2).
    """

    def __init__(self, pieces: Any, sines: Array) -> None:
        self._pieces, self._steepness = pieces, sines**2

    def paths(self, slowness: Array, ratio: float = 1.0) -> Paths:
        times, factors = self._piece_times(slowness, ratio)
        used = self._used(times)
        rows = (used if ratio == 1 else used @ sparse.diags_array(factors)) @ self._pieces
        return Paths(rows, used @ (times * self._steepness * (ratio / factors) ** 2))

    def rows(self, slowness: Array, ratio: float = 1.0) -> Any:
        return self.paths(slowness, ratio).rows

    def coverage(self, slowness: Array, ratio: float, picks: Array) -> Array:
        """The length of the rays of a mask of picks, in each cell."""
        counts = picks.astype(float) @ self._used(self._piece_times(slowness, ratio)[0])
        return np.asarray((counts @ self._pieces).reshape(slowness.shape))

    def _piece_times(self, slowness: Array, ratio: float) -> tuple[Array, Array]:
        factors = np.sqrt(1 + (ratio**2 - 1) * self._steepness)
        return factors * (self._pieces @ slowness.ravel()), factors

    def _used(self, times: Array) -> Any:
        """Sparse `(picks, pieces)`."""
        return sparse.eye_array(len(times), format="csr")


class StraightRays(Tracer):
    def __init__(self, rays: TravelTime) -> None:
        offsets = rays.receivers - rays.sources
        super().__init__(rays.matrix(), np.sin(np.arctan2(offsets[:, 1], offsets[:, 0])))


class Network(StraightRays):
    """The graph on which a survey's rays are shortest paths; y is up."""

    def __init__(self, survey: TravelTime, ground: Ground | None) -> None:
        (rows, columns), (left, right, low, top) = survey.image_shape, survey.extent
        ends = np.stack([survey.sources, survey.receivers])
        if ground is not None:
            ends[..., 1] = np.minimum(ends[..., 1], ground.level(ends[..., 0]))
        require_memory(
            8000 * rows * columns, f"bent rays in {rows} x {columns} cells", "give a smaller size"
        )
        cell = np.array([(right - left) / columns, (top - low) / rows])
        x, y = np.linspace(left, right, columns + 1), np.linspace(top, low, rows + 1)
        corners = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        others = ends.reshape(-1, 2)
        if ground is not None:
            x = np.r_[x, ground.points[:, 0]].clip(left, right)
            others = np.vstack([others, np.column_stack([x, ground.level(x).clip(low, top)])])
        others, index = np.unique(others, axis=0, return_inverse=True)
        self.nodes = nodes = np.vstack([corners, others])
        self._ends = index.ravel()[: ends.size // 2].reshape(2, -1) + len(corners)
        if len(np.unique(self._ends[1])) < len(np.unique(self._ends[0])):
            self._ends = self._ends[::-1]  # times are reciprocal, and each start costs a search
        edges = np.vstack(
            [_lattice_edges(rows + 1, columns + 1), _station_edges(nodes / cell, len(corners))]
        )
        edges = edges[np.abs(np.diff(nodes[edges], axis=1)[:, 0] / cell).max(axis=1) > 100 * _NUDGE]
        if ground is not None:
            for share in np.linspace(0, 1, 9):
                places = share * nodes[edges[:, 0]] + (1 - share) * nodes[edges[:, 1]]
                edges = edges[ground.depth(places) > -0.02 * cell[1]]
        # An edge along the side of a cell runs in the faster of the two cells.
        self._on_sides = np.flatnonzero(
            (np.abs(np.diff(nodes[edges], axis=1)[:, 0] / cell) < _NUDGE).any(axis=1)
        )
        nudge = _NUDGE * cell
        pieces = np.vstack([nodes[edges] - nudge, nodes[edges[self._on_sides]] + nudge])
        pieces = pieces.clip(np.add([left, low], nudge), np.subtract([right, top], nudge))
        super().__init__(
            TravelTime((rows, columns), pieces[:, 0], pieces[:, 1], extent=survey.extent)
        )
        numbers = sparse.csr_array(
            (np.arange(len(edges), dtype=np.int32) + 1, edges.T.astype(np.int32)), (len(nodes),) * 2
        )
        self._numbers, self._count = (numbers + numbers.T).tocsr(), len(edges)
        self._numbers.sort_indices()
        self._numbers.data -= 1
        self._edges = edges

    def _used(self, times: Array) -> Any:
        times, piece_of = self._edge_times(times)
        paths = self._path_edges(times)
        shape = paths.shape[0], self._pieces.shape[0]
        return sparse.csr_array((paths.data, piece_of[paths.indices], paths.indptr), shape)

    def segments(self, slowness: Array, ratio: float = 1.0) -> Array:
        """`(k, 2, 2)`: the straight pieces of all rays."""
        paths = self._path_edges(self._edge_times(self._piece_times(slowness, ratio)[0])[0])
        return np.asarray(self.nodes[self._edges[paths.indices]])

    def _edge_times(self, times: Array) -> tuple[Array, Array]:
        """From the times of the pieces: those of the edges, and the piece that each takes."""
        piece_of = np.arange(self._count, dtype=np.int32)
        faster = np.flatnonzero(times[self._count :] < times[self._on_sides])
        piece_of[self._on_sides[faster]] = self._count + faster
        return times[piece_of], piece_of

    def _path_edges(self, times: Array) -> Any:
        """Sparse `(picks, edges)`, with a 1 for each edge of a pick's quickest path."""
        graph, (shots, receivers) = self._numbers, self._ends
        costs, order = times[graph.data], np.argsort(shots, kind="stable")

        def from_one_shot(picks: Array) -> Any:
            firsts, entries = shortest_paths(
                graph.indptr, graph.indices, costs, shots[picks[0]], receivers[picks]
            )
            parts = np.ones(len(entries), np.int8), graph.data[entries], firsts
            return sparse.csr_array(parts, (len(picks), self._count))

        gathers = np.split(order, np.flatnonzero(np.diff(shots[order])) + 1)
        paths = sparse.vstack(on_threads(from_one_shot, gathers), format="csr")[np.argsort(order)]
        if np.any((np.diff(paths.indptr) == 0) & (shots != receivers)):
            raise ValueError("no path under the ground joins two of the stations; check `vertical`")
        return paths


def _lattice_edges(rows: int, columns: int) -> Array:
    numbers = np.arange(rows * columns).reshape(rows, columns)
    steps = {
        (down, sign * right)
        for pair in _STEPS
        for down, right in (pair, pair[::-1])
        for sign in (1, -1)
    }
    return np.vstack(
        [
            np.column_stack(
                [
                    numbers[: rows - down, max(-right, 0) : columns - max(right, 0)].ravel(),
                    numbers[down:, max(right, 0) : columns + min(right, 0)].ravel(),
                ]
            )
            for down, right in sorted(steps - {(0, -1)})
            if down < rows and abs(right) < columns
        ]
    )


def _station_edges(nodes: Array, first: int) -> Array:
    """Edges from each node after the corners to its nearest ones; `nodes` are in cells."""
    pairs = []
    for pool, start, count, reach in (
        (nodes[:first], 0, 4 * _REACH**2, _REACH),
        (nodes[first:], first, 3 * _REACH, _REACH + 2),
    ):
        gaps, near = KDTree(pool).query(nodes[first:], count, distance_upper_bound=reach)
        own, rank = np.nonzero(np.isfinite(gaps))
        pairs.append(np.column_stack([near[own, rank] + start, own + first]))
    return np.unique(np.sort(np.vstack(pairs), axis=1), axis=0)
