"""The style of every figure. Importing it loads Matplotlib."""

from recon._core.drawing._style import (
    LINE_HEIGHT as LINE_HEIGHT,
    add_legend as add_legend,
    legend_columns as legend_columns,
    line_style as line_style,
    new_figure as new_figure,
    styled as styled,
    text_width as text_width,
    wrapped as wrapped,
)
