"""Solving with a SciPy `LinearOperator`, and in three dimensions."""

import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import phantoms
import recon
from recon.study import simulate, standard_geometry

from helpers import close, letter_f, small_problem


@pytest.mark.parametrize("method", ["cgls", "landweber", "cimmino", "cav", "drop", "sart"])
@pytest.mark.parametrize("signed", [False, True])
def test_products_give_the_matrixs_result(method, signed):
    geometry, data, _ = small_problem()
    a = geometry.matrix()
    a.data[:: 9 if signed else 10**9] *= -1 if signed else 1
    expected, found = (recon.solve(m, data, method, sweeps=5) for m in (a, aslinearoperator(a)))
    close(found.x, expected.x, 1e-6)
    assert found.steps == expected.steps


@pytest.mark.parametrize("method", ["rrs", "kaczmarz", "columnaction", "blockcimmino"])
def test_a_row_method_says_why_it_cannot(method):
    with pytest.raises(ValueError, match=f"{method} takes rows.*only products.*cgls"):
        recon.solve(aslinearoperator(np.eye(3)), np.ones(3), method)


@pytest.mark.parametrize(
    ("rmatvec", "message"), [(None, "no adjoint"), (lambda y: 2 * y, "not the adjoint")]
)
def test_a_missing_or_wrong_adjoint_is_refused(rmatvec, message):
    with pytest.raises(ValueError, match=message):
        recon.solve(LinearOperator((4, 4), lambda x: x, rmatvec), np.ones(4), "cgls")


@pytest.mark.parametrize(
    ("kind", "views", "phantom"),
    [("parallel", 40, "shepp_logan"), ("fan", 30, "smooth"), ("seismic", None, None)],
)
def test_the_automatic_image_from_products_is_near_the_matrixs(kind, views, phantom):
    geometry = standard_geometry(kind, 32, views=views)
    data, truth = simulate(geometry, phantom, seed=0)
    a, options = geometry.matrix(), {"shape": (32, 32), "seed": 0}
    expected, found = (recon.reconstruct(m, data, **options) for m in (a, aslinearoperator(a)))
    assert recon.snr(truth, found.x) > recon.snr(truth, expected.x) - 2


def test_random_measurements_from_products():
    truth, a = phantoms.grains(16, seed=0), np.random.default_rng(0).standard_normal((200, 256))
    b = recon.add_noise(a @ truth.ravel(), 0.01, seed=0)
    close(recon.reconstruct(aslinearoperator(a), b, shape=(16, 16), seed=0).x, truth, 0.03)


@pytest.mark.parametrize(
    "prior", [{}, {"prior": "quadratic"}, {"corner": 0.1}, {"prior": "structure", "corner": 0.2}]
)
def test_both_sweeps_reach_the_same_minimiser(prior):
    geometry, data, _ = small_problem(0.05)
    options = {"strength": 0.5, "tol": 1e-7, "sweeps": 1000, "bounds": (0, 0.8), **prior}
    found = recon.reconstruct(geometry.operator(), data, shape=(12, 12), seed=0, **options)
    close(found.x, recon.reconstruct(geometry, data, seed=0, **options).x, 5e-4)


def test_a_volume_gains_from_its_prior_across_slices():
    scan, truth = recon.ParallelBeam(16, np.arange(12) * 15), np.array([letter_f(16)] * 6)
    a = sparse.block_diag([scan.matrix()] * 6)
    b = recon.add_noise(a @ truth.ravel(), 0.08, seed=0)
    whole = recon.reconstruct(a, b, shape=(6, 16, 16), prior="tv", seed=0).x
    apart = recon.reconstruct(scan, b.reshape(6, 12, -1).swapaxes(0, 1), prior="tv", seed=0).x
    assert recon.snr(truth, whole) > recon.snr(truth, apart) + 0.5


@pytest.mark.parametrize("strength", [0.003, 0.03])
def test_a_blur_settles_near_its_minimiser(strength):
    line = ndimage.gaussian_filter1d(np.eye(16), 1, mode="constant")
    a, options = np.kron(line, line), {"shape": (16, 16), "strength": strength, "seed": 0}
    b = recon.add_noise(a @ letter_f(16).ravel(), 0.02, seed=0)
    exact = recon.reconstruct(a, b, tol=1e-7, sweeps=2000, **options).x
    close(recon.reconstruct(aslinearoperator(a), b, **options).x, exact, 0.04)
