import csv
import io

import numpy as np
import pytest

import phantoms
import recon
from recon.study import Study, compare, simulate, standard_geometry
from recon.study.outcome import verdict

from helpers import close

GEOMETRY = standard_geometry("parallel", 16, views=24)
LABEL = "=a_b & $5% |<i>"


@pytest.fixture(scope="module")
def study():
    objects = {LABEL: phantoms.smooth(16), "head": "shepp_logan"}
    return compare(
        GEOMETRY, objects, q=[2, 5], noise=[0.01, 0.1], sweeps=5, trials=3, seed=4, threads=2
    )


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


@pytest.mark.parametrize("kind", ["parallel", "seismic"])
def test_a_varied_geometry_equals_a_study_of_its_own(kind):
    options = {"methods": "sart", "sweeps": 3, "trials": 1, "seed": 0}
    vary = {"views": [6, 9], "size": [10, 14], "noise": [0.02]}
    study = compare(standard_geometry(kind, 16), vary=vary, **options)
    for row in study.rows():
        alone = compare(
            standard_geometry(kind, row["size"], views=row["views"]), noise=0.02, **options
        )
        assert row["snr_mean"] == alone.rows()[0]["snr_mean"]
    figure = study.plot_snr()
    assert len(figure.axes) == 2 and list(figure.axes[0].lines[0].get_xdata()) == [6, 9]


def test_a_geometry_of_ones_own_keeps_its_span_and_field():
    given = recon.ParallelBeam(16, np.arange(10, 130, 4), rays=20, center=9)
    vary = {"views": [12], "rays": [40], "size": [8]}
    study = compare(given, phantoms.smooth(16), methods="cgls", sweeps=1, trials=1, vary=vary)
    made = study.settings["scenes"][0]["geometry"]
    assert made["angles"] == list(range(10, 130, 10))
    assert (made["shape"], made["pixel_size"], made["spacing"], made["center"]) == (
        [8, 8],
        2,
        0.5,
        18.5,
    )


def test_the_best_iterate_and_the_curve_catch_the_minimum():
    geometry = standard_geometry("parallel", 32, views=60)
    study = compare(
        geometry, "smooth", methods=["cgls", "fbp"], noise=0.05, sweeps=500, trials=1, seed=0
    )
    seed = int(np.random.SeedSequence([0, 0]).generate_state(2)[0])
    data, truth = simulate(geometry, "smooth", noise=0.05, seed=seed)
    errors = recon.solve(geometry, data, "cgls", sweeps=500, truth=truth).history.error
    row = study.rows()[0]
    assert row["best_sweep_mean"] == errors.argmin() and row["best_snr_mean"] > row["snr_mean"] + 10
    assert row["best_snr_mean"] == pytest.approx(-20 * np.log10(errors.min()))
    cgls, fbp = study.plot_error().axes[0].lines
    assert min(cgls.get_ydata()) == pytest.approx(errors.min()) and len(fbp.get_xdata()) == 2
    assert "picked with the truth" in study.table()


def test_a_method_keeps_its_line(study):
    def lines(figure):
        legend = (figure.legends or [a.get_legend() for a in figure.axes if a.get_legend()])[0]
        pairs = zip(legend.texts, legend.legend_handles, strict=True)
        return {t.get_text(): (h.get_color(), str(h._unscaled_dash_pattern)) for t, h in pairs}

    curves, profile = lines(study.plot_error()), lines(study.panel(profile=3))
    assert curves.items() <= profile.items() and curves["RS"] == lines(study.plot_snr(case=0))["RS"]
    assert len({dashes for _, dashes in profile.values()}) == len(profile) == 4
