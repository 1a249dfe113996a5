import numpy as np
import pytest
from scipy import ndimage
from skimage import color, data as pictures, transform

import recon
from recon.priors import _structure
from recon.study import simulate, standard_geometry

from helpers import close, letter_f


def penalty(image, corner, aspect):
    """As the docs define it: from the four one-sided gradients of each cell."""
    across, down = aspect * np.diff(image), np.diff(image, axis=0) / aspect
    gradients = np.array(
        [[a, d] for a in (across[1:], across[:-1]) for d in (down[:, 1:], down[:, :-1])]
    )
    tensor = np.einsum("kirc,kjrc->rcij", gradients, gradients) / 4
    for axis in (0, 1):
        tensor = ndimage.correlate1d(tensor, np.array([1, 4, 1]) / 6, axis, mode="nearest")
    return 3 * np.cbrt(corner * (np.linalg.eigvalsh(tensor) + corner**2)).sum()


@pytest.mark.parametrize("kind", ["parallel", "fan", "seismic"])
def test_the_fixed_point_is_a_minimum_of_the_stated_objective(kind):
    geometry = standard_geometry(kind, (13, 18), views=11, rays=20)
    xmin, xmax, ymin, ymax = geometry.extent
    aspect = np.sqrt((ymax - ymin) / 13 / ((xmax - xmin) / 18))
    data = recon.add_noise(geometry.project(letter_f(18)[2:15] + 0.1), 0.05, seed=0)
    options = {"prior": "structure", "strength": 0.3, "corner": 0.05, "bounds": None}
    image = recon.reconstruct(geometry, data, tol=1e-9, sweeps=3000, seed=0, **options).x
    nudges = 1e-6 * np.eye(image.size).reshape(-1, *image.shape)
    slopes = [penalty(image + n, 0.05, aspect) - penalty(image - n, 0.05, aspect) for n in nudges]
    pull = geometry.backproject(data - geometry.project(image))
    close(0.3 * np.array(slopes) / 2e-6, pull.ravel(), 1e-4)


def test_bands_do_not_show(monkeypatch):
    image, (whole, banded) = np.random.default_rng(0).random((50, 21)), np.zeros((2, 4, 49, 20))
    _structure._fill_diffusion(image, 0.01, 1.2, 3.0, whole)
    monkeypatch.setattr(_structure, "_CELLS_AT_ONCE", 1)
    _structure._fill_diffusion(image, 0.01, 1.2, 3.0, banded)
    close(banded, whole, 1e-12)


def test_threads_do_not_show():
    geometry = recon.ParallelBeam((190, 181), np.arange(20) * 9)
    data = geometry.project(np.random.default_rng(0).random(geometry.image_shape))
    options = {"prior": "structure", "strength": 1, "sweeps": 4, "seed": 0}
    one, two = (recon.reconstruct(geometry, data, threads=n, **options).x for n in (1, 2))
    close(one, two, 1e-12)


@pytest.mark.parametrize("span", [180, 360])
def test_a_photograph_chooses_it_and_gains(span):
    geometry = recon.ParallelBeam(64, np.arange(100) * span / 100, model="linear")
    picture = transform.resize(pictures.clock()[:, 50:350], (64, 64))
    data, truth = simulate(geometry, picture, noise=0.01, seed=0)
    auto, pure = (recon.reconstruct(geometry, data, corner=c, seed=0) for c in (None, 0))
    assert auto.settings["prior"] == "structure" and pure.settings["prior"] == "tv"
    assert recon.snr(truth, auto.x) > recon.snr(truth, pure.x) + 1
    np.testing.assert_array_equal(recon.reconstruct(geometry, data, **auto.settings).x, auto.x)
    close(recon.reconstruct(geometry, 1e-9 * data, seed=0).x * 1e9, auto.x, 1e-3)


def test_what_it_cannot_take_is_refused():
    with pytest.raises(ValueError, match="two rows"):
        recon.reconstruct(recon.ParallelBeam((1, 4), [0], rays=4), [[1] * 4], prior="structure")
    with pytest.raises(ValueError, match="corner must be"):
        recon.reconstruct(
            recon.ParallelBeam(4, [0], rays=4), [[1] * 4], prior="structure", corner=0
        )


def test_a_run_comes_to_rest_although_its_grain_would_follow_the_noise():
    geometry = recon.ParallelBeam(64, np.arange(30) * 6, model="linear")
    picture = transform.resize(pictures.moon()[:190, :190], (64, 64))
    data, truth = simulate(geometry, picture, noise=0.05, seed=0)
    result, strict = (
        recon.reconstruct(geometry, data, prior="structure", strength=3.25, tol=tol, seed=0)
        for tol in (None, 0.0005)
    )
    assert result.sweeps < strict.sweeps < 300 and result.sweeps < 100
    assert recon.snr(truth, result.x) > recon.snr(truth, strict.x) - 0.1


def test_its_ringing_on_the_plain_grid_is_not_chosen():
    geometry = recon.ParallelBeam(128, np.arange(90) * 2, model="linear")
    fine = transform.resize(color.rgb2gray(pictures.rocket()[48:299, 205:456]), (384, 384))
    rays = recon.ParallelBeam(384, geometry.angles, rays=geometry.rays, spacing=1, pixel_size=1 / 3)
    data = recon.add_noise(rays.project(fine), 0.002, seed=365)
    truth = transform.downscale_local_mean(fine, 3)
    auto = recon.reconstruct(geometry, data, seed=0)
    forced = recon.reconstruct(geometry, data, prior="structure", oversample=1, seed=0)
    assert recon.snr(truth, auto.x) > recon.snr(truth, forced.x) + 0.5
