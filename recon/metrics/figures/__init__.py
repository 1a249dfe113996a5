"""Panels and curves. Importing it loads Matplotlib."""

from recon.metrics.figures._curves import (
    Across as Across,
    Curve as Curve,
    draw_curves as draw_curves,
    mean_curve as mean_curve,
)
from recon.metrics.figures._grid import GridRow as GridRow, draw_grid as draw_grid
from recon.metrics.figures._lines import line_styles as line_styles
from recon.metrics.figures._scan_page import ScanPage as ScanPage, draw_scan_page as draw_scan_page
from recon.metrics.figures._sheet import Sheet as Sheet
