"""Gauss-Newton steps on log slowness m, for 1/2 sum loss(residual / error) + strength R(m)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from recon._core import Array, robust_std
from recon.geometry import TravelTime
from recon.traveltime._ground import Ground

# Huber thresholds: the differences of m between cells below which the prior is quadratic.
_CORNERS = {"tv": 0.015, "huber": 0.1, "quadratic": 100.0, "none": 100.0}
_EDGE = 0.2  # a larger difference of m costs only its logarithm, which keeps boundaries sharp
# The weight of vertical differences against horizontal ones. It is lower where layers are expected.
_VERTICAL_WEIGHT, _LAYERED_VERTICAL_WEIGHT = 0.5, 0.15
_DAMPING = 0.01
_CAUCHY_SCALE = 4.0  # in robust standard deviations; picks beyond it lose influence
_LONGEST_STEP = 0.7


class Medium(NamedTuple):
    """What does not change while the strength is sought."""

    rays: Callable[[Array], Any]  # slowness -> the rays' lengths in the cells
    expansion: Any  # `(cells, unknowns)`: a cell in the air repeats the one below it
    differences: Any  # `(2 unknowns, unknowns)`
    corner: float
    bounds: tuple[float, float]  # of m


class State(NamedTuple):
    m: Array
    rows: Any
    times: Array


def medium_of(
    grid: TravelTime,
    rays: Callable[[Array], Any],
    prior: str,
    bounds: tuple[float, float],
    ground: Ground | None = None,
    layered: bool = False,
) -> Medium:
    """`layered` expects layers that follow the ground."""
    (rows, columns), (left, right, low, top) = grid.image_shape, grid.extent
    height, x = (top - low) / rows, np.linspace(left, right, 2 * columns + 1)
    levels = (top - (ground.level(x) if ground else np.full(len(x), top))) / height  # in rows
    first = (
        np.minimum.reduce([levels[:-1:2], levels[1::2], levels[2::2]]).astype(int).clip(0, rows - 1)
    )
    row, column = np.indices((rows, columns))
    solid = row >= first
    numbers = (np.cumsum(solid) - 1).reshape(rows, columns)[np.maximum(row, first), column]
    count = int(solid.sum())

    def selection(at_rows: Array, at_columns: Array) -> Any:
        picked = numbers[at_rows.astype(int).clip(0, rows - 1), at_columns].ravel()
        return sparse.csr_array(
            (np.ones(len(picked)), (np.arange(len(picked)), picked)), (len(picked), count)
        )

    expansion, row, column = selection(row, column), row[solid], column[solid]
    beside = np.minimum(column + 1, columns - 1)
    along = row.astype(float)
    if layered:
        along += levels[1::2][beside] - levels[1::2][column]
    share, own = sparse.diags_array(along % 1), selection(row, column)
    upper, lower = selection(np.floor(along), beside), selection(np.floor(along) + 1, beside)
    across, down = upper + share @ (lower - upper) - own, selection(row + 1, column) - own
    vertical_weight = _LAYERED_VERTICAL_WEIGHT if layered else _VERTICAL_WEIGHT
    differences = sparse.vstack([across, down * vertical_weight], format="csr")
    return Medium(rays, expansion, differences, _CORNERS[prior], bounds)


def state_at(medium: Medium, m: Array) -> State:
    m = m.clip(*medium.bounds)
    rows = medium.rays(medium.expansion @ np.exp(m)) @ medium.expansion
    return State(m, rows, rows @ np.exp(m))


def residual_std(residuals: Array) -> float:
    """The robust standard deviation of residuals, kept above 0 for an exact fit."""
    return max(robust_std(residuals, quantile=0.8), 1e-3)


def descend(
    medium: Medium, state: State, times: Array, weights: Array, strength: float, steps: int
) -> State:
    """`weights` are 1 / error, or 0 for picks that are left out."""
    for _ in range(steps):
        moved = _step(medium, state, times, weights, strength)
        if moved is state:
            break
        state = moved
    return state


def _step(medium: Medium, state: State, times: Array, weights: Array, strength: float) -> State:
    residuals, corner = (times - state.times) * weights, medium.corner
    scale = _CAUCHY_SCALE * max(residual_std(residuals[weights > 0]), 0.5)

    def gradient_norms(m: Array) -> Array:
        return np.asarray(np.hypot(np.hypot(*(medium.differences @ m).reshape(2, -1)), corner))

    edge = _EDGE * corner / _CORNERS["tv"]
    # Small differences of m cost the same under every prior.
    strength *= corner / _CORNERS["tv"]

    def cost(at: State) -> float:
        loss = np.log1p(((times - at.times) * weights / scale) ** 2).sum()
        return float(
            scale**2 / 2 * loss + strength * edge * np.log1p(gradient_norms(at.m) / edge).sum()
        )

    robust_weights = 1 / np.sqrt(1 + (residuals / scale) ** 2)
    jacobian = (
        sparse.diags_array(weights * robust_weights)
        @ state.rows
        @ sparse.diags_array(np.exp(state.m))
    ).tocsr()
    prior_hessian = (
        medium.differences.T
        @ sparse.diags_array(
            np.tile(strength / gradient_norms(state.m) / (1 + gradient_norms(state.m) / edge), 2)
        )
        @ medium.differences
    )
    descent = jacobian.T @ (robust_weights * residuals) - prior_hessian @ state.m
    diagonal = jacobian.multiply(jacobian).sum(axis=0)
    at_bound = ((state.m <= medium.bounds[0]) & (descent < 0)) | (
        (state.m >= medium.bounds[1]) & (descent > 0)
    )
    damping = _DAMPING + np.where(at_bound, 1e4, 0)
    prior_hessian = prior_hessian + sparse.diags_array(diagonal.mean() * damping)
    factors = splu(
        (prior_hessian + sparse.diags_array(diagonal)).tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    normal = LinearOperator(
        prior_hessian.shape, lambda v: jacobian.T @ (jacobian @ v) + prior_hessian @ v, dtype=float
    )
    move = cg(
        normal,
        descent,
        rtol=0.01,
        maxiter=40,
        M=LinearOperator(prior_hessian.shape, factors.solve, dtype=float),
    )[0]
    move = move.clip(-_LONGEST_STEP, _LONGEST_STEP)
    tries = (state_at(medium, state.m + share * move) for share in (0.8, 0.3, 0.1))
    return next((tried for tried in tries if cost(tried) < cost(state)), state)
