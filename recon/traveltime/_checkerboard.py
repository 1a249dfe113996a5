"""What a survey's own rays can resolve."""

import math

import numpy as np
from scipy import sparse

from recon._core import Array, positive
from recon.traveltime._network import Tracer
from recon.traveltime._rays import SectionRays
from recon.traveltime.fit import NonlinearProblem, Search, cells_of, folds_of

_AMPLITUDE = 0.1  # of log velocity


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
