"""
A noisy phantom
===============

RS and RRS solve the linear system alone. The default, ``reconstruct``, adds a prior and chooses
its strength from held-out data.
"""

import numpy as np

import phantoms
import recon

truth = phantoms.shepp_logan(64)
geometry = recon.ParallelBeam(64, np.arange(0, 180, 2))
sinogram = recon.add_noise(geometry.project(truth), 0.02, seed=0)

images = {
    "RS": recon.solve(geometry, sinogram, "rs", sweeps=20, seed=0).x,
    "RRS(10)": recon.solve(geometry, sinogram, "rrs", q=10, sweeps=20, seed=0).x,
    "Default": recon.reconstruct(geometry, sinogram, seed=0).x,
}
figure = recon.compare_images(images, truth=truth, errors=True)
