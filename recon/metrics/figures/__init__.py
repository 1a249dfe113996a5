"""Panels and curves. Importing it loads Matplotlib."""

from recon.metrics.figures._curves import draw_curves as draw_curves, mean_curve as mean_curve
from recon.metrics.figures._sheet import Sheet as Sheet
