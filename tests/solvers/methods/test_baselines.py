"""The baselines and the variants of RRS, against their definitions."""

import numpy as np
import pytest
from scipy import sparse

import recon
from recon.stopping import Error, Residual

from helpers import SOURCES, as_source, close, shared, small_problem

NEW = ["greedykaczmarz", "extendedkaczmarz", "blockkaczmarz", "blockcimmino", "douglasrachford"]
VARIANTS = [{"order": "greedy"}, {"point_weights": "circumcenter"}, {"momentum": 0.3}]
VARIANTS += [{"order": "greedy", "point_weights": "circumcenter", "momentum": 0.1}]


def awkward(rows=23, columns=9, rank=None):
    """With an empty row, a repeated one and a dependent one in the first block."""
    rng = np.random.default_rng(rows)
    a = (
        rng.standard_normal((rows, rank or columns))
        @ rng.standard_normal((rank or columns, columns))
        if rank
        else rng.standard_normal((rows, columns))
    )
    a[1], a[2], a[4] = 0, a[0], a[0] - 2 * a[3]
    return a, a @ rng.standard_normal(columns), rng.standard_normal(rows)


def reflected(a, b, y, row, w=1.0):
    return y + 2 * w * (b[row] - a[row] @ y) / (a[row] @ a[row]) * a[row]


def greedy_row(a, b, y, chance):
    norms, r = np.sum(a**2, axis=1), b - a @ y
    ratios = np.divide(r**2, norms, out=np.zeros_like(r), where=norms > 0)
    shares = np.cumsum(r**2 * (ratios >= (ratios.max() + r @ r / norms.sum()) / 2))
    return int(np.searchsorted(shares, chance * shares[-1], "right"))


def circumcenter(points):
    spokes = np.array(points[1:]) - points[0]
    return points[0] + np.linalg.lstsq(spokes, np.sum(spokes**2, axis=1) / 2)[0]


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("bounds", [None, (-0.3, 0.4)])
def test_greedy_kaczmarz_is_the_literal_one(kind, bounds):
    a, b, noise = awkward(150, 20)
    b, x = b + 0.1 * noise * a.any(axis=1), np.zeros(20)
    for chance in np.random.default_rng(5).random(400):
        x = np.clip(reflected(a, b, x, greedy_row(a, b, x, chance), 0.5), *bounds or (-9, 9))
    close(recon.solve(kind(a), b, "greedykaczmarz", steps=400, seed=5, bounds=bounds).x, x, 1e-10)


def test_greedy_rows_of_a_very_sparse_matrix_need_no_square():
    b = np.arange(60_000.0) % 1000
    found = recon.solve(sparse.eye_array(len(b)), b, "greedykaczmarz", steps=50, seed=0).x
    assert np.count_nonzero(found) == 50 and found[found > 0].min() > 800


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("options", [*VARIANTS, {"momentum": 0.2, "bounds": (-1, 0.5)}])
def test_variants_of_rrs_are_the_literal_ones(kind, options):
    a, b, _ = awkward(70, 30)
    rows = np.random.default_rng(1).permutation(np.arange(5, 70))[:43]
    chances, x, before = iter(np.random.default_rng(3).random(43)), np.zeros(30), np.zeros(30)
    for first in range(0, 43, 4):
        points = [x]
        for row in rows[first : first + 4]:
            row = greedy_row(a, b, points[-1], next(chances)) if "order" in options else row
            points.append(reflected(a, b, points[-1], row))
        mean = circumcenter(points) if "point_weights" in options else np.mean(points, axis=0)
        push = options.get("momentum", 0) * (x - before) * (len(points) == 5)
        x, before = np.clip(mean + push, *options.get("bounds", (-99, 99))), x
    close(recon.solve(kind(a), b, q=5, steps=43, seed=3, **{"order": rows, **options}).x, x, 1e-9)


def test_the_circumcenter_is_a_block_step_also_with_dependent_rows():
    a, b, _ = awkward()
    found = recon.solve(a, b, q=7, steps=6, order=[0, 3, 2, 4, 5, 0], point_weights="circumcenter")
    close(found.x, np.linalg.pinv(a[:6]) @ b[:6], 1e-10)


def test_douglas_rachford_is_the_literal_one():
    a, b, noise = awkward()
    b, rows, x = b + noise, [0, 5, 9, 2, 7, 7, 3, 4], np.zeros(9)
    for first in range(0, 8, 3):
        y = x
        for row in rows[first : first + 3]:
            y = reflected(a, b, y, row)
        x = (x + y) / 2
    close(recon.solve(a, b, "douglasrachford", q=4, steps=8, order=rows).x, x, 1e-12)


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("block", [1, 5, 12, 99])
def test_block_methods_are_the_literal_ones(kind, block):
    a, b, noise = awkward()
    b, x, y = b + noise, np.zeros(9), np.zeros(9)
    parts = [slice(first, first + block) for first in range(0, 23, block)]
    for _ in range(3):
        y = y + 1.5 * np.mean([np.linalg.pinv(a[p], 1e-12) @ (b[p] - a[p] @ y) for p in parts], 0)
        for p in parts:
            x = x + np.linalg.pinv(a[p], 1e-12) @ (b[p] - a[p] @ x)
    result = recon.solve(kind(a), b, "blockkaczmarz", block=block, sweeps=3)
    close(result.x, x, 1e-9)
    assert result.steps == 66
    close(recon.solve(kind(a), b, "blockcimmino", block=block, sweeps=3, relaxation=1.5).x, y, 1e-9)


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_extended_kaczmarz_is_the_literal_one(kind):
    from recon.operators import as_operator
    from recon.solvers._order import row_stream

    a, b, noise = awkward()
    seeds = np.random.SeedSequence(2).generate_state(2).tolist()
    rows, columns = (
        next(row_stream(as_operator(m), "weighted", s))[:40]
        for m, s in zip((a, a.T), seeds, strict=True)
    )
    b, x, z = b + noise, np.zeros(9), b + noise
    for row, column in zip(rows, columns, strict=True):
        z = reflected(a.T, np.zeros(9), z, column, 0.5)
        x = reflected(a, b - z, x, row, 0.5)
    close(recon.solve(kind(a), b, "extendedkaczmarz", steps=40, seed=2).x, x, 1e-10)


