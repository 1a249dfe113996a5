import numpy as np
import pytest
from scipy import sparse

import phantoms
import recon
from recon.study import simulate, standard_geometry

from helpers import close


@pytest.mark.parametrize(
    ("kind", "options", "phantom", "projection"),
    [
        ("parallel", {"views": 40, "model": "linear"}, "shepp_logan", "exact"),
        ("parallel", {"views": 90}, "grains", "fine"),
        ("fan", {"views": 30}, "smooth", "same"),
        ("seismic", {}, None, "same"),
    ],
)
def test_a_matrix_gives_its_geometrys_image_on_the_plain_grid(kind, options, phantom, projection):
    geometry = standard_geometry(kind, 40, **options)
    data, truth = simulate(geometry, phantom, projection=projection, seed=0)
    a, b = recon.airtools.purge_rows(geometry.matrix(), data.ravel())
    result = recon.reconstruct(1e-3 * a, 1e-3 * b, shape=(40, 40), seed=0)
    assert (
        recon.snr(truth, result.x)
        > recon.snr(truth, recon.reconstruct(geometry, data, seed=0, oversample=1).x) - 1
    )


def test_random_measurements_of_a_wide_image(run):
    truth = phantoms.grains(24, seed=0)[:16]
    a = np.random.default_rng(0).standard_normal((300, truth.size))
    b = recon.add_noise(a @ truth.ravel(), 0.01, seed=0)
    result = recon.reconstruct(a, b, shape=(16, 24), seed=0)
    close(result.x, truth, 0.03)
    close(recon.reconstruct(a, b, **result.settings).x, result.x, 0.01)
    sparse.save_npz("a.npz", sparse.csr_array(a))
    np.save("b.npy", b)
    run("solve a.npz b.npy --shape 16,24 -o x.npy")
    np.testing.assert_allclose(np.load("x.npy"), result.x)
    with pytest.raises(ValueError, match="384 columns"):
        recon.reconstruct(a, b, shape=(16, 16))
