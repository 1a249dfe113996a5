"""
Figures for a paper
===================

Each figure comes from a finished study, with nothing solved again.
"""

from recon.study import compare, simulate, standard_geometry

geometry = standard_geometry("parallel", 32, views=40, span=120)
noise = [0.005, 0.02, 0.1]
study = compare(geometry, methods="rrs,cgls", q=[2, 5, 20], noise=noise, sweeps=60, seed=0)

# %%
# SNR against q, with a curve for each level of noise.

figure = study.select("rrs").plot_snr(error_bars=True, ylim=(0, None))

# %%
# On noisy data the SNR rises and then falls. A star marks each method's best iterate.

figure = study.plot_error("sweeps", quantity="snr", case=2, width=5)

# %%
# Those iterates, which only the truth can pick.

figure = study.panel(2, best=True)

# %%
# A zoom as an inset, two scores in each caption, and a profile between two points.

options = {"zoom": (20, 30, 11, 21), "inset": True, "profile": ((4, 8), (28, 22))}
figure = study.select(["RRS(5)", "CGLS"]).panel(caption=["snr", "ssim"], **options)

# %%
# Methods one way, and the budget the other.

budgets = compare(geometry, methods="rrs,sart,cgls", q=5, vary={"sweeps": [1, 5, 20]}, seed=0)
figure = budgets.plot_grid(width=5)

# %%
# The rays, with the wedge of directions that the limited angle misses.

figure = geometry.plot()

# %%
# The length of the rays in each pixel of a seismic survey.

figure = standard_geometry("seismic", 32).plot(coverage=True)

# %%
# The data, by angle and offset.

figure = geometry.plot(data=simulate(geometry, seed=0)[0])