@pytest.mark.parametrize("shape", [(40, 9, None), (40, 9, 4), (8, 30, None)])
@pytest.mark.parametrize("options", [{"method": name} for name in NEW] + VARIANTS)
def test_each_reaches_the_solution_of_least_norm(shape, options):
    a, b, noise = awkward(*shape)
    if options.get("method") == "extendedkaczmarz":
        b = b + noise
    truth = np.linalg.pinv(a, 1e-12) @ b
    result = recon.solve(a, b, stop=Error(truth, 1e-16), sweeps=5000, seed=0, **options)
    close(result.x, truth, 1.01e-8)


@pytest.mark.parametrize("source", SOURCES[1:])
@pytest.mark.parametrize("options", VARIANTS[:3])
def test_variants_work_on_geometries(source, options):
    geometry, data, _ = small_problem()
    options = {**options, "q": [3, 6], "sweeps": 2, "seed": 0, "tail": 0.5}
    expected = recon.solve(as_source(geometry, "dense"), data, **options).x
    close(
        recon.solve(as_source(geometry, source), data, history=7, **options).x.ravel(),
        expected,
        1e-6,
    )


def test_blocks_in_random_order_still_meet_the_rules():
    a, b, _ = awkward()
    result = recon.solve(
        a, b, "blockkaczmarz", block=4, order="uniform", stop=Residual(1e-9), history=True, seed=0
    )
    assert result.stop_reason == "residual" and len(result.history) == int(result.sweeps) + 1


@pytest.mark.parametrize(
    ("method", "options"), [("greedykaczmarz", {}), ("blockkaczmarz", {"block": 10**5})]
)
def test_too_much_memory_is_refused_at_once(method, options):
    geometry = recon.ParallelBeam(16, np.arange(20_000), rays=20)
    with pytest.raises(ValueError, match="GB"):
        recon.solve(geometry, np.ones(geometry.data_shape), method, **options)


@pytest.mark.parametrize("rule", ["line", "psi1", "psi2", "psi1mod", "psi2mod"])
@pytest.mark.parametrize("method", ["landweber", "cimmino", "cav", "drop", "sart"])
def test_relaxation_rules_equal_the_references(method, rule):
    known = np.load(shared("reference/solvers.npz"))
    expected = np.load(shared("reference/relaxation.npz"))[f"{method}_{rule}"].ravel()
    close(recon.solve(known["A"], known["b"], method, sweeps=8, relaxation=rule).x, expected, 1e-6)


def test_relaxation_rules_follow_their_formulas():
    a, b, _ = awkward()
    step, radius = a.T @ b, np.linalg.norm(a, 2) ** 2
    close(
        recon.solve(a, b, "landweber", sweeps=1, relaxation="line").x,
        b @ b / (step @ step) * step,
        1e-12,
    )
    schedule = [None, 2**0.5, 2**0.5, 2 * (1 - 1 / 3)]  # 3 z = 1 at k = 2
    runs = (
        recon.solve(a, b, "landweber", sweeps=3, relaxation=w).x
        for w in ("psi1", lambda k: schedule[k] / radius)
    )
    close(*runs, 1e-6)


def test_greedy_rows_that_the_bounds_defeat_are_named():
    with pytest.warns(UserWarning, match="stuck"):
        recon.solve(np.eye(3), [-9, 1, 1], "greedykaczmarz", bounds=(0, None))


@pytest.mark.parametrize("order", [None, [3, 0, 0, 2]])
def test_column_action_takes_damping_and_an_order(order):
    rng = np.random.default_rng(0)
    a, b, x = rng.standard_normal((9, 4)), rng.standard_normal(9), np.zeros(4)
    norms = (a * a).sum(axis=0)
    for j in 3 * (order or [0, 1, 2, 3]):
        x[j] += 0.25 * a[:, j] @ (b - a @ x) / (norms[j] + 0.3 * norms.max())
    close(recon.solve(a, b, "columnaction", sweeps=3, damping=0.3, order=order).x, x, 1e-12)
    drawn = recon.solve(a, b, "columnaction", sweeps=400, order="weighted", seed=0).x
    close(drawn, np.linalg.lstsq(a, b)[0], 1e-6)
