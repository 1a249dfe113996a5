"""Each kind of case is scored against the right thing, and says what that is."""

import csv
import io
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.text import Text
from PIL import Image
from scipy.io import savemat

import phantoms
import recon
from recon import airtools
from recon.study import Study, compare, simulate, standard_geometry

from helpers import letter_f

GEOMETRY = standard_geometry("parallel", 16, views=24, rays=25)
TRUTH, A = letter_f(16), GEOMETRY.matrix()
B = recon.add_noise(A @ TRUTH.ravel(), 0.03, seed=0)
QUICK = {"methods": "cgls", "sweeps": 8, "trials": 1, "seed": 0}
RIGHT = recon.snr(TRUTH.ravel(), recon.solve(A, B, "cgls", sweeps=8).x)


def texts(figure):
    return " ".join(text.get_text().replace("\n", " ") for text in figure.findobj(Text))


def snr_of(study):
    [row] = study.rows()
    return row["snr_mean"]


@pytest.mark.parametrize("name", ["x", "x_true", "X"])
def test_a_file_is_scored_against_its_own_x(tmp_path, name):
    savemat(tmp_path / "s.mat", {"A": A, "b": B, name: TRUTH if name == "X" else TRUTH.ravel()})
    study = compare(tmp_path / "s.mat", noise=0, **QUICK)
    assert snr_of(study) == pytest.approx(RIGHT) and study.rows()[0]["target"] == "truth"
    if name == "X":
        np.testing.assert_array_equal(study.panel().axes[0].images[0].get_array(), TRUTH)


def test_without_an_x_the_target_is_called_the_least_squares_solution():
    study = compare((GEOMETRY, B.reshape(GEOMETRY.data_shape)), **QUICK)
    for shown in (texts(study.panel()), texts(study.plot_grid()), study.table(), str(study)):
        assert "east-squares solution" in shown.replace("- ", "-") and "Truth" not in shown
    assert "1% added noise" in study.cases[0] and "PSNR" not in study.table()
    assert "least squares" in texts(study.plot_error())


@pytest.mark.filterwarnings("ignore:the b of")
@pytest.mark.parametrize("first", [A, GEOMETRY])
def test_a_sinogram_and_an_image_belong_to_their_matrix(first):
    for b in (B.reshape(GEOMETRY.data_shape), B.reshape(GEOMETRY.data_shape).T):
        assert snr_of(compare((first, b, TRUTH), noise=0, **QUICK)) == pytest.approx(RIGHT)


@pytest.mark.parametrize("wrong", [TRUTH[::-1], 2 * TRUTH, np.roll(TRUTH, 1, 1), 1000 * TRUTH])
def test_a_truth_that_does_not_fit_is_warned_of(wrong):
    with pytest.warns(UserWarning, match="does not fit"):
        compare((A, B, wrong.ravel()), noise=0, **QUICK)


@pytest.mark.filterwarnings("error")
def test_a_truth_with_noisy_or_exact_data_is_not_warned_of():
    compare((A, recon.add_noise(A @ TRUTH.ravel(), 0.3, seed=1), TRUTH), **QUICK)
    geometry = standard_geometry("parallel", 32, views=30)
    compare((geometry, *simulate(geometry, projection="exact", seed=0)), **QUICK)


def test_matlabs_image_is_understood():
    a, b, x = airtools.paralleltomo(16, np.arange(0, 180, 6))
    with pytest.warns(UserWarning, match="by columns"):
        study = compare((a, b, x.reshape(16, 16, order="F")), noise=0, **QUICK)
    assert snr_of(study) == pytest.approx(recon.snr(x, recon.solve(a, b, "cgls", sweeps=8).x))


