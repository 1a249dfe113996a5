"""`reconstruct` on volumes: cone beams, and stacks with coupled slices."""

import numpy as np
import pytest
from scipy import sparse

import recon
from recon._core import thread_limit
from recon.operators import Discretisation, _columns, _stack
from recon.priors import _columns as _prior_columns
from recon.solvers.regularised import RegularisedSettings, _misfit, _reconstruct

CONE = recon.ConeBeam(
    12, np.arange(14) * 360 / 14, source_distance=36, detector_distance=72, detector_shape=(16, 16)
)
PARALLEL = recon.ParallelBeam((10, 12), np.arange(12) * 15.0, rays=15, pixel_size=0.5)
FAN = recon.FanBeam(
    (10, 12), np.arange(12) * 30.0, source_distance=30, detector_distance=50, model="linear"
)
FIXED = {"strength": 0.3, "seed": 0, "oversample": 1}


@pytest.fixture(autouse=True)
def one_fold(monkeypatch):
    """As in a volume of a real size."""
    monkeypatch.setattr(_misfit, "_ENTRIES_IN_FOLDS", 1)


def body(shape):
    """An ellipsoid with a denser one inside."""
    z, y, x = np.meshgrid(*(np.linspace(-1, 1, side) for side in shape), indexing="ij")
    return 1.0 * (z**2 + y**2 + x**2 < 0.6) + 0.5 * (z**2 + (y - 0.2) ** 2 + (x + 0.1) ** 2 < 0.15)


def scanned(geometry, noise=0.03, slices=6):
    truth = body((slices, *geometry.image_shape)[-3:])
    return truth, recon.add_noise(geometry.project(truth), noise, seed=0)


def operator_of(scan, slices):
    data = np.zeros((len(scan.angles), slices, scan.rays))
    return _reconstruct._as_volume(scan, data, RegularisedSettings(), None)[0]


def matrix_of(scan, slices):
    """From the ravelled volume to the ravelled stack."""
    views, rays = scan.data_shape
    order = np.arange(slices * views * rays).reshape(slices, views, rays).swapaxes(0, 1)
    return sparse.kron(sparse.eye_array(slices), scan.matrix(), format="csr")[order.ravel()]


@pytest.mark.parametrize("geometry", [CONE, PARALLEL, FAN], ids=["cone", "parallel", "fan"])
def test_a_volume_reaches_the_minimiser_of_its_matrix(geometry):
    truth, data = scanned(geometry)
    matrix = geometry.matrix() if geometry is CONE else matrix_of(geometry, len(truth))
    keywords = {**FIXED, "prior": "huber", "corner": 0.1, "tol": 2e-4}
    found = recon.reconstruct(geometry, data, coupled=True, **keywords).x
    expected = recon.reconstruct(matrix, data.ravel(), shape=truth.shape, **keywords).x
    assert recon.snr(expected, found) > 50


@pytest.mark.parametrize("geometry", [CONE, FAN], ids=["cone", "fan"])
def test_weights_of_0_and_bounds_for_each_voxel_hold(geometry):
    truth, data = scanned(geometry)
    weights, upper = np.ones(data.shape), np.full(truth.shape, np.inf)
    weights[3], weights[:, 2, 5], upper[:3] = 0, 0, 0.5
    keywords = {**FIXED, "weights": weights, "bounds": (0.01, upper), "coupled": True}
    x = recon.reconstruct(geometry, data, **keywords).x
    spoilt = recon.reconstruct(geometry, np.where(weights, data, np.nan), **keywords).x
    np.testing.assert_array_equal(spoilt, x)
    assert (x >= 0.01).all() and (x <= upper).all() and x[3:].max() > 1.2


def test_the_default_beats_fdk():
    truth, data = scanned(CONE)
    result = recon.reconstruct(CONE, data, seed=0, oversample=1)
    assert recon.snr(truth, result.x) > recon.snr(truth, recon.solve(CONE, data, "fbp").x) + 5


def test_a_long_cylinder_has_no_false_ends():
    longer = recon.geometry.changed(CONE, shape=(36, 12, 12))
    disc = body((3, 12, 12))[1]
    x = recon.reconstruct(CONE, longer.project(np.tile(disc, (36, 1, 1))), **FIXED).x
    assert x.shape == CONE.image_shape
    np.testing.assert_allclose(x.sum(axis=(1, 2)), disc.sum(), rtol=0.03)
    assert min(recon.snr(disc, part) for part in x) > 20


@pytest.mark.parametrize("prior", ["tv", "structure"])
@pytest.mark.parametrize("geometry", [CONE, FAN], ids=["cone", "fan"])
def test_threads_do_not_change_a_volume(geometry, prior, monkeypatch):
    for module in (_prior_columns, _stack):
        monkeypatch.setattr(module, "_VOXELS_A_THREAD", 1)
    keywords = {**FIXED, "prior": prior, "sweeps": 3, "coupled": True}
    data = scanned(geometry)[1]
    one, three = (recon.reconstruct(geometry, data, threads=n, **keywords).x for n in (1, 3))
    np.testing.assert_array_equal(one, three)


