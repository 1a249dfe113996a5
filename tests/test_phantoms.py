import numpy as np
import pytest

import phantoms
import recon

from helpers import close, shared

RANDOM = ["grains", "binary", "threephases", "threephasessmooth", "fourphases", "ppower"]


@pytest.mark.parametrize("n", [16, 25, 50, 64])
@pytest.mark.parametrize("name", ["shepp_logan", "smooth", "tectonic"])
def test_equal_to_the_references(name, n):
    expected = np.load(shared("reference/phantoms.npz"))[f"{name.replace('_', '')}_{n}"]
    np.testing.assert_allclose(getattr(phantoms, name)(n), expected, atol=1e-9)


@pytest.mark.parametrize("n", [1, 2, 7, 40])
@pytest.mark.parametrize("name", ["shepp_logan", "smooth", "tectonic", *RANDOM])
def test_shape_and_range(name, n):
    image = getattr(phantoms, name)(n, **({"seed": 0} if name in RANDOM else {}))
    assert image.shape == (n, n)
    assert 0 <= image.min() <= image.max() <= 1


@pytest.mark.parametrize("name", RANDOM)
def test_a_seed_fixes_a_random_phantom(name):
    first, again, other = (getattr(phantoms, name)(48, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert np.mean(first != other) > 0.2


def test_random_phantoms_are_of_their_kind():
    assert 24 <= len(np.unique(phantoms.grains(100, seed=0))) <= 30
    assert set(np.unique(phantoms.threephases(64, seed=0))) == {0, 0.5, 1}
    assert len(np.unique(phantoms.fourphases(64, seed=0))) == 4
    assert np.mean(phantoms.ppower(64, seed=0) > 0) == pytest.approx(0.3, abs=0.01)
    channels = phantoms.binary(64, seed=0)
    assert np.abs(np.diff(channels, axis=0)).sum() > 2 * np.abs(np.diff(channels, axis=1)).sum()


def test_exact_projections_match_a_fine_grid_and_keep_the_mass():
    angles, bins = np.array([0, 33.0, 90, 160]), np.arange(301) - 150
    image = phantoms.shepp_logan(301, oversample=3)
    exact = phantoms.project_shepp_logan(301, angles[:, None], bins, 1)
    close(recon.ParallelBeam(301, angles, rays=301, model="linear").project(image), exact, 0.01)
    close(phantoms.project_shepp_logan(301, angles[:, None], bins), exact, 0.01)
    np.testing.assert_allclose(exact.sum(axis=1), image.sum(), rtol=1e-3)


@pytest.mark.parametrize("name", [name for name in phantoms.__all__ if "project" not in name])
def test_a_phantom_too_large_for_the_memory_is_refused(name, monkeypatch):
    monkeypatch.setattr("recon._core._limits.memory_limit", lambda: 10**8)
    with pytest.raises(ValueError, match=r"2000 x 2000 would take about 0.3 GB.*smaller size"):
        getattr(phantoms, name)(2000)
    assert phantoms.project_shepp_logan(2000, 0, 0) > 0


def test_bad_sizes_are_refused():
    for size in (0, 2.5, "8", 10**6):
        with pytest.raises(ValueError, match="whole number"):
            phantoms.shepp_logan(size)
