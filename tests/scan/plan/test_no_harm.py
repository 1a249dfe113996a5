"""A quick sample of the benchmark `harm`: a small sound scan of each sample, and some faults."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import recon

SOUND = (174, 397, 62, 93, 178, 257)
# The other faults have their tests in test_faults.py.
FAULTY = {
    "open-beam view": 174,
    "views of zeros": 174,
    "dropped frames": 397,
    "saturation": 174,
    "capped integrals": 62,
    "wrapped phase": 62,
    "beam hardening": 6,
    "phase fringes": 62,
}


@pytest.fixture
def harm(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "scripts")
    return importlib.import_module("benchmarks.harm")


def test_the_sound_scans_cover_every_sample(harm):
    assert {harm.sound_scan(seed).sample for seed in SOUND} == set(harm.SAMPLES)


def test_each_fault_changes_a_scan(harm):
    scans, rng = [harm.sound_scan(seed) for seed in SOUND], np.random.default_rng(0)
    for name, fault in harm.FAULTS.items():
        scan, arrays = next((scan, arrays) for scan in scans if (arrays := fault.put(scan, rng)))
        assert any(not np.array_equal(arrays[key], scan.arrays()[key]) for key in arrays), name


def test_a_scan_agrees_with_its_truth(harm):
    scan = harm.sound_scan(0)
    geometry = recon.ParallelBeam(scan.rays, scan.angles, rays=scan.rays, center=scan.center)
    misfit = geometry.project(scan.truth) - scan.integrals()
    assert np.linalg.norm(misfit) < 0.03 * np.linalg.norm(scan.integrals())


@pytest.mark.parametrize("seed", SOUND)
def test_a_sound_scan_is_neither_harmed_nor_warned_of(harm, seed):
    result = harm.sound(seed)
    assert not result.harmed and not result.default.said, str(result)


@pytest.mark.parametrize(("fault", "seed"), FAULTY.items())
def test_a_fault_is_mended_or_named(harm, fault, seed):
    result = harm.faulty(seed, fault)
    assert result.verdict in ("mended", "named"), str(result)
