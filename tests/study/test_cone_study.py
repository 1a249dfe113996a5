"""Simulations, studies and figures on a cone beam."""

from pathlib import Path

import numpy as np
import pytest
from skimage.metrics import structural_similarity

import phantoms
import recon
from recon.geometry import changed, resampled
from recon.metrics._strips import planes_of
from recon.study import Plot, Study, compare, redraw, simulate, standard_geometry
from recon.study.report import FigureOptions

from helpers import close, figures_saved_blank

CONE = standard_geometry("cone", 10, views=7)
CROOKED = recon.ConeBeam(
    32,
    [10, 100, 235],
    source_distance=40,
    detector_distance=70,
    detector_shape=(25, 29),
    spacing=(1.1, 1.2),
    center=15.2,
    row_center=11.4,
    tilt=8,
    pixel_size=0.5,
)


def pictures(figure):
    return [np.asarray(axes.images[0].get_array()) for axes in figure.axes if axes.images]


def test_exact_data_are_those_of_a_fine_grid():
    exact, truth = simulate(CROOKED, projection="exact", noise=0)
    # The centres of the outer voxels are at -1 and 1 on either grid.
    fine = changed(resampled(CROOKED, rays=4 * 29), shape=94, pixel_size=0.5 / 3)
    views = fine.project(phantoms.averaged_head(94, 2))
    close(views.reshape(3, 25, 4, 29, 4).mean(axis=(2, 4)), exact, 0.02)
    close(CROOKED.project(truth), exact, 0.12)


def test_fine_data_are_near_the_models_own():
    z, y, x = np.indices((32,) * 3)
    volume = np.exp(-((z - 13) ** 2 + (y - 18) ** 2 + (x - 14) ** 2) / 40)
    data, truth = simulate(CROOKED, volume, projection="fine", noise=0)
    close(truth, volume, 0.01)
    close(data, CROOKED.project(volume), 0.02)


def test_noise_is_only_on_the_rays_that_meet_the_volume():
    data, truth = simulate(CONE, noise=0.05, seed=0)
    np.testing.assert_array_equal(truth, phantoms.shepp_logan_3d(10))
    assert recon.metrics.relative_error(CONE.project(truth), data) == pytest.approx(0.05)
    assert np.abs(data.ravel()[CONE.matrix().sum(axis=1) == 0]).max() < 1e-8


@pytest.mark.parametrize(
    ("geometry", "phantom", "message"),
    [
        (CONE, "grains", "2-D phantom"),
        (CONE, np.ones((10, 10)), r"\(10, 10, 10\)"),
        (changed(CONE, shape=(4, 10, 10)), None, "4 x 10 x 10; give a volume"),
        (standard_geometry("fan", 8), "shepp_logan_3d", "needs a cone beam"),
    ],
)
def test_an_object_that_does_not_suit_is_refused(geometry, phantom, message):
    with pytest.raises(ValueError, match=message):
        simulate(geometry, phantom)


@pytest.mark.parametrize("cone", [CROOKED, standard_geometry("cone", 32, views=3, rays=30)])
def test_a_resampled_cone_sees_the_same_object(cone):
    def moments(beam):
        z, y, x = np.indices(beam.image_shape) / beam.image_shape[0] + 0.5 / beam.image_shape[0]
        view = beam.project(np.exp(-60 * ((z - 0.6) ** 2 + (y - 0.5) ** 2 + (x - 0.4) ** 2)))[0]
        places = (np.indices(view.shape).T + 0.5).T / np.reshape(view.shape, (2, 1, 1))
        return (places * view).sum(axis=(1, 2)) / view.sum()

    other = resampled(cone, size=24, views=5, rays=45)
    assert (other.image_shape, other.data_shape[::2]) == ((24, 24, 24), (5, 45))
    np.testing.assert_allclose(moments(other), moments(cone), atol=0.005)


