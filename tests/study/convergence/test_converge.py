import csv
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import recon
from recon.study import Convergence, Method, converge

from helpers import shared

A = np.random.default_rng(0).standard_normal((12, 40))


def cyclic(A, b, rng):
    x = np.zeros(A.shape[1])
    for step in range(10**6):
        row = A[step % len(b)]
        x += (b[step % len(b)] - row @ x) / (row @ row) * row
        yield step + 1, x


def test_steps_are_those_to_the_solution_of_least_norm(tmp_path):
    race = converge(
        {"wide": A}, methods=["kaczmarz", cyclic, Method("rs", steps=500)], trials=2, seed=0
    )
    ours, theirs, capped = race.rows()
    truth = np.linalg.pinv(A) @ A.sum(axis=1)
    runs = cyclic(A, A.sum(axis=1), None)
    needed = next(step for step, x in runs if np.sum((x - truth) ** 2) <= 1e-6 * truth @ truth)
    assert ours["steps_mean"] == theirs["steps_mean"] == needed
    assert [row["converged"] for row in race.rows()] == [1, 1, 0] and capped["steps_mean"] == 500
    assert race.table().count("†") == 3
    assert theirs["speedup"] == pytest.approx(ours["seconds_mean"] / theirs["seconds_mean"])
    assert race.plot_error().axes[0].lines[0].get_ydata()[-1] <= 1e-6
    race.save(tmp_path / "r.npz")
    assert Convergence.load(tmp_path / "r.npz").rows() == race.rows()


def test_the_papers_steps_and_matrices():
    systems = ["gaussian:2000x100", "bibd:13,6", shared("data/suitesparse/cari.mtx")]
    race = converge(systems, methods="rrs", q=10, trials=5, seed=0)
    np.testing.assert_allclose(
        [row["steps_mean"] for row in race.rows()], [1962, 2210, 6901], rtol=0.1
    )
    assert "78 x 1716 78 19.23% 6.268" in " ".join(race.table(systems=True).split())


def test_bibd_is_pairs_by_subsets():
    pairs, subsets = (list(combinations(range(6), size)) for size in (2, 3))
    literal = np.array([[set(pair) <= set(subset) for subset in subsets] for pair in pairs], float)
    rows = converge(["bibd:6,3", literal], methods="kaczmarz", trials=1).rows()
    assert rows[0]["error_mean"] == pytest.approx(rows[1]["error_mean"])


def test_an_inconsistent_system_is_named():
    with pytest.warns(UserWarning, match="inconsistent"):
        race = converge(
            (A.T, np.arange(40.0)), methods=["cgls", "rrs"], q=5, max_steps=4000, trials=1
        )
    assert [row["converged"] for row in race.rows()] == [1, 0]


@pytest.mark.usefixtures("blank_figures")
def test_the_command(run):
    np.save("a.npy", A)
    run(
        "converge a.npy gaussian:30x5 --methods rrs --q 3 --q 5 --vary relaxation=0.8,1 "
        "--trials 2 -o out"
    )
    rows = list(csv.DictReader(Path("out/converge.csv").read_text().splitlines()))
    assert len(rows) == 8 and {row["system"] for row in rows} == {"a", "gaussian:30x5"}
    settings = recon.study.Convergence.load("out/converge.npz").settings
    assert (
        settings["command"].startswith("recon converge a.npy") and "numpy" in settings["versions"]
    )
    run("panel out --plot error-time --case 2 -o t.pdf")
    assert "another folder" in run.refusal("compare -o out")
    assert "gaussian:MxN" in run.refusal("converge gaussian:30")
    assert "GB" in run.refusal("converge bibd:80,40")
