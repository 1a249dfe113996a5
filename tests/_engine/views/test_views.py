"""The view engine against the traced matrix, on one thread and on two."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import phantoms
import recon
from recon._core import thread_limit
from recon._engine.views import parallel_region

from helpers import close, letter_f, with_rows

ANGLES = st.one_of(st.sampled_from([0, 45, 90, 135, 180, 270, 30, 1e-3]), st.floats(-360, 360))
BEAMS = st.builds(
    recon.ParallelBeam,
    st.tuples(st.integers(1, 40), st.integers(1, 40)),
    st.lists(ANGLES, min_size=1, max_size=5),
    rays=st.integers(1, 60),
    spacing=st.sampled_from([0.13, 0.5, 1, 1.37, 2, 9]),
    center=st.one_of(st.none(), st.integers(-20, 70), st.floats(-5, 65)),
    pixel_size=st.sampled_from([1, 0.7]),
    model=st.sampled_from(["line", "linear"]),
)


@given(BEAMS)
def test_products_equal_the_traced_matrix_and_are_adjoint(geometry):
    rng, matrix, views = np.random.default_rng(0), geometry.matrix(), with_rows(geometry, False)
    image, data = rng.random(geometry.image_shape), rng.random(geometry.data_shape)
    forward, back = views.project(image), views.backproject(data)
    np.testing.assert_allclose(forward.ravel(), matrix @ image.ravel(), atol=1e-5)
    np.testing.assert_allclose(back.ravel(), matrix.T @ data.ravel(), atol=1e-5)
    assert np.vdot(forward, data) == pytest.approx(np.vdot(image, back), rel=1e-8)


@pytest.mark.parametrize("model", ["line", "linear"])
@pytest.mark.parametrize(("precision", "tolerance"), [("f8", 1e-10), ("f4", 2e-5)])
def test_strips_join_without_a_seam(model, precision, tolerance):
    geometry = recon.ParallelBeam(
        (210, 175), np.arange(23) * 17.0, center=101.3, spacing=1.1, model=model
    )
    rng, matrix = np.random.default_rng(0), geometry.matrix()
    image, data = (rng.random(shape, precision) for shape in ((210, 175), geometry.data_shape))
    close(geometry.project(image).ravel(), matrix @ image.ravel(), tolerance)
    close(geometry.backproject(data).ravel(), matrix.T @ data.ravel(), tolerance)


@pytest.mark.parametrize(
    "solver",
    [
        lambda *problem, **o: recon.reconstruct(*problem, sweeps=4, **o),
        lambda *problem, **o: recon.solve(*problem, "ossart", sweeps=2, bounds=(0, 1), **o),
        lambda *problem, **o: recon.solve(*problem, "fbp", **o),
    ],
)
def test_a_slice_is_the_same_on_any_number_of_threads(solver):
    geometry = recon.ParallelBeam(200, np.arange(40) * 4.5, model="linear")
    data = recon.add_noise(geometry.project(letter_f(200)), 0.01, seed=0).astype("f4")
    one, two, five = (solver(geometry, data, seed=0, threads=count).x for count in (1, 2, 5))
    assert np.array_equal(one, two) and np.array_equal(one, five)
    close(one, letter_f(200), 0.4)


def test_strips_reach_the_minimiser_of_the_traced_rays():
    geometry = recon.ParallelBeam(184, np.arange(24) * 7.5)
    data = recon.add_noise(geometry.project(phantoms.grains(184, seed=0)), 0.02, seed=0)
    options = {"strength": 300, "prior": "quadratic", "tol": 1e-6, "seed": 0}
    by_rays = recon.reconstruct(geometry.matrix(), data, shape=(184, 184), **options)
    close(recon.reconstruct(geometry, data, **options).x, by_rays.x, 1e-4)


@pytest.mark.parametrize("kind", ["parallel", "fan"])
def test_ossart_is_the_literal_one(kind):
    geometry = recon.study.standard_geometry(kind, (14, 19), views=9, model="linear")
    data = recon.add_noise(geometry.project(letter_f(19)[:14]), 0.05, seed=0)
    views, x, rng = (
        geometry.matrix().toarray().reshape(9, -1, 14 * 19),
        0.1,
        np.random.default_rng(4),
    )
    for view in (*rng.permutation(9), *rng.permutation(9)):
        rows = views[view]
        misfit = (data[view] - np.sum(rows * x, axis=1)) / np.maximum(rows.sum(axis=1), 1e-30)
        x = np.clip(x + 0.7 * rows.T @ misfit / np.maximum(rows.sum(axis=0), 1e-30), 0.05, 1)
    options = {"relaxation": 0.7, "bounds": (0.05, 1), "x0": np.full((14, 19), 0.1), "seed": 4}
    close(recon.solve(geometry, data, "ossart", sweeps=2, **options).x.ravel(), x, 1e-6)


@pytest.mark.parametrize("spacing", [0.6, 1, 2.5])
def test_fbp_interpolates_its_filtered_views(spacing):
    angles, bins = np.arange(12) * 15.0 + 3, np.arange(-200, 250)
    geometry = recon.ParallelBeam((21, 30), angles, rays=50, spacing=spacing, center=22.3)
    data = np.pad(np.random.default_rng(0).random((12, 40)), ((0, 0), (5, 5)))
    apart = bins[:, None] - np.arange(50)
    ramp = np.where(apart % 2, -1 / (np.pi * np.maximum(abs(apart), 1)) ** 2, 0.25 * (apart == 0))
    x, y = np.meshgrid(np.arange(30) - 14.5, 10 - np.arange(21))
    places = ((x * np.cos(t) + y * np.sin(t)) / spacing + 22.3 for t in np.radians(angles))
    image = sum(np.interp(at, bins, ramp @ view) for at, view in zip(places, data, strict=True))
    close(recon.solve(geometry, data, "fbp").x, image * np.pi / 12 / spacing, 1e-9)


def test_windows_calm_the_noise_and_keep_the_level():
    geometry = recon.ParallelBeam(64, np.arange(90) * 2.0)
    data, truth = recon.study.simulate(geometry, letter_f(), noise=0.1, seed=0)
    images = [
        recon.solve(geometry, data, "fbp", filter=f).x
        for f in ("ramp", "shepp-logan", "cosine", "hann")
    ]
    assert np.all(np.diff([image[:12].std() for image in images]) < 0)
    np.testing.assert_allclose([image.mean() for image in images], truth.mean(), rtol=0.05)


def test_a_worker_that_fails_ends_its_region():
    def work(worker):
        if worker.number:
            raise KeyError("lost")

    with thread_limit(2), pytest.raises(KeyError):
        parallel_region(work, 2)
