"""How a stack of views becomes a cone beam and its line integrals."""

from recon.scan.cone._plan import ConePlan as ConePlan, nominal_sizes as nominal_sizes
from recon.scan.cone._survey import Survey as Survey
