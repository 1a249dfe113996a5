"""The fast sweep for volumes: blocks of views, and a compiled step of the prior between them."""

from recon.solvers.regularised.volumes._sweeper import (
    BlockSweeper as BlockSweeper,
    has_kernel as has_kernel,
    volume_bytes as volume_bytes,
)
