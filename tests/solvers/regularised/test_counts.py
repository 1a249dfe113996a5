"""The likelihood of photon counts."""

import numpy as np
import pytest
from scipy import optimize

import phantoms
import recon
from recon.data_terms import _transmission
from recon.prepare import Photons, photon_reading
from recon.priors import gradient
from recon.study import compare, standard_geometry

SCAN = recon.ParallelBeam(48, np.arange(90) * 2.0, rays=48, model="linear")
DISC = (np.hypot(*np.indices((48, 48)) - 23.5) < 18) / 12  # its largest line integral is 3


def counted(flat, background=0.0):
    return np.random.default_rng(0).poisson(flat * np.exp(-SCAN.project(DISC)) + background)


def level(image):
    return np.squeeze(image)[16:32, 16:32].mean() * 12


def test_it_minimises_the_negative_log_likelihood(monkeypatch):
    monkeypatch.setattr(_transmission, "_GRID_ERROR", 0)
    geometry, rng = recon.ParallelBeam(8, np.arange(0, 180, 10)), np.random.default_rng(0)
    a, flat = geometry.matrix(), rng.uniform(4, 12, geometry.rays)
    counts = rng.poisson(flat * np.exp(-geometry.project(phantoms.smooth(8) / 2)) + 0.3)
    d = np.array([gradient(unit, (1, 1)).ravel() for unit in np.eye(64).reshape(-1, 8, 8)]).T

    def objective(x):
        signal = (flat * np.exp(-a @ x).reshape(counts.shape)).ravel()
        mean, y = signal + 0.3, counts.ravel()
        value = np.sum(mean - y * np.log(mean)) + 10 * np.sum((d @ x) ** 2)
        return value, a.T @ (signal * (y / mean - 1)) + 20 * d.T @ (d @ x)

    expected = optimize.minimize(objective, np.zeros(64), jac=True, tol=1e-10).x
    given = {"prior": "quadratic", "strength": 20, "bounds": None, "tol": 1e-7}
    found = recon.reconstruct(
        geometry, counts, likelihood="transmission", flat=flat, background=0.3, **given
    )
    assert (counts == 0).any()
    assert recon.snr(expected, found.x.ravel()) > 50


def test_five_photons_keep_their_level_and_the_settings_repeat():
    counts = counted(5)
    found = recon.reconstruct(SCAN, counts, likelihood="transmission", flat=5, seed=0)
    logs = recon.reconstruct(SCAN, np.log(5 / np.maximum(counts, 0.5)), seed=0)
    assert abs(level(found.x) - 1) < 0.07 < abs(level(logs.x) - 1)
    assert np.array_equal(recon.reconstruct(SCAN, counts, **found.settings).x, found.x)


@pytest.mark.parametrize("coupled", [False, True])
def test_each_slice_of_a_stack_has_its_own_flat(coupled):
    flat = np.array([[20.0], [80.0]]) * np.ones(48)
    counts = np.stack([counted(each) for each in flat], axis=1)
    given = {"likelihood": "transmission", "flat": flat, "oversample": 1, "prior": "tv"}
    volume = recon.reconstruct(SCAN, counts, coupled=coupled, seed=0, **given).x
    assert np.allclose([level(each) for each in volume], 1, atol=0.07)


def test_a_matrix_and_a_cone_take_counts():
    given = {"likelihood": "transmission", "seed": 0}
    counts, flat = counted(30).ravel(), np.full(90 * 48, 30)
    image = recon.reconstruct(SCAN.matrix(), counts, shape=(48, 48), flat=flat, **given).x
    assert abs(level(image) - 1) < 0.07
    cone, ball = standard_geometry("cone", 16), np.linalg.norm(np.indices((16,) * 3) - 7.5, axis=0)
    truth = (ball < 6) / (4 * cone.pixel_size)
    counts = np.random.default_rng(0).poisson(10 * np.exp(-cone.project(truth)))
    volume = recon.reconstruct(cone, counts, flat=10, **given).x
    assert abs(volume[ball < 4].mean() / truth.max() - 1) < 0.1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"likelihood": "transmission"}, "need `flat`"),
        ({"flat": 5}, "are for counts"),
        ({"likelihood": "transmission", "flat": np.ones(7)}, "does not broadcast"),
        ({"likelihood": "transmission", "flat": 5, "background": -1}, "must not be negative"),
        ({"likelihood": "poisson"}, "transmission"),
    ],
)
def test_bad_counts_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        recon.reconstruct(SCAN, counted(5), **given)


def test_line_integrals_of_few_photons_give_the_counts_back():
    photons, counts = Photons(6.0, 2.0), np.arange(30.0)
    assert np.allclose(photons.counts(photons.line_integrals((counts - 2) / 6)), counts)


@pytest.mark.parametrize(("slices", "binning"), [(1, 1), (2, 1), (2, 2)])
@pytest.mark.usefixtures("run")  # for its empty folder
def test_a_scan_of_few_counts_takes_the_likelihood(slices, binning):
    counts = np.stack([counted(5 + row / 100) for row in range(slices)], axis=1).astype("u2")
    np.savez("s.npz", data=counts, flats=np.full((2, slices, 48), 5, "u2"), angles=SCAN.angles)
    found = recon.reconstruct_file("s.npz", oversample=1, bin=binning, center=23.5)
    image = found.x.reshape(-1, *found.shape[-2:])[0].repeat(binning, 0).repeat(binning, 1)
    assert found.settings["likelihood"] == "transmission"
    assert not found.warnings
    assert abs(level(image) - 1) < 0.1
    with pytest.warns(UserWarning, match="very few"):
        recon.reconstruct_file("s.npz", method="fbp", center=23.5)


def test_a_study_gives_the_counts_to_the_default():
    methods = ["rrs-tv", "rrs-tv:likelihood=gaussian"]
    with pytest.warns(UserWarning, match="no photon"):
        study = compare(SCAN, phantoms=DISC, photons=3, attenuation=4, methods=methods, trials=1)
    counts, logs = (row["snr_mean"] for row in study.rows())
    assert counts > logs + 1


@pytest.mark.parametrize("gain", [16, 0.2])
def test_few_counts_are_known_after_they_were_scaled(tmp_path, gain):
    arrays = {"data": counted(5) * gain, "flats": np.full((2, 48), 5 * gain)}
    np.savez(tmp_path / "s.npz", angles=SCAN.angles, **arrays)
    found = recon.reconstruct_file(tmp_path / "s.npz", oversample=1, center=23.5, prior="tv")
    assert abs(level(found.x) - 1) < 0.1


@pytest.mark.parametrize("gain", [1, 257])
def test_rounded_levels_of_many_photons_are_not_few_counts(gain):
    assert photon_reading(gain * np.round(250 * np.exp(-3 * SCAN.project(DISC)))) is None
