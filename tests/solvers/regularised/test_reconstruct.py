import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import sparse

import phantoms
import recon
from recon.study import simulate, standard_geometry

from helpers import close, letter_f, shared, with_rows


def chambolle_pock(geometry, data, strength, corner, weights, lower, upper):
    """The stated objective, minimised with explicit matrices. An infinite corner is quadratic."""
    (rows, columns), (xmin, xmax, ymin, ymax) = geometry.image_shape, geometry.extent
    aspect = np.sqrt((ymax - ymin) / rows / ((xmax - xmin) / columns))

    def differences(n):
        return sparse.diags([np.r_[-np.ones(n - 1), 0], np.ones(n - 1)], [0, 1])

    across = aspect * sparse.kron(sparse.eye(rows), differences(columns))
    d = sparse.vstack(
        [across, sparse.kron(differences(rows), sparse.eye(columns)) / aspect]
    ).tocsr()
    a = sparse.diags(np.sqrt(weights.ravel())) @ geometry.matrix()
    b, size = np.sqrt(weights.ravel()) * data.ravel(), np.linalg.norm(a.toarray(), 2)
    sigma, rho, tau = 4 / size**2, 1 / (aspect**2 + aspect**-2), 0.12
    x = ahead = np.zeros(rows * columns)
    u, p = np.zeros(len(b)), np.zeros((2, len(x)))
    for _ in range(6000):
        u = (u + sigma * (a @ ahead - b)) / (1 + sigma)
        p = (p + rho * (d @ ahead).reshape(2, -1)) / (
            1 + rho * (1 if np.isinf(corner) else corner) / strength
        )
        p = p if np.isinf(corner) else p / np.maximum(1, np.hypot(*p) / strength)
        new = np.clip(x - tau * (a.T @ u + d.T @ p.ravel()), np.ravel(lower), np.ravel(upper))
        x, ahead = new, 2 * new - x
    return x.reshape(rows, columns)


@pytest.mark.parametrize(
    ("kind", "options", "corner"),
    [
        ("parallel", {}, 0),
        ("fan", {"prior": "huber", "corner": 0.1}, 0.1),
        ("seismic", {"prior": "quadratic"}, np.inf),
        ("seismic", {}, 0),
    ],
)
def test_the_fixed_point_is_the_stated_minimiser(kind, options, corner):
    geometry = standard_geometry(kind, (13, 18), views=11, rays=20)
    truth, rng = letter_f(18)[2:15] + 0.1, np.random.default_rng(0)
    data = recon.add_noise(geometry.project(truth), 0.05, seed=0)
    weights = rng.uniform(0.2, 3, data.shape) * (rng.random(data.shape) > 0.1)
    support = np.ones(truth.shape, bool)
    support[:3, :5] = False
    expected = chambolle_pock(geometry, data, 0.6, corner, weights, 0.05 * support, 1.0 * support)
    options = {
        **options,
        "weights": weights,
        "support": support,
        "bounds": (0.05, 1),
        "strength": 0.6,
    }
    for stored in (True, False):
        source, gappy = with_rows(geometry, stored), np.where(weights > 0, data, np.nan)
        close(
            recon.reconstruct(source, gappy, tol=1e-8, sweeps=2000, seed=0, **options).x,
            expected,
            2e-4,
        )
    close(recon.reconstruct(geometry, data, seed=0, **options).x, expected, 0.01)


def test_without_a_prior_it_is_least_squares():
    geometry = standard_geometry("parallel", 8, views=30)
    data = simulate(geometry, noise=0.05, seed=0)[0]
    expected = np.linalg.lstsq(geometry.matrix().toarray(), data.ravel())[0].reshape(8, 8)
    close(recon.reconstruct(geometry, data, prior="none", bounds=None, tol=1e-9).x, expected, 1e-5)


@pytest.mark.parametrize(("kind", "target"), [("parallel", 40), ("seismic", 32)])
def test_the_papers_problems(kind, target):
    geometry = standard_geometry(kind)
    data, truth = simulate(geometry, seed=1)
    result = recon.reconstruct(geometry, data, seed=0)
    assert result.stop_reason == recon.StopReason.SETTLED and result.x.min() >= 0
    assert recon.snr(truth, result.x) > target
    np.testing.assert_array_equal(recon.reconstruct(geometry, data, **result.settings).x, result.x)


@pytest.mark.parametrize(("views", "target"), [(60, 26.5), (180, 29.5)])
def test_exact_data_that_the_model_cannot_fit(views, target):
    geometry = recon.ParallelBeam(256, np.arange(views) * 180 / views, rays=256, model="linear")
    data, truth = simulate(geometry, projection="exact", seed=1)
    assert recon.snr(truth, recon.reconstruct(geometry, data.astype("f4"), seed=0).x) > target


def test_the_tooths_unseen_views():
    scan = recon.io.read_scan(shared("data/tooth/tooth.h5"), slices=slice(0, 1))
    data = recon.prepare.line_integrals(scan.data, scan.flats, scan.darks)[:, 0, 96:497]
    seen = np.arange(181) % 6 == 0
    used, unseen = (
        recon.ParallelBeam(401, scan.angles[k], rays=401, model="linear") for k in (seen, ~seen)
    )
    assert (
        recon.snr(data[~seen], unseen.project(recon.reconstruct(used, data[seen], seed=0).x)) > 34
    )


@pytest.fixture(scope="module")
def blobs():
    geometry = recon.ParallelBeam(48, np.arange(40) * 4.5, model="linear")
    data, truth = simulate(geometry, "threephases", noise=0.03, seed=0)
    return geometry, data, truth, recon.reconstruct(geometry, data, seed=0)


