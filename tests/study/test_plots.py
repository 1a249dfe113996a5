"""The figures that a referee asks for, from a finished study."""

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from matplotlib.text import Text

import recon
from recon.study import Method, compare, standard_geometry

GEOMETRY = standard_geometry("parallel", 16, views=20)


@pytest.fixture(scope="module")
def study():
    options = {"q": [2, 5, 20], "noise": [0.01, 0.05, 0.2], "sweeps": 40, "trials": 2, "seed": 0}
    return compare(GEOMETRY, "smooth", methods="rrs,cgls", **options)


def texts(figure):
    return " ".join(text.get_text().replace("\n", " ") for text in figure.findobj(Text))


def test_levels_of_noise_are_curves_of_one_legible_plot(study):
    figure = study.select("rrs").plot_snr(error_bars=True, ylim=(None, 40))
    figure.draw_without_rendering()
    [axes] = figure.axes
    rows = [row for row in study.rows() if row["q"]]
    curves = [line.get_ydata() for line in axes.lines if line.get_linestyle() != "None"]
    np.testing.assert_allclose(np.ravel(curves), [row["snr_mean"] for row in rows])
    bars = [np.ptp(bar[:, 1]) / 2 for each in axes.collections for bar in each.get_segments()]
    np.testing.assert_allclose(bars, [row["snr_std"] for row in rows])
    assert axes.get_position().height * figure.get_figheight() > 1.5 and axes.get_ylim()[1] == 40
    with pytest.raises(ValueError, match="logarithmic"):
        study.plot_error(ylim=(0, 1))


def test_stacked_plots_stay_tall_enough_to_read(study):
    figure = study.plot_error(width="single")
    figure.draw_without_rendering()
    assert min(axes.get_position().height for axes in figure.axes) * figure.get_figheight() > 0.9


def test_the_best_iterate_is_marked_and_shown():
    study = compare(GEOMETRY, "smooth", methods="cgls", noise=0.1, sweeps=60, trials=1, seed=0)
    [row] = study.rows()
    for quantity, best in (
        ("snr", row["best_snr_mean"]),
        ("error", 10 ** (-row["best_snr_mean"] / 20)),
    ):
        axes = study.plot_error("sweeps", quantity=quantity).axes[0]
        [star] = (each for each in axes.collections if isinstance(each, PathCollection))
        np.testing.assert_allclose(star.get_offsets()[0], [row["best_sweep_mean"], best])
    figure = study.panel(best=True)
    truth, image = (axes.images[0].get_array() for axes in figure.axes[:2])
    assert (
        recon.snr(truth, image) == pytest.approx(row["best_snr_mean"])
        and row["best_sweep_mean"] < 9
    )
    assert "picked with the truth" in texts(
        figure
    ) and f"sweep {row['best_sweep_mean']:g}" in texts(figure)


def test_the_grid_has_methods_one_way_and_budgets_the_other():
    study = compare(GEOMETRY, methods="cgls,sart,fbp", vary={"sweeps": [1, 5, 20]}, trials=1)
    figure = study.plot_grid()
    cells = [axes for axes in figure.axes if axes.images]
    places = np.round([axes.get_position().p0 for axes in cells], 3)
    assert [len(set(side)) for side in places.T] == [4, 3] and len(cells) == 8
    notes = [f"{row['snr_mean']:.1f} dB" for row in study.rows()]
    assert [axes.get_xlabel() for axes in cells[1:]] == [notes[at] for at in (0, 3, 6, 1, 4, 2, 5)]
    assert texts(figure).count("1% noise") == texts(figure).count("Shepp-Logan") == 1


def test_the_command_draws_each_without_solving(run, study, monkeypatch):
    study.save("s.npz")
    run("simulate --size 12 --geometry seismic -o sim.npz")
    monkeypatch.setattr("recon.study.runs._instance.run_named", None)
    for options in (
        "s.npz --plot best --case 3 --caption snr,ssim",
        "s.npz --plot sinogram",
        "sim.npz --plot sinogram",
        "s.npz --plot coverage",
        "s.npz --plot error-sweeps --quantity psnr --error-bars --xlim 1:30 --case 1",
        "s.npz --zoom 2:8,2:8 --inset --profile 1,2:12,9 --caption seconds,relative_error",
    ):
        assert not run.json(f"panel {options} -o p.svg")["warnings"]
    assert "ROW,COL:ROW,COL" in run.refusal("panel s.npz --profile 1:2,3:4")


def test_a_line_end_in_a_label_splits_no_row():
    study = compare(
        GEOMETRY, {"a\r\nb": "smooth"}, methods=Method("fbp", label="c\nd\u2028e"), trials=1
    )
    for across in (None, "method"):
        assert len(study.table("csv", across=across).splitlines()) == 2


def test_a_method_keeps_its_colour_at_every_level_of_noise(study):
    legend = study.select(["RRS", "cgls"]).plot_snr().legends[0]
    looks = {"RRS(q)": [], "CGLS": []}
    for text, line in zip(legend.get_texts(), legend.get_lines(), strict=True):
        looks[text.get_text().partition(",")[0]].append((line.get_color(), line.get_marker()))
    colours = [{colour for colour, _ in each} for each in looks.values()]
    assert list(map(len, colours)) == [1, 1] and colours[0] != colours[1]
    assert len(set(looks["RRS(q)"])) == 3
