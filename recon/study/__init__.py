"""Methods and values of q compared over seeded trials."""

from recon.geometry import standard_geometry
from recon.study._folder import compare_into as compare_into
from recon.study._look import Look as Look
from recon.study._redraw import redraw as redraw
from recon.study._scene import Scene as Scene
from recon.study._simulate import simulate
from recon.study._simulation_file import write_simulation as write_simulation
from recon.study._study import Study
from recon.study._trials import compare

__all__ = ["Study", "compare", "simulate", "standard_geometry"]
