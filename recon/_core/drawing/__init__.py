"""The style of every figure. Importing it loads Matplotlib."""

from recon._core.drawing._formats import band_style as band_style
from recon._core.drawing._style import (
    LINE_STYLES as LINE_STYLES,
    colour_map as colour_map,
    line_height as line_height,
    line_style as line_style,
    new_figure as new_figure,
    styled as styled,
    styled_width as styled_width,
    takes_math as takes_math,
    type_scale as type_scale,
)
from recon._core.drawing._text import (
    add_legend as add_legend,
    decimal_ticks as decimal_ticks,
    legend_columns as legend_columns,
    roomy_ticks as roomy_ticks,
    text_width as text_width,
    word_width as word_width,
    wrapped as wrapped,
)
