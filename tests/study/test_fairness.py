"""Slips in a user's method or score that would give a false table."""

import numpy as np
import pytest
from matplotlib.text import Text

import recon
from recon.study import compare, standard_geometry

GEOMETRY = standard_geometry("parallel", 16, views=16)
QUICK = {"sweeps": 3, "trials": 1, "seed": 0}


def test_a_method_that_yields_its_increment_fails():
    def increments(A, b, rng):
        for count in range(200):
            yield len(b), np.full(A.shape[1], count / 1000)

    with pytest.warns(match="never advances"):
        study = compare(GEOMETRY, methods=[increments, "cgls"], **QUICK)
    assert np.isnan(study.rows()[0]["snr_mean"])


def test_a_yielded_start_begins_the_curve():
    truth = recon.study.simulate(GEOMETRY)[1]

    def warm(A, b, rng):
        yield 0, 0.5 * truth
        for sweep in range(16):  # inner steps may repeat a count
            yield (1 + sweep // 8) * len(b), 0.9 * truth

    study = compare(GEOMETRY, methods=[warm], **QUICK)
    assert study.rows()[0]["snr_mean"] == pytest.approx(20)
    assert study.plot_error().axes[0].lines[0].get_ydata()[0] == pytest.approx(0.5)


def test_an_option_does_not_get_the_generator():
    with pytest.raises(ValueError, match="random generator as lam"):
        compare(GEOMETRY, methods=[lambda A, b, lam=0.1: A.T @ b], **QUICK)


@pytest.mark.parametrize("noise", [[0.1], [0.1, 0.001], [0.001, 0.1]])
def test_a_score_that_the_truth_does_not_win_has_no_best(noise):
    def misfit(truth, estimate, trial):
        return np.linalg.norm(trial.b - trial.A @ estimate.ravel())

    def distance(truth, estimate):
        return np.abs(truth - estimate).sum()

    options = QUICK | {"sweeps": 50, "noise": noise, "scores": [misfit, distance]}
    study = compare(GEOMETRY, methods="cgls,sart", **options)
    assert study.settings["scores"] == {"misfit": None, "distance": "lowest"}


def test_a_tuned_study_has_a_table_and_a_panel_that_shows_the_picks():
    options = {"methods": "rrs,sart", "q": [2, 5], "vary": {"relaxation": [0.5, 1]}}
    tuned = compare(GEOMETRY, **options, **QUICK).tuned()
    assert "relaxation" in tuned.table("latex")
    texts = " ".join(text.get_text() for text in tuned.panel().findobj(Text)).replace("\n", " ")
    assert f"q={tuned.rows()[0]['q']}" in texts and "tuned with" in texts