def test_a_study_scores_whole_volumes_and_counts_each_methods_sweeps(tmp_path):
    def mine(A, b, rng, shape):
        assert shape == (10, 10, 10)
        assert A.sum(axis=1).min() > 0
        yield 3 * len(b), np.full(shape, 0.1)

    methods = ["rrs", "sart", "fbp", mine]
    study = compare(CONE, methods=methods, q=5, noise=0, sweeps=3, trials=1, seed=0)
    rrs, sart, _, own = study.rows()
    truth = phantoms.shepp_logan_3d(10)
    x = recon.solve(CONE, CONE.project(truth), "sart", sweeps=3).x
    assert sart["snr_mean"] == pytest.approx(recon.snr(truth, x))
    assert sart["ssim_mean"] == pytest.approx(structural_similarity(truth, x, data_range=1))
    assert [row["best_sweep_mean"] for row in (rrs, sart, own)] == [3, 3, 3]
    study.save(tmp_path / "study.npz")
    loaded = Study.load(tmp_path / "study.npz")
    assert loaded.table() == study.table()
    for figure in (loaded.panel(), loaded.plot_grid()):
        for shown, plane in zip(pictures(figure)[2::5], planes_of(x).values(), strict=True):
            np.testing.assert_allclose(shown, plane)


def test_a_users_volume_is_resampled_with_the_size():
    volume = np.random.default_rng(0).random((6, 8, 8))
    cone = changed(CONE, shape=volume.shape)
    study = compare(cone, volume.tolist(), methods=["cgls"], vary={"size": [4, 8]}, sweeps=2)
    assert [each.truth.shape for each in study._pictures] == [(3, 4, 4), (6, 8, 8)]


def test_the_slices_have_y_and_z_up():
    volume = np.zeros((5, 7, 9))
    volume[4, 3, 4], volume[2, 0, 4], volume[2, 3, 8] = 3, 2, 1  # the ends of z, y and x
    xy, xz, yz = pictures(recon.compare_images({"axes": volume}))
    assert [(xy[3, -1], xy[0, 4]), (xz[2, -1], xz[0, 4]), (yz[2, -1], yz[0, 3])] == [
        (1, 2),
        (1, 3),
        (2, 3),
    ]
    with pytest.raises(ValueError, match="not both"):
        recon.compare_images({"volume": volume, "image": volume[0]})


def test_the_command_compares_and_repeats_a_study(run, tmp_path):
    first = run.json("compare --geometry cone --size 8 --methods cgls --sweeps 2 -o first")
    assert first["shape"][1] == 8**3
    with figures_saved_blank():
        again = run.json("run first/study.toml -o again")
    for key in ("phantom", "snr_mean"):
        assert [row[key] for row in again["results"]] == [row[key] for row in first["results"]]
    run("panel again --errors --sinogram --zoom 1:5,2:6 --profile 3 -o panel.svg")
    assert (tmp_path / "panel.svg").stat().st_size


def test_a_simulated_file_is_reconstructed_scored_and_drawn(run):
    run("simulate --geometry cone --size 12 -o cone.npz")
    report = run.json("reconstruct cone.npz --method fbp -o fdk.npz")
    with np.load("cone.npz") as saved, np.load("fdk.npz") as result:
        expected = recon.solve(standard_geometry("cone", 12), saved["data"], "fbp").x
        close(result["image"], expected, 1e-5)
        assert report["snr"] == pytest.approx(recon.snr(saved["truth"], expected), abs=0.01)
        np.savez("bare.npz", **{name: result[name] for name in result if name != "truth"})
    for files in (["bare.npz"], ["bare.npz", "cone.npz"]):
        figure, _ = redraw(list(map(Path, files)), None, Plot(), FigureOptions())
        assert len(pictures(figure)) == 3 * len(files)


def test_the_command_simulates_a_users_volume(run):
    volume = np.random.default_rng(0).random((6, 8, 8))
    np.save("volume.npy", volume)
    np.save("image.npy", volume[0])
    run("simulate --geometry cone --image volume.npy --size 8 --views 3 --noise 0 -o own.npz")
    with np.load("own.npz") as saved:
        close(saved["data"], standard_geometry("cone", (6, 8, 8), views=3).project(volume), 1e-12)
    assert "needs a volume" in run.refusal("simulate --geometry cone --image image.npy")
