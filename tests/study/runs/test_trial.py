"""What a user's method gets and may give, its budget, and the user's own scores."""

import csv
import gc
from pathlib import Path

import numpy as np
import pytest

import phantoms
import recon
from recon.study import Method, Study, compare, converge, standard_geometry

from helpers import close

GEOMETRY = standard_geometry("parallel", 12, views=18)
TRUTH = phantoms.shepp_logan(12)
QUICK = {"sweeps": 4, "trials": 2, "seed": 0}


def trial_of(*arguments, **options):
    seen = []

    def spy(trial):
        seen.append(trial)
        return np.ones(trial.shape)

    compare(*arguments, methods=spy, trials=1, seed=0, **options)
    return seen[-1]


def cgls(A, b, rng):
    for sweeps in range(1, 99):
        yield sweeps * len(b), recon.solve(A, b, "cgls", sweeps=sweeps).x


def test_a_trial_holds_the_problem_and_not_the_truth():
    trial = trial_of(GEOMETRY, photons=40, attenuation=5)
    rows = np.flatnonzero(GEOMETRY.matrix().sum(axis=1))
    clean = trial.A @ TRUTH.ravel()
    assert (GEOMETRY.matrix()[rows] != trial.A).nnz == 0 and trial.geometry == GEOMETRY
    np.testing.assert_array_equal(trial.b, trial.sinogram.ravel()[rows])
    np.testing.assert_array_equal(trial.views, rows // GEOMETRY.data_shape[1])
    assert trial.scale * clean.max() == pytest.approx(5) and trial.counts.min() == 0
    expected = trial.photons * np.exp(-trial.scale * clean)
    assert np.std((trial.counts - expected) / np.sqrt(expected)) == pytest.approx(1, abs=0.15)
    close(np.log(40 / np.maximum(trial.counts, 0.5)) / trial.scale, trial.b, 1e-12)
    assert trial.noise_norm == pytest.approx(np.linalg.norm(trial.b - clean))
    held = [*vars(trial).values()]
    assert not [x for x in held + gc.get_referents(*held) if getattr(x, "shape", 0) == TRUTH.shape]
    assert trial_of(GEOMETRY).counts is trial_of(GEOMETRY, matrix_noise=0.1).geometry is None


def test_no_matrix_is_built_for_a_direct_method(monkeypatch):
    geometry = recon.ParallelBeam(140, range(0, 180, 30))
    monkeypatch.delattr(recon.Geometry, "matrix")
    assert trial_of(geometry).shape == (140, 140)


def test_a_users_method_gets_each_budget_and_a_direct_one_stands_once():
    def direct(trial):
        return recon.solve(trial.geometry, trial.sinogram, "fbp")

    def told(trial, sweeps):
        return recon.solve(trial.A, trial.b, "cgls", sweeps=sweeps).x

    methods = ["cgls", cgls, told, "fbp", direct, Method(cgls, sweeps=5, label="own")]
    study = compare(GEOMETRY, methods=methods, vary={"sweeps": [1, 5]}, trials=2, seed=0)
    snr = [row["snr_mean"] for row in study.rows()]
    assert [row["sweeps"] for row in study.rows()] == [1, 5] * 3 + [None, None, 5]
    assert snr[2:] == pytest.approx([*snr[:2], *snr[:2], snr[6], snr[6], snr[1]])
    assert "1 or 5 sweeps; own: 5 sweeps" in str(study) and "100" not in str(study).split("\n\n")[0]


def test_a_tensor_with_a_gradient_is_converted():
    class Tensor:
        def __init__(self, values):
            self.values = values

        def __array__(self, *arguments, **options):
            raise RuntimeError("it requires grad")

        def detach(self):
            return self

        def cpu(self):
            return self.values

    def net(trial):
        yield 1, Tensor(0.9 * TRUTH[None, None]), {"loss": Tensor(np.array(3.0))}

    [row] = compare(GEOMETRY, methods=net, **QUICK).rows()
    assert (row["snr_mean"], row["loss_mean"]) == pytest.approx((20, 3))


@pytest.mark.usefixtures("blank_figures")
def test_own_scores_are_taken_of_every_method_along_the_curve(tmp_path):
    def misfit(truth, estimate, trial):
        truth[:] = 0  # it has its own copy
        return np.linalg.norm(trial.b - trial.A @ estimate.ravel()) / np.linalg.norm(trial.b)

    scores = {"error2": recon.metrics.relative_error, "misfit": misfit, "snr": recon.snr}
    study = compare(
        GEOMETRY, methods=["cgls", cgls, "fbp"], scores=scores, output=tmp_path, **QUICK
    )
    for row in study.rows():
        assert row["error2_mean"] == pytest.approx(row["relative_error_mean"])
        assert row["own snr_std"] == pytest.approx(row["snr_std"])
    points = list(csv.DictReader((tmp_path / "curves.csv").read_text().splitlines()))
    assert [p["sweeps"] for p in points if p["label"] == "cgls"] == [
        "0.0",
        "1.0",
        "2.0",
        "3.0",
        "4.0",
    ] * 2
    for point in points:
        assert float(point["misfit"]) == pytest.approx(float(point["residual"]))
        assert float(point["own snr"]) == pytest.approx(float(point["snr"]))
    line = study.plot_error("sweeps", quantity="ssim").axes[0].lines[0]
    assert line.get_xydata()[-1] == pytest.approx([4, study.rows()[0]["ssim_mean"]])
    assert (study.settings["scores"]["error2"], study.settings["scores"]["own snr"]) == (
        "lowest",
        "highest",
    )
    [row] = converge("gaussian:30x4", methods="cgls", scores=scores, trials=2).rows()
    assert row["error2_mean"] < 1e-3


def test_a_score_that_raises_is_named_and_the_rest_is_kept():
    with pytest.warns(UserWarning, match="the score bad failed with ZeroDivisionError"):
        [row] = compare(
            GEOMETRY, methods="cgls", scores={"bad": lambda a, b: 1 / 0}, **QUICK
        ).rows()
    assert np.isnan(row["bad_mean"]) and row["snr_mean"] > 3


@pytest.mark.usefixtures("blank_figures")
def test_an_option_may_be_code_in_a_file(run):
    Path("plan.py").write_text(
        "def grow(k):\n    return 2 + k // 50\nLIST = [grow(k) for k in range(999)]"
    )
    line = "compare --size 12 --views 18 --sweeps 4 --trials 1"
    called, listed = run.json(f"{line} --methods rrs:q=plan.py:grow,rrs:q=plan.py:LIST")["results"]
    varied, plain = run.json(f"{line} --methods rrs --q plan.py:grow,2")["results"]
    assert called["snr_mean"] == listed["snr_mean"] == varied["snr_mean"] != plain["snr_mean"]
    assert called["label"] == varied["label"] == "RRS, q=grow"


def test_tuning_picks_the_best_mean_in_each_case(tmp_path):
    vary = {"sweeps": [2, 40], "relaxation": [0.1, 1]}
    study = compare(GEOMETRY, methods="rrs,cgls,fbp", q=[2, 9], noise=[0, 0.5], vary=vary, seed=0)
    study.tuned().save(tmp_path / "tuned.npz")
    tuned = Study.load(tmp_path / "tuned.npz")
    assert [row["label"] for row in tuned.rows()] == ["RRS(q)", "CGLS", "FBP"] * 2
    for row in tuned.rows():
        same = (
            r for r in study.rows() if (r["method"], r["noise"]) == (row["method"], row["noise"])
        )
        best = max(same, key=lambda other: other["snr_mean"])
        assert all(row[key] == best[key] for key in ("snr_mean", "q", "sweeps", "relaxation"))
    assert [row["sweeps"] for row in tuned.select("CGLS").rows()] == [40, 2]
    assert "picked with the truth" in tuned.table("latex", across="noise")
    shown = tuned.panel(1).axes[2].images[0].get_array()
    np.testing.assert_array_equal(
        shown, study.select("CGLS, sweeps=2").panel(1).axes[1].images[0].get_array()
    )
    lowest = study.tuned("relative_error").rows()
    assert [row["sweeps"] for row in lowest] == [row["sweeps"] for row in tuned.rows()]
