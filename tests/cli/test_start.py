"""The two main commands, each in a process of its own, load only what they need."""

import json
import subprocess
import sys

import numpy as np
import pytest

import phantoms
import recon

_COMMAND = """
import json, sys
from recon.cli import main
try:
    main()
except SystemExit as end:
    assert not end.code
print(json.dumps(sorted(sys.modules)))
"""
NEVER = {
    *("dask", "distributed", "h5py", "hdf5plugin", "pydicom", "rich", "matplotlib.pyplot"),
    "recon.traveltime",
    *(f"scipy.{name}" for name in ("integrate", "interpolate", "io", "optimize")),
    *(f"scipy.{name}" for name in ("signal", "sparse.linalg", "spatial", "stats")),
}


def loaded(line):
    command = [sys.executable, "-c", _COMMAND, *line.split(), "--quiet"]
    return set(json.loads(subprocess.check_output(command)))


@pytest.mark.parametrize(
    ("line", "needed", "unneeded"),
    [
        (
            "reconstruct in.npy --oversample 1",
            "recon.scan",
            {"recon.study", "skimage", "fontTools.subset"},
        ),
        (
            "compare --size 12 --q 5 --sweeps 2 --trials 1",
            "recon.study",
            {"recon.scan", "tifffile", "scipy.fft"},
        ),
    ],
)
def test_a_warm_command_imports_only_what_it_needs(run, blank_figures, line, needed, unneeded):
    angles, bins = np.arange(0, 180, 4.0)[:, None], np.arange(48) - 23.5
    np.save("in.npy", phantoms.project_shepp_logan(48, angles, bins, 1))
    run(line)  # fills the cache of kernels
    modules = loaded(line)
    assert {needed, "matplotlib.figure"} <= modules
    # SciPy 1.15 loads its own solvers with its sparse arrays.
    listing = "import scipy.sparse, sys; print(*sys.modules)"
    by_scipy = subprocess.check_output([sys.executable, "-c", listing], text=True).split()
    assert sorted(modules.difference(by_scipy) & (NEVER | unneeded)) == []


def test_a_sound_cone_imports_no_optimiser(run):
    z, y, x = np.indices((16, 16, 16)) - 7.5
    ball = (np.sqrt((x - 2) ** 2 + y**2 + z**2) < 5) / 16
    lengths = {"source_distance": 60, "detector_distance": 60, "detector_shape": (20, 20)}
    views = recon.ConeBeam(ball.shape, np.arange(0, 360, 15), **lengths).project(ball)
    np.save("in.npy", views + np.random.default_rng(0).normal(0, 0.01, views.shape))
    bench = "--beam cone --source-distance 60 --detector-distance 60 --spacing 1"
    assert "scipy.optimize" not in loaded(
        f"reconstruct in.npy --angles 0:360 {bench} --method fbp --no-page"
    )