@pytest.mark.usefixtures("blank_figures")
def test_each_of_several_geometries_gets_what_it_would_get_alone(run):
    line = "compare --size 12 --views 10 --methods cgls --sweeps 3 --trials 1"
    rows = run.json(f"{line} --geometry parallel,seismic,fan --span 90")["results"]
    for row, span in zip(rows, (90, None, 90), strict=True):
        geometry = standard_geometry(row["geometry"], 12, views=10, span=span)
        [alone] = compare(geometry, methods="cgls", sweeps=3, trials=1, seed=0).rows()
        for key in ("phantom", "span", "snr_mean", "psnr_mean", "ssim_mean"):
            assert row[key] == alone[key]
    assert run.json("run results -o again")["results"][1]["snr_mean"] == rows[1]["snr_mean"]


def test_a_method_that_one_geometry_refuses_fails_there_alone():
    with pytest.warns(UserWarning, match="FBP was refused"):
        study = compare(GEOMETRY, methods="fbp", vary={"geometry": ["parallel", "seismic"]})
    assert np.isfinite([row["snr_mean"] for row in study.rows()]).tolist() == [True, False]


def test_span_and_projection_vary_as_in_studies_of_their_own():
    study = compare(GEOMETRY, vary={"span": [60, 180], "projection": ["same", "exact"]}, **QUICK)
    for row in study.rows():
        geometry = standard_geometry("parallel", 16, views=24, rays=25, span=row["span"])
        assert row["snr_mean"] == snr_of(compare(geometry, projection=row["projection"], **QUICK))
    for style in ("text", "markdown", "html", "latex"):
        table = study.select(cases=1).table(style, scores="psnr", across="method")
        assert all(word in table for word in ("PSNR", "span 60", "exact integrals", "8 sweeps"))


@pytest.mark.usefixtures("blank_figures")
def test_every_csv_has_every_factor(tmp_path):
    study = compare(GEOMETRY, methods="cgls,fbp", sweeps=2, photons=1e4, output=tmp_path / "out")
    tables = [file.read_text() for file in (tmp_path / "out").glob("*.csv")]
    for table in (*tables, study.table("csv", across="method")):
        row = next(csv.DictReader(io.StringIO(table)))
        found = [row[k] for k in ("geometry", "size", "views", "span", "projection", "attenuation")]
        assert found == ["parallel", "16", "24", "180.0", "same", "2.0"] and row["noise"] == ""
    assert [row["sweeps"] for row in study.rows()] == [2, None] and len(tables) == 3
    assert not (tmp_path / "out/snr.pdf").exists()


def test_pictures_of_a_folder_and_draws_are_pooled(tmp_path):
    for number in (10, 2, 1):
        picture = np.uint8(255 * np.roll(letter_f(32), number, 0))
        Image.fromarray(picture).save(tmp_path / f"p{number}.png")
    (tmp_path / "notes.txt").write_text("no picture")
    options = {"methods": "cgls,fbp", "noise": [0.01, 0.1], "sweeps": 4, "trials": 2, "seed": 0}
    study = compare(GEOMETRY, tmp_path, **options)
    assert study.settings["phantoms"] == ["p1", "p2", "p10"]
    assert compare(GEOMETRY, f"{tmp_path}/p1*.png", **options).settings["phantoms"] == ["p1", "p10"]
    means = np.reshape([row["snr_mean"] for row in study.rows()], (3, 4))
    study.pooled().save(tmp_path / "pooled.npz")
    pooled = Study.load(tmp_path / "pooled.npz")
    np.testing.assert_allclose([row["snr_mean"] for row in pooled.rows()], means.mean(axis=0))
    np.testing.assert_allclose([row["snr_std"] for row in pooled.rows()], means.std(0, ddof=1))
    gaps = [row["mean"] for row in pooled.differences("FBP")]
    np.testing.assert_allclose(gaps, (means[:, ::2] - means[:, 1::2]).mean(axis=0))
    assert "over 3 images" in pooled.table() and pooled.plot_error().axes and pooled.panel().axes
    draws, again = (compare(GEOMETRY, "grains:3", **QUICK).rows() for _ in range(2))
    assert len({row["snr_mean"] for row in draws + again}) == 3
    with pytest.raises(ValueError, match="not random"):
        compare(GEOMETRY, "shepp_logan:3")


