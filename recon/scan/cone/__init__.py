"""How a stack of views becomes a cone beam and its line integrals."""

from recon.scan.cone._layout import (
    cone_lengths as cone_lengths,
    lies_on_its_side as lies_on_its_side,
)
from recon.scan.cone._plan import AlignedCone as AlignedCone
from recon.scan.cone._stated import StatedScan as StatedScan
