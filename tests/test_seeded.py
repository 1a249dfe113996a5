"""Seeded results of the row and simultaneous methods stay those of release 1.0.0.

`seeded.npz` holds what `results` gave at commit 677566d, and is never written again.
"""

import numpy as np
import pytest

import phantoms
import recon

from helpers import ROOT, close

METHODS = ["rs", "rrs", "kaczmarz", "symkaczmarz", "randkaczmarz", "columnaction"]
METHODS += ["landweber", "cimmino", "cav", "drop", "sart", "cgls"]
VARIANTS = [
    {"q": 3, "order": "shuffle"},
    {"q": [2, 5], "order": "uniform", "bounds": (0, 1)},
    {"q": 4, "tail": 0.5, "relaxation": 0.8},
    {"q": 3, "point_weights": [0.2, 0.3, 0.5]},
]


def solved(system, data, methods=METHODS, variants=VARIANTS):
    runs = [(method, {}) for method in methods] + [("rrs", options) for options in variants]
    return np.array([recon.solve(system, data, m, sweeps=2, seed=7, **o).x for m, o in runs])


def scanned(kind, size, **options):
    geometry = recon.study.standard_geometry(kind, size, **options)
    return geometry, recon.study.simulate(geometry, seed=3)[0]


def dense():
    rng = np.random.default_rng(0)
    return solved(rng.standard_normal((30, 8)), rng.standard_normal(30))


def stack():
    geometry = recon.ParallelBeam(8, np.arange(0, 180, 20))
    volume = np.array([phantoms.grains(8, seed=seed) for seed in range(12)])
    return solved(geometry, geometry.project(volume), ["sart"], VARIANTS[:1])


def study():
    geometry = recon.study.standard_geometry("parallel", 12, views=18)
    options = {"methods": ["rs", "rrs", "sart"], "q": [2, 5], "noise": [0.01, 0.05], "seed": 4}
    outcome = recon.study.compare(geometry, ["smooth", "grains"], sweeps=5, trials=2, **options)
    return np.array([[row["snr"], row["ssim"]] for row in outcome.rows(per_trial=True)])


results = {
    "dense": dense,
    "parallel": lambda: solved(*scanned("parallel", 10, views=12)),
    "seismic": lambda: solved(*scanned("seismic", 10)),
    "traced": lambda: solved(*scanned("fan", 160, views=6, model="linear"))[:, ::16, ::16],
    "stack": stack,
    "study": study,
}


@pytest.mark.parametrize("name", results)
def test_seeded_results_are_the_released_ones(name):
    released = np.load(ROOT / "tests/seeded.npz")[name]
    for found, expected in zip(results[name](), released, strict=True):
        close(found, expected, 1e-6)