def test_photons_need_attenuations():
    with pytest.raises(ValueError, match="Hounsfield"):
        compare(GEOMETRY, 1000 * TRUTH - 1000, photons=1000)


@pytest.mark.parametrize(
    "names", [("relaxation", "tail", "momentum"), ("noise", "outliers", "span")]
)
def test_a_grid_of_a_million_is_refused_before_it_is_made(names):
    with pytest.raises(ValueError, match="1,000,000 runs"):
        compare(
            GEOMETRY,
            methods="rrs",
            q=2,
            trials=1,
            vary=dict.fromkeys(names, np.arange(1, 101) / 101),
        )


@pytest.mark.usefixtures("blank_figures")
def test_a_scan_is_scored_on_views_that_no_method_saw(run):
    angles, volume = np.arange(0, 180, 3.0), np.array([phantoms.shepp_logan(32)] * 3) / 8
    stack = recon.ParallelBeam(32, angles, rays=40, center=20.5).project(volume)
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"] = np.random.default_rng(0).poisson(9000 * np.exp(-stack))
        file["exchange/data_white"] = np.full((2, 3, 40), 9000)
        file["exchange/theta"] = angles
    Path("mine.py").write_text(
        "import numpy as np, recon\n"
        "def mine(trial):\n"
        "    x = recon.solve(trial.geometry, trial.sinogram, 'cgls', sweeps=8).x\n"
        "    np.savez('seen', x=x, angles=trial.geometry.angles, pixel=trial.geometry.pixel_size)\n"
        "    return x\n"
    )
    line = "--system scan.h5 --methods cgls,mine.py:mine --sweeps 8 --trials 1 --center 20.5"
    ours, theirs = run.json(f"compare {line} -o out")["results"]
    assert ours["held_out_mean"] == pytest.approx(theirs["held_out_mean"]) and not ours["snr_mean"]
    with np.load("seen.npz") as seen:
        hidden, x = ~np.isin(angles, seen["angles"]), seen["x"]
    assert hidden.sum() == 12 and set(np.diff(np.flatnonzero(hidden))) == {5}
    predicted = recon.ParallelBeam(x.shape, angles[hidden], rays=40, center=20.5, model="linear")
    with h5py.File("scan.h5") as file:
        measured = -np.log(file["exchange/data"][:, 1][hidden] / 9000)
    assert ours["held_out_mean"] == pytest.approx(
        recon.snr(measured, predicted.project(x)), abs=0.2
    )
    assert "measured data" in Path("out/index.html").read_text() and Path("out/panel.png").exists()
    Path("scan.h5").unlink()
    assert run.json("run out -o again")["results"][0]["held_out_mean"] == ours["held_out_mean"]
    assert "Held-out" in texts(Study.load("out/study.npz").panel())


@pytest.mark.parametrize("source", [A, standard_geometry("seismic", 16)], ids=["rows", "sources"])
def test_held_out_data_are_the_rest_of_the_data(source):
    seen = []

    def oracle(trial):
        seen.append(len(trial.sinogram))
        return 0.9 * TRUTH

    given = (source, None, TRUTH)
    [row] = compare(given, methods=oracle, noise=0, held_out=0.25, trials=1).rows()
    rows = A.shape[0] if source is A else 256
    assert row["held_out_mean"] == pytest.approx(20) and seen[0] == 0.75 * rows


def test_a_system_named_like_a_geometry_does_not_replace_it(tmp_path):
    np.savez(tmp_path / "parallel.npz", A=np.eye(3) + 1, b=[1.0, 2.0, 3.0])
    sources = [standard_geometry("parallel", 8, views=10), tmp_path / "parallel.npz"]
    rows = compare(sources, methods="cgls", sweeps=2, trials=1, seed=0).rows()
    assert [(row["phantom"], row["size"]) for row in rows] == [
        ("shepp_logan", 8),
        ("parallel", None),
    ]
