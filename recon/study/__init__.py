"""Methods compared over seeded trials: on noisy data, and in the work that they take."""

from recon.geometry import standard_geometry
from recon.study._compare import compare, run_study as run_study
from recon.study._redraw import Plot as Plot, redraw as redraw
from recon.study._saved import Subset as Subset, rerun as rerun, tabulate as tabulate
from recon.study._scene import Scene as Scene, write_simulation as write_simulation
from recon.study._simulate import simulate
from recon.study._study import Study
from recon.study.convergence import Convergence, converge
from recon.study.methods import Method
from recon.study.runs import Running as Running, Trial

__all__ = [
    "Convergence",
    "Method",
    "Study",
    "Trial",
    "compare",
    "converge",
    "simulate",
    "standard_geometry",
]
