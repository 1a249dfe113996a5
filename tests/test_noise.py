import numpy as np
import pytest

import recon


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_gaussian_noise_has_exactly_its_level(scale):
    data = scale * np.arange(600.0).reshape(20, 30)
    noisy = recon.add_noise(data, 0.03, seed=0)
    assert np.linalg.norm(noisy - data) == pytest.approx(0.03 * np.linalg.norm(data), rel=1e-12)
    np.testing.assert_array_equal(noisy, recon.add_noise(data, 0.03, seed=np.random.default_rng(0)))
    assert recon.add_noise(data.astype("f4"), 0.03).dtype == np.float32


def test_poisson_noise_has_the_variance_of_counting():
    noisy = recon.add_poisson_noise(np.full(40_000, 2.0), 1e4, seed=0)
    assert noisy.mean() == pytest.approx(2, abs=2e-3)
    assert noisy.var() == pytest.approx(np.exp(2) / 1e4, rel=0.03)


def test_starved_rays_stay_finite_and_are_reported():
    with pytest.warns(UserWarning, match="no photon"):
        assert np.isfinite(recon.add_poisson_noise(np.full(50, 60.0), 100, seed=0)).all()


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="positive"):
        recon.add_noise([1.0], -0.1)
    with pytest.raises(ValueError, match="finite"):
        recon.add_noise([np.nan], 0.1)
