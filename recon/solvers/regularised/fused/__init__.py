"""The fast sweep for images: one kernel takes the steps of the rays and those of the prior."""

from recon.solvers.regularised.fused._sweeper import (
    FusedSweeper as FusedSweeper,
    can_fuse as can_fuse,
)
