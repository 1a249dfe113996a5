"""
A scan file
===========

Raw counts in a Data Exchange file, with the rotation axis at bin 42, off the detector's middle.
"""

import tempfile
from pathlib import Path

import h5py
import numpy as np

import phantoms
import recon

angles = np.arange(0, 181, 2.0)
scanner = recon.ParallelBeam(64, angles, rays=80, center=42, model="linear")
integrals = scanner.project(phantoms.shepp_logan(64, oversample=4)[None] / 10)

folder = tempfile.TemporaryDirectory()
path = Path(folder.name) / "scan.h5"
with h5py.File(path, "w") as file:
    file["exchange/data"] = np.random.default_rng(0).poisson(20_000 * np.exp(-integrals))
    file["exchange/data_white"] = np.full((2, 1, 80), 20_000)
    file["exchange/theta"] = angles

# %%
# ``reconstruct_file`` takes the logarithm, finds the axis, and notes each choice that it makes.

found = recon.reconstruct_file(path)
print(f"The axis is at bin {found.center:.1f}.")
figure = found.plot()
folder.cleanup()
