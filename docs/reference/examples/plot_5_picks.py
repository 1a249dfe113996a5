"""
Travel-time picks
=================

First arrivals between two boreholes, through a fast layer from 8 to 12 m deep.
"""

import numpy as np

import recon
from recon.traveltime import Picks, invert

depths = np.arange(0.5, 20)
sources = np.array([(0, source) for source in depths for _ in depths])
receivers = np.array([(10, receiver) for _ in depths for receiver in depths])

velocity = np.full((20, 10), 2000.0)
velocity[8:12] = 2300
y_up = (1, -1)
rays = recon.TravelTime((20, 10), sources * y_up, receivers * y_up, extent=(0, 10, -20, 0))
times = recon.add_noise(rays.project(1 / velocity), 0.003, seed=0)

# %%
# The times were made along straight rays, so they are inverted along straight rays.

picks = Picks(sources, receivers, times, vertical="depth", time_unit="s", length_unit="m")
section = invert(picks, rays="straight", seed=0)
figure = section.plot()
