import numpy as np
import pytest
from scipy import ndimage
from skimage import data as pictures, transform

import phantoms
import recon
from recon.study import simulate

from helpers import close, letter_f

SCAN = recon.ParallelBeam(64, np.arange(120) * 1.5, model="linear")


@pytest.fixture(scope="module")
def gravel():
    """Its means over the pixels, and a scan of it on a grid three times as fine."""
    fine = transform.resize(pictures.gravel()[:300, :300], (192, 192))
    rays = recon.ParallelBeam(192, SCAN.angles, rays=SCAN.rays, spacing=1, pixel_size=1 / 3)
    data = recon.add_noise(rays.project(fine), 0.002, seed=0)
    return fine.reshape(64, 3, 64, 3).mean(axis=(1, 3)), data


def test_blur_adds_the_laplacian_of_the_minimiser():
    geometry = recon.ParallelBeam((12, 16), np.arange(0, 180, 10))
    data = geometry.project(letter_f(16)[2:14])
    plain, blurred = (
        recon.reconstruct(geometry, data, strength=0.1, seed=0, blur=blur).x for blur in (None, 0.1)
    )
    close(blurred, plain + 0.1 * ndimage.laplace(plain, mode="nearest"), 1e-12)


def test_blur_keeps_the_support():
    inside = letter_f(16) > 0
    geometry = recon.ParallelBeam(16, np.arange(0, 180, 10))
    data = geometry.project(letter_f(16))
    image = recon.reconstruct(geometry, data, strength=0.1, blur=0.1, support=inside).x
    assert image[inside].all()
    assert not image[~inside].any()


def test_a_real_object_comes_closer_to_its_means(gravel):
    truth, data = gravel
    found = recon.reconstruct(SCAN, data, seed=0)
    close(recon.reconstruct(SCAN, data, **found.settings).x, found.x, 1e-12)
    unblurred = recon.reconstruct(SCAN, data, seed=0, blur=0)
    assert recon.snr(truth, found.x) > recon.snr(truth, unblurred.x) + 0.5


def test_the_choice_does_not_depend_on_units(gravel):
    small = recon.ParallelBeam(64, SCAN.angles, rays=SCAN.rays, pixel_size=1e-4, model="linear")
    usual = recon.reconstruct(SCAN, gravel[1], seed=0).settings["blur"]
    other = recon.reconstruct(small, 300 * gravel[1], seed=0).settings["blur"]
    assert other == pytest.approx(usual, abs=0.002)


def test_data_from_the_model_itself_are_not_blurred(gravel):
    data = recon.add_noise(SCAN.project(gravel[0]), 0.002, seed=0)
    assert recon.reconstruct(SCAN, data, seed=0).settings.get("blur", 0) < 0.005


def test_flat_regions_with_sharp_edges_are_not_blurred():
    data, _ = simulate(SCAN, phantoms.tectonic(64), projection="fine", seed=0)
    assert "blur" not in recon.reconstruct(SCAN, data, seed=0).settings


@pytest.mark.parametrize("given", [{"prior": "tv"}, {"strength": 1.0}, {"corner": 0.1}])
def test_a_stated_prior_gives_its_minimiser(gravel, given):
    assert "blur" not in recon.reconstruct(SCAN, gravel[1], seed=0, **given).settings


@pytest.mark.parametrize("blur", [-0.01, 0.2, np.nan])
def test_a_blur_out_of_range_is_refused(gravel, blur):
    with pytest.raises(ValueError, match="blur must be"):
        recon.reconstruct(SCAN, gravel[1], blur=blur)
