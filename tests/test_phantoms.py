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


@pytest.mark.parametrize("name", ["shepp_logan", "smooth", "tectonic", *RANDOM])
def test_a_phantom_too_large_for_the_memory_is_refused(name, monkeypatch):
    monkeypatch.setattr("recon._core._limits.memory_limit", lambda: 10**8)
    with pytest.raises(ValueError, match=r"2000 x 2000 would take about 0.3 GB.*smaller size"):
        getattr(phantoms, name)(2000)
    assert phantoms.project_shepp_logan(2000, 0, 0) > 0


def test_the_solid_head_has_the_plane_one_as_its_outline_and_z_along_the_slices():
    head, plane = phantoms.shepp_logan_3d(81), phantoms.shepp_logan(81)
    assert head.shape == (81, 81, 81)
    assert (head.min(), head.max()) == (0, 1)
    # Three ellipsoids lie off the middle plane; all are within 0.25 of x = 0 and above y = -0.15.
    for part in (np.s_[47:], np.s_[:, :30], np.s_[:, 51:]):
        np.testing.assert_allclose(head[40][part], plane[part], atol=1e-12)
    np.testing.assert_allclose(head[[30, 50], 44, 40], [0.2, 0.3])  # y = -0.1, z = -0.25 and 0.25
    np.testing.assert_allclose(head[[20, 60], 26, 40], [0.3, 0.2])  # y = 0.35, z = -0.5 and 0.5
    assert np.flatnonzero(head[:, 40, 40])[[0, -1]].tolist() == [8, 72]  # z = 0.81 at most
    assert [phantoms.shepp_logan_3d(n).shape for n in (1, 2)] == [(1, 1, 1), (2, 2, 2)]


def test_exact_projections_of_the_solid_head_match_its_sums_along_each_axis():
    head, places = phantoms.averaged_head(96, 2), np.arange(96) - 47.5
    points = np.stack(np.meshgrid(places, -places, places, indexing="ij")[::-1], axis=-1)
    for axis, direction in enumerate([(0, 0, 1), (0, -3, 0), (0.5, 0, 0)]):
        exact = phantoms.project_shepp_logan_3d(96, points.take(0, axis), direction)
        close(head.sum(axis), exact, 0.07)
        assert exact.sum() == pytest.approx(head.sum(), rel=0.005)
    # In the plane z = 0, the line y = -0.605 meets only ellipsoids that are centred there.
    line = phantoms.project_shepp_logan_3d(201, [7, -60.5, 0], [1, 0, 0])
    assert line == pytest.approx(phantoms.project_shepp_logan(201, 90, -60.5))


def test_bad_input_for_the_solid_head_is_refused(monkeypatch):
    monkeypatch.setattr("recon._core._limits.memory_limit", lambda: 10**8)
    with pytest.raises(ValueError, match=r"300 x 300 x 300 would take.*smaller size"):
        phantoms.shepp_logan_3d(300)
    with pytest.raises(ValueError, match="whole number"):
        phantoms.shepp_logan_3d(2.5)
    with pytest.raises(ValueError, match="last axis"):
        phantoms.project_shepp_logan_3d(8, [0, 0], [1, 0])
    with pytest.raises(ValueError, match="no direction may be 0"):
        phantoms.project_shepp_logan_3d(8, [0, 0, 0], [0, 0, 0])


def test_bad_sizes_are_refused():
    for size in (0, 2.5, "8", 10**6):
        with pytest.raises(ValueError, match="whole number"):
            phantoms.shepp_logan(size)
