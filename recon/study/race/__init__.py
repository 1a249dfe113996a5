"""Steps and time to a tolerance, on any linear systems."""

from recon.study.race._converge import Race as Race, converge as converge, run_race as run_race
from recon.study.race._convergence import Convergence as Convergence
