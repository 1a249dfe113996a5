"""Selections, paired differences, tables and curves of a finished study."""

import csv
import io
import re
import time

import numpy as np
import pytest
from scipy import stats

import recon
from recon.study import Method, Study, compare, converge, standard_geometry

A = np.random.default_rng(0).standard_normal((60, 8))


def landweber(A, b, rng, w=1.0):
    x, step = np.zeros(A.shape[1]), w / float((A * A).sum())
    for sweep in range(1, 10**5):
        x += step * (A.T @ (b - A @ x))
        yield sweep * len(b), x, {"norm": np.linalg.norm(x), "residual": -sweep}


@pytest.fixture(scope="module")
def study():
    geometry, methods = standard_geometry("parallel", 12, views=16), ["rs", "rrs", "cgls"]
    return compare(geometry, methods=methods, q=[2, 5], noise=[0.01, 0.2], sweeps=30, seed=1)


@pytest.fixture(scope="module")
def steps():
    methods = [Method("rs", steps=20, label="RS"), "rrs", Method(landweber, label="Mine")]
    return converge({"a": A, "b": "gaussian:40x5"}, methods=methods, q=5, trials=4, seed=0)


def trials(outcome, score, **keys):
    return [row[score] for row in outcome.rows(per_trial=True) if keys.items() <= row.items()]


def test_differences_are_scipys_with_holms_correction(study):
    rows, raw = study.differences("RRS(2)"), []
    assert [(row["noise"], row["label"]) for row in rows] == [
        (noise, label) for noise in (0.01, 0.2) for label in ("RS", "RRS(5)", "CGLS")
    ]
    for row in rows:
        pair = [trials(study, "snr", noise=row["noise"], label=x) for x in (row["label"], "RRS(2)")]
        test = stats.ttest_rel(*pair)
        assert (row["low"], row["high"]) == pytest.approx(test.confidence_interval(0.95))
        assert row["mean"] == pytest.approx(np.mean(pair[0]) - np.mean(pair[1]))
        raw.append(test.pvalue)
    for row, p in zip(rows, raw, strict=True):
        expected = max(other * sum(each >= other for each in raw) for other in raw if other <= p)
        assert row["p"] == pytest.approx(min(1, expected))


def test_differences_pair_varied_values_and_warn_of_caps(steps):
    methods = ["kaczmarz", Method("kaczmarz", label="Twin")]
    varied = compare(A, methods=methods, vary={"relaxation": [0.1, 1]}, sweeps=1)
    assert [(row["mean"], row["p"]) for row in varied.differences("Kaczmarz")] == [(0, 1)] * 2
    with pytest.warns(UserWarning, match="cap"):
        assert steps.differences("Mine")[0]["system"] == "a"
    with pytest.raises(ValueError, match="its labels are: RS; RRS"):
        steps.differences("mine")


def test_a_selection_is_the_same_study_and_can_be_saved(study, tmp_path):
    chosen = study.select(["CGLS", "rrs"], [1, 0], {"RRS(5)": "Ours"}).select(cases=0)
    chosen.save(tmp_path / "s.npz")
    loaded, whole = Study.load(tmp_path / "s.npz"), study.rows()
    assert [row["label"] for row in loaded.rows()] == ["CGLS", "RRS(2)", "Ours"]
    assert [row["snr_mean"] for row in loaded.rows()] == [whole[at]["snr_mean"] for at in (7, 5, 6)]
    shown = loaded.panel().axes[1].images[0].get_array()
    np.testing.assert_array_equal(shown, study.panel(1).axes[4].images[0].get_array())
    with pytest.raises(ValueError, match="two methods"):
        study.select(rename={"RS": "CGLS"})


@pytest.mark.parametrize(("score", "sign"), [("snr", 1), ("relative_error", -1)])
def test_the_best_of_each_case_is_bold_with_all_that_tie(study, score, sign):
    lines = study.table("markdown", scores=[score], across="noise").split("\n\n")[0].splitlines()
    header, _, *body = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    assert header == ["Method", "1% noise", "20% noise"]
    for column, noise in enumerate((0.01, 0.2), 1):
        found = {x[0]: sign * np.array(trials(study, score, noise=noise, label=x[0])) for x in body}
        best = max(found.values(), key=np.mean)
        p = {k: stats.ttest_rel(best, v, alternative="greater").pvalue for k, v in found.items()}
        tied = [label for label in found if not p[label] < 0.05 / len(found)]
        assert [line[0] for line in body if "**" in line[column]] == tied and len(tied) < 4
    means = list(csv.DictReader(io.StringIO(study.table("csv", scores=score, across="method"))))
    assert float(means[1]["CGLS"]) == study.rows()[-1][f"{score}_mean"]


