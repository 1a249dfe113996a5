"""How a stack of views becomes a cone beam and its line integrals."""

from recon.scan.cone._layout import cone_lengths as cone_lengths
from recon.scan.cone._plan import AlignedCone as AlignedCone
