"""Families of matrices, the choice of x*, and `compare` on systems."""

import time

import numpy as np
import pytest
from scipy import sparse

from recon import airtools
from recon.study import Method, compare, converge, standard_geometry

A = np.random.default_rng(0).standard_normal((400, 12))
X = np.arange(1.0, 13)


def given(*arguments, study=compare, **options):
    """What a user's method gets in each trial, without the warm-up."""
    seen = []

    def spy(A, b, rng, shape, noise_norm):
        seen.append((A, b, shape, noise_norm))
        yield 1, np.ones(A.shape[1])

    study(*arguments, methods=[spy], seed=0, **{"trials": 2, **options})
    return seen[1:]


def test_each_family_is_what_its_name_says_and_is_drawn_anew():
    (first, *_), (second, *_) = given("uniform:200x30,0.7")
    assert 0.7 <= first.min() < 0.71 and 0.99 < first.max() <= 1 and (first != second).all()
    a = given("conditioned:60x20,1e4")[0][0]
    np.testing.assert_allclose(np.linalg.svdvals(a), np.geomspace(1, 1e-4, 20))
    a = given("sparse:100x80,0.2")[0][0]
    assert sparse.issparse(a) and a.nnz == 1600 and a.data.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        ("uniform:20x5", "uniform:MxN,C"),
        ("uniform:20x5,1", "below 1"),
        ("conditioned:20x5,0.5", "KAPPA"),
        ("sparse:20x5,2", "DENSITY"),
        ("conditioned:900000x900000,5", "GB"),
        ((A, A @ X, "junk"), "real numbers"),
        ((A, A @ X, X[1:]), "11 values"),
        ((A, A @ X, X, X), "4 items"),
        (lambda: A, "must take a generator"),
    ],
)
def test_bad_systems_are_refused(system, message):
    for study in (compare, converge):
        with pytest.raises(ValueError, match=message):
            study({"s": system}, trials=1)


def test_the_solution_is_chosen():
    solved = [np.linalg.lstsq(a, b)[0] for a, b, *_ in given(A, noise=0, solution="sparse:3")]
    assert [np.count_nonzero(abs(x) > 1e-9) for x in solved] == [3, 3]
    first, second = (b for _, b, *_ in given(A, study=converge, solution="random"))
    assert (first != second).all()
    with pytest.warns(UserWarning, match="own b"):
        given((A, A @ X), solution="random")
    with pytest.warns(UserWarning, match="not its least-squares solution"):
        given("gaussian:10x30", study=converge, solution="sparse:2")


def test_a_given_x_is_the_truth():
    wide, x = A.T, np.random.default_rng(1).standard_normal(400)
    error = np.linalg.norm(np.linalg.pinv(wide) @ wide @ x - x) / np.linalg.norm(x)
    options = {"methods": "cgls", "noise": 0, "trials": 1}
    for system in ((wide, wide @ x, x), lambda rng: (wide, None, x)):
        assert compare(system, **options).rows()[0]["relative_error_mean"] == pytest.approx(error)
    [row] = compare((wide, wide @ x), **options).rows()
    assert row["snr_mean"] > 150 and np.isnan(row["ssim_mean"])


def test_an_x_that_is_an_image_gets_its_scores_and_priors():
    a, b, x = airtools.paralleltomo(12, np.arange(0, 180, 12))
    study = compare((a, b, x.reshape(12, 12)), methods="cgls,rrs-tv", sweeps=30, trials=1, seed=0)
    plain, regularised = study.rows()
    assert regularised["ssim_mean"] > plain["ssim_mean"] > 0.5 and study.panel().axes


def test_each_kind_of_noise_has_its_size():
    clean, size = A @ X, np.linalg.norm(A @ X)
    _, b, shape, noise_norm = given((A, clean), noise=0.02)[0]
    assert np.linalg.norm(b - clean) == pytest.approx(noise_norm) == pytest.approx(0.02 * size)
    assert shape == (12,)
    off = abs(given((A, clean), noise=0, outliers=0.05)[0][1] - clean) / (size / 20)
    assert np.count_nonzero(off) == 20 and off[off > 0].min() > 0.5 and off.max() < 1.5
    a, b, _, noise_norm = given((A, clean), noise=0, matrix_noise=0.03)[0]
    assert np.linalg.norm(a - A) == pytest.approx(0.03 * np.linalg.norm(A)) and (b == clean).all()
    assert noise_norm == pytest.approx(np.linalg.norm(b - a @ X))


def test_outliers_and_noise_in_a_reach_phantoms_too():
    geometry, options = standard_geometry("parallel", 12, views=20), {"sweeps": 20, "seed": 0}
    study = compare(geometry, methods="sart", outliers=[0, 0.1], matrix_noise=[0, 0.3], **options)
    plain, *others = (row["snr_mean"] for row in study.rows())
    assert plain == compare(geometry, methods="sart", **options).rows()[0]["snr_mean"]
    assert max(others) < plain and given(geometry)[0][2] == (12, 12)


def test_a_singular_vector_is_named_with_the_remedy(recwarn):
    with pytest.warns(UserWarning, match="singular vector.*solution"):
        assert "singular" in converge("bibd:7,3", methods="cgls", trials=1).summary()
    converge("bibd:7,3", methods="cgls", trials=1, solution="random")
    converge("bibd:7,3", methods="kaczmarz", trials=1)
    assert not recwarn


def test_a_run_that_ends_by_itself_is_not_called_capped():
    def brief(A, b, rng):
        yield 5, np.zeros(A.shape[1])

    table = converge(A, methods=[brief], trials=1).table()
    assert "by themselves" in table and "cap" not in table


def test_a_budget_of_time_takes_the_last_estimate_within_it(monkeypatch):
    ticks = iter(range(10**7))
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks))

    def counting(A, b, rng):
        yield from ((step, X, {"yields": step}) for step in range(1, 10**6))

    options = {"seconds": 7.5, "trials": 1, "noise": 0, "seed": 0, "threads": 1}
    theirs, ours = compare((A, A @ X), methods=[counting, "landweber"], **options).rows()
    assert theirs["yields_mean"] == theirs["seconds_mean"] == ours["seconds_mean"] == 7
    assert ours["snr_mean"] > 3
    for wrong in ({"sweeps": 5}, {"methods": Method("rrs", tail=0.5)}):
        with pytest.raises(ValueError, match="seconds"):
            compare(A, **options, **wrong)


def test_what_happens_only_in_the_first_call_is_in_no_trial(monkeypatch):
    clock = [0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def compiling(A, b, rng):
        clock[0] += 1 if clock[0] else 1000
        yield 1, X

    [row] = converge((A, A @ X), methods=[compiling], trials=3).rows()
    assert row["seconds_mean"] == row["seconds_median"] == 1
