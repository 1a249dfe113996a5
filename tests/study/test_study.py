import csv
import io

import numpy as np
import pytest

import phantoms
import recon
from recon.study import Study, compare, simulate, standard_geometry
from recon.study._verdict import verdict

from helpers import close

GEOMETRY = standard_geometry("parallel", 16, views=24)
LABEL = "=a_b & $5% |<i>"


@pytest.fixture(scope="module")
def study():
    objects = {LABEL: phantoms.smooth(16), "head": "shepp_logan"}
    return compare(GEOMETRY, objects, q=[2, 5], noise=[0.01, 0.1], sweeps=5, trials=3, seed=4)


def test_means_and_spreads_are_those_of_the_trials(study):
    rows, trials = study.rows(), study.rows(per_trial=True)
    assert (len(rows), len(trials), len(study.cases)) == (12, 36, 4)
    values = [row["snr"] for row in trials[3:6]]
    assert (rows[1]["method"], rows[1]["q"]) == ("rrs", 2)
    assert rows[1]["snr_mean"] == pytest.approx(np.mean(values))
    assert rows[1]["snr_std"] == pytest.approx(np.std(values, ddof=1))
    assert rows[1]["snr_mean"] > rows[4]["snr_mean"] + 3


def test_a_result_depends_on_neither_threads_nor_the_rest_of_the_grid(study):
    alone = compare(GEOMETRY, methods="rrs", q=5, noise=0.1, sweeps=5, trials=3, seed=4, threads=1)
    assert alone.rows()[0]["snr_mean"] == study.rows()[-1]["snr_mean"]


def test_labels_stay_text_in_every_table(study):
    assert next(csv.DictReader(io.StringIO(study.table("csv"))))["phantom"] == f"'{LABEL}"
    latex = study.table("latex")
    assert r"=a\_b \& \$5\% \textbar{}\textless{}i" in latex and r"\toprule" in latex
    assert latex.isascii()
    assert r"=a\_b \& \$5% \|\<i\>" in study.table("markdown")
    assert "&lt;i&gt;" in study._repr_html_() and "<i>" not in study._repr_html_()


def test_a_saved_study_opens_whole(study, tmp_path):
    study.save(tmp_path / "s.npz")
    loaded = Study.load(tmp_path / "s.npz")
    assert (loaded.rows(), loaded.settings) == (study.rows(), study.settings)
    images = (each.panel(3).axes[2].images[0].get_array() for each in (loaded, study))
    np.testing.assert_array_equal(*images)


def test_a_best_q_needs_paired_evidence():
    rng = np.random.default_rng(0)
    common = rng.normal(20, 3, 8)
    clear = common + np.array([[0], [0.3], [0.1]]) + rng.normal(0, 0.03, (3, 8))
    assert verdict([2, 5, 10], clear).startswith("q = 5 is best")
    assert "tie" in verdict([2, 5, 10], clear[:, :1])
    false_alarms = ["best" in verdict([2, 5], rng.normal(20, 1, (2, 5))) for _ in range(600)]
    assert np.mean(false_alarms) < 0.07


def test_noise_goes_on_the_rays_that_meet_the_image():
    data, truth = simulate(GEOMETRY, noise=0.05, seed=0)
    clean, empty = GEOMETRY.project(truth), GEOMETRY.project(np.ones((16, 16))) == 0
    assert empty.any() and not data[empty].any()
    assert recon.metrics.relative_error(clean, data) == pytest.approx(0.05)


@pytest.mark.parametrize("kind", ["parallel", "fan", "fan-curved"])
def test_fine_and_exact_data_agree_but_differ_from_the_solvers_model(kind):
    geometry = standard_geometry(kind, 96, views=7, model="linear")
    (fine, _), (exact, truth) = (
        simulate(geometry, noise=0, projection=p) for p in ("fine", "exact")
    )
    close(fine, exact, 0.05)
    assert 1e-3 < recon.metrics.relative_error(exact, geometry.project(truth)) < 0.025


def test_more_photons_give_less_noise():
    clean = simulate(GEOMETRY, noise=0)[0]
    few, many = (recon.snr(clean, simulate(GEOMETRY, photons=n, seed=0)[0]) for n in (1e3, 1e5))
    assert many - few == pytest.approx(20, abs=1.5)