def test_the_papers_form_has_steps_over_time_and_no_capped_winner(steps):
    body = steps.table("latex", across="case").split("midrule")[1]
    lines = [line for line in body.splitlines() if "&" in line]
    assert [re.search("Steps|Time", line)[0] for line in lines] == ["Steps", "Time"] * 3
    assert "textbf" not in lines[0] and "dag" in lines[0] and lines[2].count("textbf") == 2
    assert "Time" not in steps.table(scores=["steps"]) and "seconds" not in steps.table(
        "csv", scores=["steps"]
    )


def test_across_q_and_mistakes(study):
    table = study.table(across="q")
    assert re.search(r"Method +q = 2 +q = 5 +no q", table)
    assert [line.count("±") for line in table.splitlines() if "CGLS" in line] == [1, 1]
    for options in ({"across": "views"}, {"scores": ["steps"]}):
        with pytest.raises(ValueError, match="unknown"):
            study.table(**options)


def test_residuals_and_own_numbers_are_drawn():
    study = compare(A, methods=["cgls", landweber], noise=0, sweeps=3, trials=1)
    b = A.sum(axis=1)
    expected = recon.solve(A, b, "cgls", sweeps=3, history=True).history.residual
    line = study.plot_error(quantity="residual").axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), expected)
    run = landweber(A, b, None)
    norms = [next(run)[2]["norm"] for _ in range(3)]
    with pytest.warns(UserWarning, match="not known of CGLS"):
        [line] = study.plot_error(quantity="norm").axes[0].lines
    np.testing.assert_allclose(line.get_ydata(), norms)
    assert study.rows()[1]["own residual_mean"] == -3


@pytest.mark.parametrize(
    "geometry",
    [recon.ParallelBeam(12, range(0, 180, 9)), recon.ParallelBeam(140, range(0, 180, 30))],
    ids=["stored", "traced"],
)
def test_each_residual_of_a_long_curve_is_that_of_its_own_estimate(geometry):
    truth = np.random.default_rng(0).random(geometry.image_shape)
    a = geometry.matrix()
    b = a @ truth.ravel()
    study = compare(geometry, truth, methods=["landweber"], noise=0, sweeps=200, trials=1)
    steps, found = study.plot_error(quantity="residual").axes[0].lines[0].get_data()
    assert len(steps) > 17  # more than one product takes
    for count, residual in zip(200 * steps / steps[-1], found, strict=True):
        x = recon.solve(geometry, b, "landweber", sweeps=round(count)).x
        assert residual == pytest.approx(np.linalg.norm(b - a @ x.ravel()) / np.linalg.norm(b))


def test_the_bound_styles_and_axes(steps):
    styles = {"Mine": {"color": "red", "ls": ":"}}
    figure = steps.plot_error(case=0, bound=True, loglog=True, styles=styles, font_size=11)
    axes = figure.axes[0]
    _, ours, mine, bound = axes.lines
    expected = recon.theory.rrs_rate(A, 5) ** (bound.get_xdata() / 4)
    np.testing.assert_allclose(bound.get_ydata(), expected)
    assert ours.get_ydata()[-1] < 1e-6 and (mine.get_color(), mine.get_linestyle()) == ("red", ":")
    assert (axes.get_xscale(), axes.xaxis.label.get_fontsize()) == ("log", 11)
    for options in ({"styles": {"mien": {}}}, {"bound": True, "quantity": "residual"}):
        with pytest.warns(UserWarning, match="no effect"):
            steps.plot_error(**options)


def test_the_band_against_time_holds_each_trial_at_that_time(monkeypatch):
    clock, paces = [0], iter([1, 1, 3])
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def halving(A, b, rng):
        pace = next(paces)
        for step in range(1, 7):
            clock[0] += pace
            yield step * len(b), np.full(8, 1 - 0.5**step)

    axes = compare(A, methods=[halving], noise=0, trials=2).plot_error("seconds").axes[0]
    x, y = axes.collections[0].get_paths()[0].vertices.T
    assert (y[x == 6].min(), y[x == 6].max()) == pytest.approx((0.5**6, 0.5**2))


def test_systems_and_options_are_renamed_and_spreads_left_out(steps):
    chosen = steps.select(cases=1, rename={"b": "Gauss"})
    assert chosen.rows()[0]["system"] == "Gauss" and "Gauss   40 x 5" in chosen.table(systems=True)
    assert "±" in chosen.table() and "±" not in chosen.table(spread=False)
    varied = compare(A, methods=[landweber], vary={"w": [0.5, 1]}, sweeps=2)
    assert "ω = 0.5" in varied.select(rename={"w": "ω"}).table(across="ω")
    assert np.isnan(varied.rows()[0]["psnr_mean"]) and "PSNR" not in varied.table()
