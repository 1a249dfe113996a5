"""The regularised image: its run, its priors and the choice of strength."""

from recon.solvers.regularised._reconstruct import (
    STRENGTH_FACTORS as STRENGTH_FACTORS,
    automatic_choices as automatic_choices,
    check_prior as check_prior,
    reconstruct as reconstruct,
    reconstruct_with as reconstruct_with,
    with_defaults as with_defaults,
)
from recon.solvers.regularised._refine import VETO as VETO
