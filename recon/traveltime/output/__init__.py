"""A section's figures, and its files for other programs."""

from recon.traveltime.output._drawing import (
    Drawn as Drawn,
    draw as draw,
    draw_checkerboard as draw_checkerboard,
)
