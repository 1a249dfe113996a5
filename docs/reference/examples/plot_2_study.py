"""
A study of methods
==================

Three methods get the same noisy data in each of three trials.
"""

from recon.study import compare, standard_geometry

geometry = standard_geometry("parallel", 32, views=60)
methods = ["rs", "rrs", "sart"]
study = compare(geometry, methods=methods, q=10, noise=0.01, sweeps=30, trials=3, seed=0)
print(study.table())

# %%
# The error against the work done.

figure = study.plot_error(width=5)
