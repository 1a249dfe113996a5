"""Steps and time to a tolerance, on any linear systems."""

from recon.study.convergence._converge import (
    converge as converge,
    run_convergence as run_convergence,
)
from recon.study.convergence._convergence import Convergence as Convergence