@pytest.mark.parametrize("scan", [PARALLEL, FAN], ids=["parallel", "fan"])
def test_a_stack_has_the_products_of_its_slices_with_no_stored_view(scan, monkeypatch):
    monkeypatch.setattr(_stack, "_STORED_BYTES", 0)
    monkeypatch.setattr(_stack, "_VOXELS_IN_A_BAND", 50)
    rng, operator = np.random.default_rng(0), operator_of(scan, 3)
    x, y = rng.random(operator.image_shape), rng.random(operator.data_shape)
    with thread_limit(2):
        projected = operator.forward(operator.layout.pack(x, float))
    np.testing.assert_allclose(projected, scan.project(x).ravel(), atol=1e-9)
    np.testing.assert_allclose(operator.layout.unpack(operator.adjoint(y)), scan.backproject(y))


def test_the_finer_grid_of_a_stack_takes_the_means_of_two_slices():
    rng, operators = np.random.default_rng(0), (FAN.to_engine(), operator_of(FAN, 3))
    plane, fine = (each.models(Discretisation(2))[-1].build() for each in operators)
    x, y = rng.random(fine.image_shape), rng.random(fine.count)
    rows = [plane.forward(plane.layout.pack(part, float)) for part in (x[::2] + x[1::2]) / 2]
    packed = fine.layout.pack(x, float)
    expected = np.reshape(rows, (3, *FAN.data_shape)).swapaxes(0, 1).ravel()
    np.testing.assert_allclose(fine.forward(packed), expected, atol=1e-9)
    assert fine.adjoint(y) @ packed == pytest.approx(y @ expected)


def test_coupled_slices_beat_separate_ones_and_their_settings_repeat_the_run(monkeypatch):
    monkeypatch.setattr(_columns, "_WORK_IN_A_SLAB", 1)  # so a slab chooses
    truth, data = scanned(PARALLEL, noise=0.2, slices=60)
    keywords = {"seed": 0, "oversample": 1, "prior": "tv", "corner": 0}
    separate = recon.reconstruct(PARALLEL, data, **keywords)
    coupled = recon.reconstruct(PARALLEL, data, coupled=True, **keywords)
    assert recon.snr(truth, coupled.x) > recon.snr(truth, separate.x) + 0.7
    assert "coupled" not in separate.settings
    again = recon.reconstruct(PARALLEL, data, **coupled.settings)
    np.testing.assert_array_equal(again.x, coupled.x)


def test_what_is_given_for_one_slice_serves_all_coupled_ones():
    truth, data = scanned(FAN)
    weights = np.random.default_rng(0).uniform(0.5, 1, FAN.data_shape)
    single = {"x0": truth[2], "support": truth[2] > 0, "weights": weights}
    whole = {name: np.stack([one] * 6, int(name == "weights")) for name, one in single.items()}
    keywords = {**FIXED, "coupled": True}
    result = recon.reconstruct(FAN, data, bounds=(0, truth[2]), **single, **keywords)
    expected = recon.reconstruct(FAN, data, bounds=(0, [truth[2]] * 6), **whole, **keywords)
    np.testing.assert_array_equal(result.x, expected.x)
    assert (result.x <= truth[2]).all() and result.settings["weights"] is weights


def test_a_coupled_slice_with_no_data_follows_its_neighbours():
    truth = np.tile(body((3, 10, 12))[1], (5, 1, 1))
    data, weights = FAN.project(truth), np.ones((12, 5, FAN.rays))
    data[:, 2], weights[:, 2] = np.nan, 0
    x = recon.reconstruct(FAN, data, weights=weights, robust=True, coupled=True, **FIXED).x
    assert recon.snr(truth[2], x[2]) > 15


def test_coupled_slices_leave_out_outliers():
    scan = recon.ParallelBeam(24, np.arange(30) * 6.0)
    truth, data = scanned(scan, noise=0.01, slices=4)
    data += 40 * (np.random.default_rng(0).random(data.shape) < 0.01)
    plain, robust = (
        recon.reconstruct(scan, data, robust=robust, coupled=True, **FIXED).x
        for robust in (False, True)
    )
    assert recon.snr(truth, robust) > recon.snr(truth, plain) + 10


def test_coupled_changes_nothing_for_a_cone():
    data = scanned(CONE)[1]
    plain, coupled = (recon.reconstruct(CONE, data, coupled=c, **FIXED).x for c in (False, True))
    np.testing.assert_array_equal(plain, coupled)


@pytest.mark.parametrize(
    ("source", "shape", "keywords", "message"),
    [
        (PARALLEL, (12, 15), {}, "two slices or more"),
        (PARALLEL, (12, 1, 15), {}, "two slices or more"),
        (PARALLEL, (12, 15, 3), {}, "a stack must have shape"),
        (PARALLEL, (12, 3, 15), {"client": object()}, "cluster"),
        (PARALLEL, (12, 3, 15), {"refine": True}, "separate slices"),
        (PARALLEL, (12, 3, 15), {"x0": np.zeros((2, 10, 12))}, "x0"),
        (np.eye(8), (8,), {"shape": (2, 2, 2)}, "parallel or fan"),
    ],
)
def test_coupled_refuses_what_it_cannot_do(source, shape, keywords, message):
    with pytest.raises(ValueError, match=message):
        recon.reconstruct(source, np.ones(shape), coupled=True, **keywords)


def test_a_cone_leaves_out_outliers_by_default():
    cone = recon.ConeBeam(20, np.arange(24) * 15, source_distance=60, detector_distance=120)
    truth, data = scanned(cone, noise=0.01)
    data += 40 * (np.random.default_rng(0).random(data.shape) < 0.01)
    plain, default = (recon.reconstruct(cone, data, robust=each, seed=0) for each in (False, None))
    assert (
        default.settings["robust"] and recon.snr(truth, default.x) > recon.snr(truth, plain.x) + 8
    )
