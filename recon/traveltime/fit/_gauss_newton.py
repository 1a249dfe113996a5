"""Gauss-Newton steps for sum loss(weight (pick - time - delay)) + strength R(m).

m is the logarithm of the slowness, and the loss is Cauchy's. The delays and the logarithm of the
ratio of anisotropy are a few more unknowns, the terms.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from recon._core import Array, robust_std
from recon.priors import PRIORS, GradientPrior, lengths
from recon.traveltime._network import Tracer
from recon.traveltime.fit._cells import Cells

SMALL_DIFFERENCE = 0.015  # of m between neighbours; up to this, all priors cost the same
_CORNERS = {"tv": SMALL_DIFFERENCE, "huber": 0.1, "quadratic": 0.0}
# A larger difference of m costs only its logarithm, which keeps boundaries sharp.
_EDGES = {"tv": 0.2, "huber": 1.3, "quadratic": 1e6}
TERM_STD = 0.5  # a term is expected to be smaller; this settles those that no pick shows
_DAMPING = 0.01
_CAUCHY_SCALE = 4.0  # in robust standard deviations; picks beyond it lose influence
_LONGEST_STEP = 0.7
_SETTLED = 0.005  # a step that saves less than this share of the cost is the last


def unit_prior(name: str) -> GradientPrior:
    """With the strength 1."""
    prior = PRIORS[name](corner=_CORNERS[name])
    assert isinstance(prior, GradientPrior)
    return prior


class ModelState(NamedTuple):
    m: Array
    terms: Array
    rows: Any  # the rays' lengths in the cells of the unknowns
    term_columns: Any  # the derivatives of the times by the terms
    times: Array  # with the delays


@dataclass(frozen=True, eq=False)
class NonlinearProblem:
    """What does not change while the strength is sought."""

    tracer: Tracer
    cells: Cells
    prior: str
    bounds: tuple[Array | float, Array | float]  # of m
    times: Array
    weights: Array  # 1 / error, up to a common factor
    delays: Any  # sparse `(picks, delays)`: the time that each adds to each pick, for a term of 1
    delay_limits: tuple[float, Array | float] = (np.inf, np.inf)  # the most below and above 0
    anisotropic: bool = False
    reference: Array | float = 0.0  # the prior is on m less this, which layers or a log supply

    def start(self, m: Array) -> ModelState:
        """With the delays that best explain what it leaves, which are 0 if there are none."""
        count = self.delays.shape[1]
        state = self.state(m, np.zeros(count + 1 if self.anisotropic else count))
        if not count:
            return state
        residuals = self.residuals(state)
        weights = 1 / np.hypot(1, residuals / cauchy_scale(residuals))
        columns = self.delays.toarray() * (weights * self.weights)[:, None]
        terms = state.terms.copy()
        terms[:count] = np.linalg.lstsq(columns, weights * residuals)[0]
        return state._replace(terms=terms, times=state.times + self.added_delays(terms))

    def ratio(self, terms: Array) -> float:
        return float(np.exp(terms[-1])) if self.anisotropic else 1.0

    def added_delays(self, terms: Array) -> Array:
        return self._limited_delays(terms)[0]

    def _limited_delays(self, terms: Array) -> tuple[Array, Array]:
        """Each pick's delay, which levels off smoothly at its limits, and the slope there."""
        free = self.delays @ terms[: self.delays.shape[1]]
        excess = 1 + (free / np.where(free < 0, *self.delay_limits)) ** 8
        return free * excess ** (-1 / 8), excess ** (-9 / 8)

    def state(self, m: Array, terms: Array) -> ModelState:
        m, expansion = m.clip(*self.bounds), self.cells.expansion
        paths = self.tracer.paths(expansion @ np.exp(m), self.ratio(terms))
        rows = paths.rows @ expansion
        delays, slopes = self._limited_delays(terms)
        columns = [sparse.diags_array(slopes) @ self.delays]
        if self.anisotropic:
            columns.append(sparse.csr_array(paths.by_log_ratio[:, None]))
        return ModelState(m, terms, rows, sparse.hstack(columns), rows @ np.exp(m) + delays)

    def residuals(self, state: ModelState) -> Array:
        return np.asarray((self.times - state.times) * self.weights)

    def descend(self, state: ModelState, strength: float, steps: int, used: Array) -> ModelState:
        """`used` is a mask of the picks."""
        for _ in range(steps):
            state, gain = self._step(state, strength, used)
            if gain < _SETTLED:
                break
        return state

    def roughness(self, state: ModelState, strength: float) -> float:
        prior, edge, t = self._prior_at(state, strength)
        return float(prior.strength * edge * np.log1p(prior.penalty(t) / edge).sum())

    def roughness_hessian(self, state: ModelState, strength: float) -> Any:
        """Of the quadratic that touches the prior from above."""
        prior, edge, t = self._prior_at(state, strength)
        diffusivity = prior.strength * prior.diffusivity(t) / (1 + prior.penalty(t) / edge)
        weights = np.broadcast_to(diffusivity, (2, len(state.m))).ravel()
        return self.cells.differences.T @ sparse.diags_array(weights) @ self.cells.differences

    def _prior_at(self, state: ModelState, strength: float) -> tuple[GradientPrior, float, Array]:
        """The prior, its edge, and the sizes that it penalises."""
        prior = unit_prior(self.prior).with_slope(strength, SMALL_DIFFERENCE)
        differences = (self.cells.differences @ (state.m - self.reference)).reshape(2, -1)
        sizes = np.abs(differences) if self.cells.is_sharp else lengths(differences)
        return prior, _EDGES[self.prior], sizes

    def _step(self, state: ModelState, strength: float, used: Array) -> tuple[ModelState, float]:
        """The next state, and the share of the cost that it saves."""
        residuals = self.residuals(state) * used
        scale = cauchy_scale(residuals[used])

        def cost(at: ModelState) -> float:
            loss = scale**2 * np.log1p((self.residuals(at)[used] / scale) ** 2).sum()
            return float(loss + np.sum((at.terms / TERM_STD) ** 2)) / 2 + self.roughness(
                at, strength
            )

        robust_weights = used / np.hypot(1, residuals / scale)
        jacobian = sparse.hstack([state.rows, state.term_columns.tocsr()], format="csr")
        jacobian.data *= np.r_[np.exp(state.m), np.ones(len(state.terms))][jacobian.indices]
        jacobian.data *= np.repeat(self.weights * robust_weights, np.diff(jacobian.indptr))
        of_terms = sparse.eye_array(len(state.terms)) / TERM_STD**2
        hessian = sparse.block_diag([self.roughness_hessian(state, strength), of_terms], "csr")
        unknowns = np.r_[state.m - self.reference, state.terms]
        descent = jacobian.T @ (robust_weights * residuals) - hessian @ unknowns
        count, (low, high) = len(state.m), self.bounds
        at_bound = np.where(descent[:count] < 0, state.m <= low, state.m >= high)
        move = _solved(jacobian, hessian, descent, at_bound).clip(-_LONGEST_STEP, _LONGEST_STEP)
        del jacobian  # as large as the rays that are traced next
        tries = (
            self.state(state.m + share * move[:count], state.terms + share * move[count:])
            for share in (0.8, 0.3, 0.1)
        )
        now = cost(state)
        for tried in tries:
            if (after := cost(tried)) < now:
                return tried, 1 - after / now
        return state, 0.0


