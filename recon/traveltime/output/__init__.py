"""A section's figures, and its files for other programs."""

from recon.traveltime.output._axes import draw as draw, draw_checkerboard as draw_checkerboard
from recon.traveltime.output._cells import depth_to as depth_to
from recon.traveltime.output._files import (
    FORMATS as FORMATS,
    depth_table as depth_table,
    layer_table as layer_table,
)
from recon.traveltime.output._report import draw_report as draw_report, layer_facts as layer_facts
