"""Whether the picks carry delays or anisotropy.

With the rays and the prior's weights held fixed the fit is a ridge regression, for which the error
of each pick, when it alone is left out, has a closed form. So every pick is held out, and each
candidate gets its own best strength, for the price of one eigendecomposition.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, ndimage, sparse

from recon._core import Array
from recon.selection import CLEAR_WIN, Selection
from recon.traveltime._survey import ASSUMED_ERROR, Survey
from recon.traveltime.fit._gauss_newton import TERM_STD, NonlinearProblem, cauchy_scale, factorised
from recon.traveltime.fit._search import Search

PLACEHOLDER = 4  # times the held-out error: stated errors that are larger mean nothing
_TRACING_ERROR = 0.002  # of a time
# The most that a late trigger takes off, over the median time: between boreholes, and under a line,
# where false slow soil could pay back any amount.
_EARLIEST = 0.5, 0.12
_NEAR = 0.1  # of the longest offset
_SLIGHT_RATIO = 0.01
_WORTH_A_NOTE = 2.0  # standard errors
_MOST_PICKS, _AT_ONCE = 1000, 100
_OUTLIER = 2.0  # Cauchy scales; least squares cannot ignore a pick beyond it
# Of the strengths. A fit with all terms, down to one of these, shows the edges that need none.
_PROBE_LEVELS = 4, 6


class Terms(NamedTuple):
    delay: bool = False  # one for all picks
    shots: bool = False  # one for each shot, with a mean of 0
    anisotropy: bool = False


def with_terms(
    problem: NonlinearProblem, survey: Survey, terms: Terms, mistriggered: Array | None = None
) -> NonlinearProblem:
    """A delay's term of 1 stands for the median time. No delay exceeds its shot's earliest pick.

    If some shots are known to be `mistriggered`, only they get delays of their own.
    """
    shots, unit = survey.shots, float(np.median(survey.times))
    count, offsets = shots.max() + 1, np.linalg.norm(survey.sources - survey.receivers, axis=1)
    basis, latest = [np.zeros((count, 0))], np.quantile(survey.times, 0.01, method="lower")
    if terms.delay:
        basis.append(np.ones((count, 1)))
    if terms.shots:
        nearest, earliest = (
            np.asarray(ndimage.minimum(each, shots, np.arange(count)))
            for each in (offsets, survey.times)
        )
        # Far from all receivers, a shot's delay cannot be told from the ground under it.
        shown = (nearest < _NEAR * offsets.max()) | (not survey.is_line)
        about_0 = np.eye(count)[:, shown] @ linalg.helmert(max(shown.sum(), 1)).T[: shown.sum()]
        basis.append(about_0 if mistriggered is None else np.eye(count)[:, mistriggered])
        latest = np.maximum(earliest[shots], latest)
    delays = sparse.csr_array(np.hstack(basis) * unit)[shots]
    limits = unit * _EARLIEST[survey.is_line], latest
    return replace(problem, delays=delays, delay_limits=limits, anisotropic=terms.anisotropy)


class Vote(NamedTuple):
    terms: Terms
    delays: Array | float = 0.0  # a first estimate for each pick
    undecided: Terms | None = None  # a candidate that did better, but not clearly
    mistriggered: Array | None = None  # the numbers of the only shots with delays of their own
    is_ambiguous: bool = False  # a common delay and anisotropy explain the picks equally well


def vote_on_terms(
    survey: Survey, search: Search, start: Array, candidates: Sequence[Terms]
) -> Vote:
    """The simplest candidate that no other beats clearly. The last one must have all terms."""
    problem = search.problem
    full = with_terms(problem, survey, candidates[-1])
    probe = search.down_to(full, search.strengths[np.clip(search.level, *_PROBE_LEVELS)])
    picks = _voters(survey, full.residuals(probe))
    weights = problem.weights[picks]
    slowness, log_ratio = problem.cells.expansion @ np.exp(probe.m), np.log(full.ratio(probe.terms))
    paths = problem.tracer.paths(slowness)
    rows, by_log_ratio = paths.rows[picks] @ problem.cells.expansion, paths.by_log_ratio
    if abs(log_ratio) > _SLIGHT_RATIO:  # the secant is exact at the probe's ratio
        by_log_ratio = (probe.rows @ np.exp(probe.m) - paths.rows @ slowness) / log_ratio
    jacobian = sparse.diags_array(weights) @ rows @ sparse.diags_array(np.exp(start))
    data = problem.times[picks] * weights - jacobian.sum(axis=1)
    ridge = _Ridge(jacobian.tocsr(), full.roughness_hessian(probe, 1.0), data)
    found: dict[Terms, Array] = {}

    def losses(terms: Terms, _: None) -> Array:
        delays = with_terms(problem, survey, terms).delays
        columns = [
            delays[picks].toarray(),
            *([by_log_ratio[picks, None]] if terms.anisotropy else []),
        ]
        errors, values = ridge.left_out(weights[:, None] * np.hstack(columns))
        found[terms] = delays @ values[: delays.shape[1]]
        return errors

    selection, best = Selection([None], losses), candidates[0]

    def lead(terms: Terms, other: Terms) -> float:
        # Field picks share errors with their neighbours, and exact ones show only the grid's. So
        # no pick counts as more precise than the user states, or than rays are traced.
        scatter = np.sqrt(selection.score(terms))
        stated = float(np.median(survey.errors * problem.weights)) if survey.has_errors else 0.0
        least = max(min(stated, PLACEHOLDER * scatter), _TRACING_ERROR / ASSUMED_ERROR)
        return float(selection.lead(terms, other) * min(1, scatter / least))

    undecided = None
    # Terms are added one at a time, the most telling first.
    while larger := [each for each in candidates if _adds_one(each, best)]:
        rival = selection.best(larger)
        if (ahead := lead(rival, best)) <= CLEAR_WIN:
            undecided = rival if ahead > _WORTH_A_NOTE else None
            break
        best = rival
    # Both change the times of steep rays against those of level ones.
    swapped = best._replace(delay=best.anisotropy, anisotropy=best.delay)
    is_tied = swapped != best and swapped in candidates and lead(best, swapped) <= _WORTH_A_NOTE
    return Vote(best, found[best], undecided, is_ambiguous=is_tied)


def _adds_one(larger: Terms, smaller: Terms) -> bool:
    gains = np.subtract(larger, smaller, dtype=int)
    return bool(gains.min() >= 0 and gains.sum() == 1)


def _voters(survey: Survey, residuals: Array) -> Array:
    """Whole shots, so that their delays are well determined. A repeated pick would give away its
    twin, so it counts once."""
    firsts = np.unique(np.hstack([survey.sources, survey.receivers]), axis=0, return_index=True)[1]
    sound = firsts[np.abs(residuals[firsts]) < _OUTLIER * cauchy_scale(residuals)]
    shots = survey.shots
    order = np.random.default_rng(0).permutation(shots.max() + 1)[shots[sound]]
    return np.asarray(sound[np.argsort(order, kind="stable")[:_MOST_PICKS]])


class _Ridge:
    """data = jacobian x + columns terms + noise, where x has a multiple of this inverse covariance.

    A pick that is left out is missed by (G data) / diag(G), where G is the inverse of the data's
    covariance. Without terms, that is diagonal in the eigenvectors of the times' covariance.
    """

    def __init__(self, jacobian: Any, hessian: Any, data: Array) -> None:
        count = hessian.shape[0]
        factors = factorised(hessian + 1e-4 / count * sparse.eye_array(count))
        parts = (jacobian[first : first + _AT_ONCE] for first in range(0, len(data), _AT_ONCE))
        covariance = np.hstack([jacobian @ factors.solve(part.toarray().T) for part in parts])
        variances, self._vectors = linalg.eigh(covariance, driver="evd")
        self._gains = 1 / (1 + variances.clip(0) * np.geomspace(1e-6, 1e3, 22)[:, None])
        self._diagonals, self._data = self._gains @ (self._vectors**2).T, data

    def left_out(self, columns: Array) -> tuple[Array, Array]:
        """At the best strength: each pick's squared error, and the terms."""
        rotated, fits = self._vectors.T @ np.column_stack([self._data, columns]), []
        for gain, diagonal in zip(self._gains, self._diagonals, strict=True):
            solved, inner = self._vectors @ (gain[:, None] * rotated), (rotated.T * gain) @ rotated
            inverse = np.linalg.inv(inner[1:, 1:] + np.eye(columns.shape[1]) / TERM_STD**2)
            terms, by_term = inverse @ inner[1:, 0], solved[:, 1:]
            left = diagonal - np.sum(by_term @ inverse * by_term, axis=1)
            fits.append((((solved[:, 0] - by_term @ terms) / np.maximum(left, 1e-12)) ** 2, terms))
        return min(fits, key=lambda fit: fit[0].sum())
