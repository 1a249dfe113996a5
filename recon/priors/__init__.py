"""The priors R(x) of the regularised image, a file each, in two or three dimensions."""

from recon.priors._gradient import (
    GradientPrior as GradientPrior,
    gradient as gradient,
    lengths as lengths,
)
from recon.priors._huber import Huber as Huber
from recon.priors._prior import Prior as Prior, Step as Step, axis_factors as axis_factors
from recon.priors._quadratic import Quadratic as Quadratic
from recon.priors._structure import Structure as Structure
from recon.priors._table import PRIORS as PRIORS
from recon.priors._total_variation import TotalVariation as TotalVariation
