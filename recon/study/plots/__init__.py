"""The curves of studies. Importing it loads Matplotlib."""

from recon.study.plots._curves import (
    Lettering as Lettering,
    error_figure as error_figure,
    snr_figure as snr_figure,
)