def test_the_automatic_strength_is_near_the_best(blobs):
    geometry, data, truth, auto = blobs
    others = (auto.settings["strength"] * 2.0**k for k in range(-3, 4))
    best = max(
        recon.snr(truth, recon.reconstruct(geometry, data, strength=s, seed=0).x) for s in others
    )
    assert recon.snr(truth, auto.x) > best - 1
    for word, factor in (("smoother", 2), ("sharper", 0.5)):
        chosen = recon.reconstruct(geometry, data, strength=word, seed=0, threads=1).settings[
            "strength"
        ]
        assert chosen == factor * auto.settings["strength"]


def test_misfit_that_lies_at_edges_by_chance_does_not_raise_the_strength():
    geometry = recon.ParallelBeam(96, np.arange(60) * 3, model="linear")
    data, truth = simulate(geometry, "binary", noise=0.01, projection="same", seed=8)
    auto = recon.reconstruct(geometry, data, seed=0)
    others = (auto.settings["strength"] * 2.0**k for k in (-1, -0.5, 0.5))
    best = max(
        recon.snr(truth, recon.reconstruct(geometry, data, strength=s, seed=0).x) for s in others
    )
    assert recon.snr(truth, auto.x) > best - 0.4


def test_small_steps_beside_sharp_edges_are_not_wiped_out():
    geometry = recon.ParallelBeam(96, np.arange(60) * 3, model="linear")
    data, truth = simulate(geometry, "threephases", noise=0.005, projection="fine", seed=2)
    auto = recon.reconstruct(geometry, data, seed=0)
    others = (auto.settings | {"strength": auto.settings["strength"] * f} for f in (0.5, 0.7, 1.4))
    best = max(recon.snr(truth, recon.reconstruct(geometry, data, **each).x) for each in others)
    assert recon.snr(truth, auto.x) > best - 0.5


@pytest.mark.parametrize(("values", "lengths"), [(1e-6, 1), (1e6, 1), (1, 1e-6), (1e-6, 1e4)])
def test_units_change_nothing(blobs, values, lengths):
    geometry, data, _, auto = blobs
    scaled = recon.ParallelBeam(48, geometry.angles, model="linear", pixel_size=lengths)
    result = recon.reconstruct(scaled, data * values, seed=0)
    close(result.x * lengths / values, auto.x, 1e-3)
    assert result.settings["strength"] / values / lengths == pytest.approx(
        auto.settings["strength"], rel=0.02
    )


def test_a_smooth_object_gets_a_corner():
    geometry = recon.ParallelBeam(48, np.arange(40) * 4.5, model="linear")
    data, truth = simulate(geometry, phantoms.smooth(48), noise=0.02, seed=0)
    auto, pure = (recon.reconstruct(geometry, data, corner=c, seed=0) for c in (None, 0))
    assert auto.settings["corner"] > 0 == pure.settings["corner"]
    assert recon.snr(truth, auto.x) > recon.snr(truth, pure.x) + 2


@settings(max_examples=80)
@given(
    st.integers(1, 20), st.integers(1, 20), st.integers(1, 8), st.floats(-5, 3), st.integers(0, 999)
)
def test_it_never_diverges(rows, columns, views, power, seed):
    rng = np.random.default_rng(seed)
    degrees = rng.uniform(0, rng.choice([1, 180]), views)
    geometry = recon.ParallelBeam((rows, columns), degrees, rays=int(rng.integers(1, 25)) | 1)
    truth, weights = rng.random((rows, columns)), 10 ** rng.uniform(-2, 2, geometry.data_shape)
    data = recon.add_noise(geometry.project(truth), 0.05, seed=seed)
    options = {"weights": weights, "strength": 10**power, "prior": "quadratic", "bounds": None}
    image = recon.reconstruct(geometry, data, sweeps=150, tol=0, seed=seed, **options).x

    def objective(x):
        roughness = sum(np.sum(np.diff(x, axis=axis) ** 2) for axis in (0, 1))
        return np.sum(weights * (geometry.project(x) - data) ** 2) + 10**power * roughness

    assert objective(image) <= objective(truth) * 1.05 + 1e-6 * objective(0 * truth)


@pytest.mark.filterwarnings("error:the image leaves")
def test_blank_and_tiny_problems():
    geometry = recon.ParallelBeam(16, np.arange(20) * 9)
    assert np.abs(recon.reconstruct(geometry, np.zeros(geometry.data_shape)).x).max() < 1e-12
    assert recon.reconstruct(recon.ParallelBeam(1, [0]), [[2.0]]).x[0, 0] == pytest.approx(
        2, rel=1e-3
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "TV"}, "did you mean 'tv'"),
        ({"strength": -1}, "positive"),
        ({"strength": "strong"}, "smoother"),
        ({"prior": "none", "strength": 2}, "no strength"),
        ({"prior": "quadratic", "corner": 1}, "corner belongs"),
        ({"weights": np.zeros((2, 6))}, "weight 0"),
        ({"weights": -np.ones((2, 6))}, "negative"),
        ({"support": np.ones((3, 3))}, "shape"),
        ({"data": np.full((2, 6), np.nan)}, "finite"),
        ({"geometry": np.eye(12)}, "needs a geometry"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        recon.reconstruct(
            **{"geometry": recon.ParallelBeam(4, [0, 90]), "data": np.ones((2, 6)), **options}
        )