def residual_std(residuals: Array) -> float:
    """The robust standard deviation of residuals, kept above 0 for an exact fit."""
    return max(robust_std(residuals, quantile=0.8), 1e-3)


def cauchy_scale(residuals: Array) -> float:
    return _CAUCHY_SCALE * max(residual_std(residuals), 0.5)


def factorised(matrix: Any) -> Any:
    """The sparse factors of a symmetric, positive definite matrix."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)


def _solved(jacobian: Any, hessian: Any, descent: Array, at_bound: Array) -> Array:
    """The damped normal equations, by conjugate gradients. Cells at a bound stay there."""
    diagonal = np.bincount(jacobian.indices, jacobian.data**2, len(descent))
    count = len(at_bound)
    damping = np.zeros(len(descent))
    damping[:count] = diagonal[:count].mean() * np.where(at_bound, 1e4, _DAMPING)
    transposed = jacobian.T
    factors = factorised(hessian + sparse.diags_array(diagonal + damping))
    # The common level of all cells trades against the terms, so it is not damped.
    level = np.zeros(len(descent))
    level[:count] = np.where(at_bound, 0, 1 / np.sqrt(max(np.sum(~at_bound), 1)))

    def product(v: Array) -> Array:
        damped = damping * (v - level * (level @ v))
        return np.asarray(transposed @ (jacobian @ v) + hessian @ v + damped)

    normal, preconditioner = (
        LinearOperator(hessian.shape, each, dtype=float) for each in (product, factors.solve)
    )
    return np.asarray(cg(normal, descent, rtol=0.01, maxiter=40, M=preconditioner)[0])
