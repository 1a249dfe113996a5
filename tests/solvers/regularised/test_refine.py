import numpy as np
import pytest
from scipy import ndimage

import phantoms
import recon
from recon.solvers.regularised import _network, _refine

from helpers import close

GEOMETRY = recon.ParallelBeam(64, np.arange(60) * 3.0, model="linear")
SMOOTH = phantoms.smooth(64)
DATA = recon.add_noise(GEOMETRY.project(SMOOTH), 0.01, seed=0)


def test_tiles_and_units_do_not_show():
    inputs = np.random.default_rng(0).normal(size=(4, 50, 61)).astype("f4")
    whole = _network.correction(inputs)
    close(_network.correction(inputs, tile=9), whole, 1e-5)
    close(_network.correction(1e3 * inputs), 1e3 * whole, 1e-5)
    assert whole.any() and not _network.correction(0 * inputs).any()


def test_a_layer_is_a_dilated_correlation():
    values, layer = np.random.default_rng(1).normal(size=(9, 11, 48)).astype("f4"), 3
    kernel = np.zeros((5, 5, 48))
    kernel[::2, ::2] = _network._layers()[layer][:, 7].reshape(3, 3, 48)
    expected = ndimage.correlate(values, kernel, mode="constant")[..., 24]
    close(_network._convolved(values, layer)[..., 7], expected, 1e-5)


def test_refining_helps_and_is_marked():
    plain, better = (
        recon.reconstruct(GEOMETRY, DATA, seed=0, corner=0, refine=flag) for flag in (False, True)
    )
    assert recon.snr(SMOOTH, better.x) > recon.snr(SMOOTH, plain.x) + 0.1
    assert better.settings["refine"] and "refined" in repr(better)


def test_a_small_cross_survives_and_nothing_appears_beside_it(monkeypatch):
    monkeypatch.setattr(_refine, "_OVERSHOOT", 1e9)
    truth = 1.0 * (np.hypot(*np.ogrid[-31.5:32, -31.5:32]) < 28)
    truth[20, 30:35] = truth[18:23, 32] = 1.6
    data = recon.add_noise(GEOMETRY.project(truth), 0.005, seed=0)
    result = recon.reconstruct(GEOMETRY, data, seed=0, refine=True)
    image = result.x
    assert result.settings["refine"]
    assert image[truth > 1].mean() > 1.4 and np.abs(image[32:48, 20:44] - 1).max() < 0.05


def test_the_data_veto_a_harmful_step(monkeypatch):
    monkeypatch.setattr(_refine, "correction", lambda inputs: 0.2 * np.eye(64, dtype="f4"))
    with pytest.warns(UserWarning, match="plain image is kept"):
        result = recon.reconstruct(GEOMETRY, DATA, seed=0, refine=True)
    close(result.x, recon.reconstruct(GEOMETRY, DATA, seed=0).x, 1e-6)
    assert "refine" not in result.settings
