import textwrap
from itertools import cycle

import numpy as np
import pytest
from hypothesis import given, strategies as st

import recon
from recon.solvers.methods.rows import _surrounding
from recon.stopping import Error

from helpers import SOURCES, as_source, close, small_problem


def literal_rrs(a, b, rows, qs, x, weights=None, relaxation=1.0, bounds=(None, None)):
    """Algorithm 1 of the paper. Returns the point after each restart."""
    points, rows = [], list(rows)
    for q in cycle(qs):
        if not rows:
            return points
        ys = [x]
        for i in rows[: q - 1]:
            ys.append(ys[-1] + relaxation * 2 * (b[i] - a[i] @ ys[-1]) / (a[i] @ a[i]) * a[i])
        x = np.average(ys, axis=0, weights=None if weights is None else weights[: len(ys)])
        x = x if bounds == (None, None) else np.clip(x, *bounds)
        points, rows = [*points, x], rows[q - 1 :]


@pytest.fixture(scope="module")
def case():
    geometry, data, _ = small_problem()
    a, rng = geometry.matrix().toarray(), np.random.default_rng(0)
    return (
        geometry,
        a,
        data.ravel(),
        rng.choice(np.flatnonzero(a.any(axis=1)), 503),
        rng.random(144),
    )


WEIGHTS = np.array([0.1, 0.4, 0.2, 0.3])


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(
    ("options", "literal"),
    [
        *[({"q": q}, {"qs": [q]}) for q in (2, 3, 10, 200, 1000)],
        ({"q": [2, 7, 90]}, {"qs": [2, 7, 90]}),
        ({"q": lambda k: 2 + k * k}, {"qs": [2 + k * k for k in range(30)]}),
        ({"q": 4, "point_weights": WEIGHTS}, {"qs": [4], "weights": WEIGHTS}),
        ({"q": 5, "relaxation": 0.6}, {"qs": [5], "relaxation": 0.6}),
        *[({"q": q, "bounds": (0, 1)}, {"qs": [q], "bounds": (0, 1)}) for q in (5, 100)],
    ],
)
def test_rrs_equals_the_literal_algorithm(case, source, options, literal):
    geometry, a, b, rows, x0 = case
    result = recon.solve(as_source(geometry, source), b, order=rows, steps=503, x0=x0, **options)
    close(result.x.ravel(), literal_rrs(a, b, rows, x=x0, **literal)[-1], 1e-10)


@pytest.mark.parametrize("source", SOURCES)
def test_rs_is_the_mean_of_the_reflections(case, source):
    geometry, a, b, rows, y = case
    result = recon.solve(as_source(geometry, source), b, "rs", order=rows, steps=503, x0=y)
    points = []
    for i in rows:
        points.append(y := y + 2 * (b[i] - a[i] @ y) / (a[i] @ a[i]) * a[i])
    close(result.x.ravel(), np.mean(points, axis=0), 1e-10)


@pytest.mark.parametrize("source", SOURCES)
def test_the_tail_is_the_mean_of_the_last_restarts(case, source):
    geometry, a, b, rows, x0 = case
    options = {"q": 5, "order": rows, "steps": 400, "x0": x0, "tail": 0.5, "bounds": (0, 1)}
    expected = np.mean(literal_rrs(a, b, rows[:400], [5], x0, bounds=(0, 1))[50:], axis=0)
    close(recon.solve(as_source(geometry, source), b, **options).x.ravel(), expected, 1e-10)


def test_rrs_2_is_kaczmarz(case):
    _, a, b, rows, x = case
    result = recon.solve(a, b, q=2, order=rows, steps=503, x0=x)
    for i in rows:
        x = x + (b[i] - a[i] @ x) / (a[i] @ a[i]) * a[i]
    close(result.x, x, 1e-10)


def test_rows_are_drawn_by_squared_norm():
    from recon.operators import as_operator
    from recon.solvers._order import row_stream

    blocks = row_stream(as_operator(np.diag([1, 0, 2, 3, 0.5])), "weighted", 0)
    rows = np.concatenate([next(blocks) for _ in range(9)])
    expected = np.array([1, 0, 4, 9, 0.25]) / 14.25
    np.testing.assert_allclose(np.bincount(rows) / len(rows), expected, rtol=0.04)


@given(st.integers(1, 12), st.integers(1, 12), st.integers(2, 9), st.integers(0, 10**6))
def test_the_error_of_a_consistent_system_never_grows(m, n, q, seed):
    rng = np.random.default_rng(seed)
    a, truth = rng.standard_normal((m, n)), rng.standard_normal(n)
    result = recon.solve(
        a, a @ truth, q=q, steps=20 * (q - 1), history=q - 1, truth=truth, seed=seed
    )
    assert len(result.history) == 21 and result.history.error[-1] <= 1 + 1e-12
    assert (np.diff(result.history.error) <= 1e-12).all()


@pytest.mark.parametrize("shape", [(30, 6), (6, 30)])
def test_mean_errors_respect_the_theory(shape):
    a = np.random.default_rng(0).standard_normal(shape)
    b = a @ np.ones(shape[1])
    truth = np.linalg.pinv(a) @ b

    def errors(method, steps, **options):
        runs = (recon.solve(a, b, method, steps=steps, seed=seed, **options) for seed in range(100))
        return np.array([recon.metrics.relative_error(truth, run.x) for run in runs])

    for q in (2, 5, 10):
        bound = recon.theory.rrs_rate(a, q) ** 4
        assert bound / 100 < np.mean(errors("rrs", 4 * (q - 1), q=q) ** 2) <= bound < 1
    bound = recon.theory.rs_bound(a, 400)
    assert bound / 10 < errors("rs", 400).mean() <= bound < 1


def test_the_rate_uses_the_smallest_non_zero_singular_value():
    assert recon.theory.rrs_rate(np.diag([2, 1, 0]), 2) == pytest.approx(1 - 1 / 5)
    assert recon.theory.rrs_rate(np.eye(4), 3) == pytest.approx(1 / 3 + 2 / 9 * (2 * 0.5 + 0.25))
    assert recon.theory.rs_bound(np.eye(9), 16) == pytest.approx(1)


def test_err_is_checked_at_each_restart(case):
    _, a, _, rows, truth = case
    points = literal_rrs(a, a @ truth, rows, [5], 0 * truth)
    first = next(
        k for k, x in enumerate(points, 1) if np.sum((x - truth) ** 2) <= 0.3 * truth @ truth
    )
    result = recon.solve(a, a @ truth, q=5, order=rows, stop=Error(truth, 0.3))
    assert (result.steps, result.stop_reason) == (4 * first, recon.StopReason.ERROR)


def test_the_tail_settles_between_contradicting_rows():
    result = recon.solve([[1], [1]], [0, 1], sweeps=20_000, tail=0.9, q=2, seed=0)
    assert result.stop_reason == recon.StopReason.BUDGET
    assert result.x[0] == pytest.approx(0.5, abs=0.02)


def test_the_algorithm_at_the_top_of_the_file_is_the_one_that_runs():
    names = {"np": np}
    exec(textwrap.dedent(_surrounding.__doc__.split("\n\n")[1]), names)
    a = np.random.default_rng(0).standard_normal((20, 6))
    norms, rng = np.square(a).sum(axis=1), np.random.default_rng(1)
    order = [rng.choice(20, p=norms / norms.sum()) for _ in range(12)]
    literal = names["rrs"](a, a.sum(axis=1), 5, 3, np.random.default_rng(1))
    close(recon.solve(a, a.sum(axis=1), q=5, steps=12, order=order).x, literal, 1e-12)
