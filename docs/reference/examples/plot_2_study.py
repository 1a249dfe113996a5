"""
A study of methods
==================

Three methods get the same noisy data in each of three trials.
"""

from recon.study import compare, standard_geometry

geometry = standard_geometry("parallel", 32, views=60)
study = compare(geometry, methods=["rs", "rrs", "sart"], noise=0.01, sweeps=30, trials=3, seed=0)
print(study.table())

# %%
# The error against the work done.

figure = study.plot_error(width=5)
