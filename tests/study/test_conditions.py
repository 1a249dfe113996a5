"""What is shown of a study says how it was run."""

import numpy as np
import pytest
from scipy.io import savemat

import phantoms
import recon
from recon.io.systems import read_system
from recon.study import Method, compare, standard_geometry

SCAN = standard_geometry("parallel", 10, views=12)
A = np.random.default_rng(0).standard_normal((12, 4)).round(3)


def texts(figure):
    labels = [axes.get_xlabel() for axes in figure.axes]
    return [" ".join(text.split()) for text in (*labels, *(t.get_text() for t in figure.texts))]


def test_a_default_for_sweeps_gives_way_to_the_budget():
    def mine(trial, sweeps=100):
        return recon.solve(trial.A, trial.b, "cgls", sweeps=sweeps).x

    ours, own = compare(SCAN, methods=["cgls", mine], sweeps=3, trials=1, seed=0).rows()
    assert own["snr_mean"] == pytest.approx(ours["snr_mean"]) and own["sweeps"] == 3


def test_a_grid_says_what_is_not_varied_and_what_was_picked():
    methods = ["cgls", Method("sart", sweeps=9, label="SART")]
    study = compare(SCAN, methods=methods, vary={"sweeps": [1, 5]}, trials=1, seed=0)
    assert "SART (sweeps not varied)" in texts(study.plot_grid())
    assert any(text.endswith("dB, sweeps=5") for text in texts(study.tuned().plot_grid()))


def test_tables_state_budgets_in_steps_and_the_picked_q():
    study = compare(SCAN, methods="rrs,cgls", q=[2, 5], vary={"steps": [10, 99]}, sweeps=2, seed=0)
    assert "2 sweeps; RRS(2): 10 or 99 steps" in study.table()
    assert study.tuned().table().split()[:3] == ["Method", "q", "steps"]


def test_an_export_keeps_its_conditions(tmp_path):
    keywords = {"methods": "cgls", "sweeps": 2, "trials": 1, "seed": 0}
    compare(SCAN, noise=0.03, matrix_noise=0.05, **keywords).export(tmp_path / "e.npz")
    again = compare(tmp_path / "e.npz", **keywords)
    assert [again.rows()[0][name] for name in ("file_noise", "matrix_noise")] == [0.03, 0.05]
    assert "3% noise in the file, no added noise, 5% noise in A" in again.table()


def test_each_system_names_its_target():
    systems = {"known": (A, A.sum(axis=1), np.ones(4)), "open": (A, A[:, 0])}
    table = compare(systems, methods="cgls", sweeps=2, trials=1, seed=0).table()
    assert "known: against the truth; open: against the least-squares solution" in table


def test_a_default_table_of_many_rows_is_turned_into_one_piece():
    levels, vary = [0.005, 0.01, 0.02, 0.05], {"views": [8, 16]}
    methods = {"methods": "rs,rrs,cgls,sart", "q": [2, 5, 10, 20]}
    study = compare(SCAN, noise=levels, vary=vary, sweeps=1, trials=2, seed=0, **methods)
    assert study.table("latex").count("toprule") == 1


def test_labels_of_rows_and_matlabs_triplets_are_read(tmp_path):
    np.savetxt(tmp_path / "angles.txt", np.c_[np.arange(12) * 15, A])
    np.savetxt(tmp_path / "ray.csv", np.c_[1:13, A], "%g", ",", header="ray,a,b,c,d", comments="")
    np.savetxt(tmp_path / "b.csv", A[:, 0], header="0", comments="")
    i, j = np.nonzero(A)
    savemat(tmp_path / "t.mat", {"i": i + 1.0, "j": j + 1.0, "s": A[i, j], "b": A[:, 0]})
    for name in ("angles.txt", "ray.csv", "t.mat"):
        found = read_system(tmp_path / name, rhs=None if name == "t.mat" else tmp_path / "b.csv")
        np.testing.assert_allclose(np.c_[found.matrix @ np.eye(4), found.b], np.c_[A, A[:, 0]])


def test_a_saved_study_lists_its_truths(tmp_path):
    study = compare(SCAN, ["smooth", "shepp_logan"], methods="fbp", noise=[0, 0.1], trials=1)
    study.save(tmp_path / "study.npz")
    expected = [phantoms.smooth(10), phantoms.shepp_logan(10)]
    np.testing.assert_allclose(np.load(tmp_path / "study.npz")["truths"], expected)
