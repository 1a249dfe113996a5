"""Methods and values of q compared over seeded trials."""

from recon.geometry._standard import standard_geometry
from recon.study._simulate import simulate
from recon.study._study import Study
from recon.study._trials import compare

__all__ = ["Study", "compare", "simulate", "standard_geometry"]
