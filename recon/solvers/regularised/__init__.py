"""The regularised image: its run, and the choice of its prior and strength."""

from recon.solvers.regularised._reconstruct import (
    Judge as Judge,
    automatic_choices as automatic_choices,
    reconstruct as reconstruct,
    reconstruct_with as reconstruct_with,
    volume_bytes as volume_bytes,
)
from recon.solvers.regularised._refine import VETO as VETO
from recon.solvers.regularised._settings import (
    STRENGTH_FACTORS as STRENGTH_FACTORS,
    RegularisedSettings as RegularisedSettings,
)
