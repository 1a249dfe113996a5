"""The style of every figure. Importing it loads Matplotlib."""

from recon._core.drawing._style import (
    LINE_HEIGHT as LINE_HEIGHT,
    LINE_STYLES as LINE_STYLES,
    add_legend as add_legend,
    colour_map as colour_map,
    legend_columns as legend_columns,
    line_style as line_style,
    new_figure as new_figure,
    styled as styled,
    takes_math as takes_math,
    text_width as text_width,
    wrapped as wrapped,
)
from recon._core.drawing._ticks import roomy_ticks as roomy_ticks
