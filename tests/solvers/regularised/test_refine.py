from pathlib import Path

import numpy as np
import pytest

import phantoms
import recon
from recon.operators import Discretisation
from recon.priors import TotalVariation
from recon.solvers import RegularisedSettings
from recon.solvers.regularised import _network, _reconstruct, _refine
from recon.solvers.regularised._run import FinalRun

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


def test_the_net_is_its_stated_layers():
    inputs = np.random.default_rng(1).normal(size=(4, 18, 22))
    weights = np.load(Path(_network.__file__).with_name("weights.npz"))

    def layer(values, at):
        step, kernels = _network.DILATIONS[at], weights[f"layer{at}"]
        padded = np.pad(values, ((0, 0), (step, step), (step, step)))
        shifted = [
            [padded[:, r * step :, c * step :][:, :9, :11] for c in range(3)] for r in range(3)
        ]
        return np.einsum("oirc,rciyx->oyx", kernels, np.array(shifted))

    values = layer(np.array([each[r::2, c::2] for each in inputs for r, c in np.ndindex(2, 2)]), 0)
    for at in (1, 3, 5):
        values = values + layer(np.maximum(layer(values, at), 0), at + 1)
    found = _network.correction(inputs.astype("f4"))
    close(np.array([found[r::2, c::2] for r, c in np.ndindex(2, 2)]), layer(values, 7), 1e-4)


def test_refining_helps_and_is_marked():
    plain, better = (
        recon.reconstruct(GEOMETRY, DATA, seed=0, corner=0, refine=flag) for flag in (False, True)
    )
    assert recon.snr(SMOOTH, better.x) > recon.snr(SMOOTH, plain.x) + 1
    assert better.settings["refine"] and "refined" in repr(better)


def test_a_small_cross_survives_the_whole_step_and_nothing_appears_beside_it():
    truth = 1.0 * (np.hypot(*np.ogrid[-31.5:32, -31.5:32]) < 28)
    truth[20, 30:35] = truth[18:23, 32] = 1.6
    data = recon.add_noise(GEOMETRY.project(truth), 0.005, seed=0)
    misfit = _reconstruct.prepared(GEOMETRY, data, RegularisedSettings(bounds=(0, None), seed=0))
    penalty = TotalVariation(
        recon.reconstruct(GEOMETRY, data, corner=0, seed=0).settings["strength"]
    )
    (run := FinalRun(misfit.problem, misfit, penalty, Discretisation())).inner.settle(50)
    images = _refine.three_images(run, penalty, misfit.scale)
    image = images[0] + _network.correction(_network.features(*images))
    assert image[truth > 1].mean() > 1.4 and np.abs(image[32:48, 20:44] - 1).max() < 0.05


def test_the_data_veto_a_harmful_step(monkeypatch):
    monkeypatch.setattr(_refine, "correction", lambda inputs: 0.2 * np.eye(64, dtype="f4"))
    with pytest.warns(UserWarning, match="plain image is kept"):
        result = recon.reconstruct(GEOMETRY, DATA, seed=0, refine=True)
    close(result.x, recon.reconstruct(GEOMETRY, DATA, seed=0).x, 1e-6)
    assert "refine" not in result.settings


def test_a_files_result_tells_of_the_veto(monkeypatch, tmp_path):
    monkeypatch.setattr(_refine, "correction", lambda inputs: np.zeros_like(inputs[0]))
    np.save(tmp_path / "scan.npy", DATA)
    with pytest.warns(UserWarning, match="plain image is kept"):
        scan = recon.reconstruct_file(tmp_path / "scan.npy", angles=GEOMETRY.angles, refine=True)
    assert scan.warnings == (_refine.VETO,) and "refined" not in repr(scan)
