"""What a survey's own rays can resolve."""

import math

import numpy as np
from scipy import sparse

from recon._core import Array, positive
from recon.traveltime._bent import InversionOptions, fit_path
from recon.traveltime._descent import medium_of, state_at
from recon.traveltime._rays import Rays

_AMPLITUDE = 0.1  # of log velocity


def checkerboard_test(
    rays: Rays, velocity: Array, errors: Array, square: float | None, seed: int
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
    medium = medium_of(grid, lambda _: rows, "tv", (-1.0, 1.0), rays.ground)
    start = state_at(medium, np.zeros(medium.expansion.shape[1]))
    state = fit_path(
        medium, start, times, 1 / errors, InversionOptions("tv", "auto", (0, 0), seed, None), True
    )[0]
    return pattern, -(medium.expansion @ state.m).reshape(velocity.shape)
