"""The curves of studies. Importing it loads Matplotlib."""

from recon.metrics.figures import Framing as Framing
from recon.study.plots._history import (
    CurveOptions as CurveOptions,
    history_figure as history_figure,
)
from recon.study.plots._images import (
    grid_figure as grid_figure,
    panel_figure as panel_figure,
    sinogram_of as sinogram_of,
)
from recon.study.plots._lettering import Lettering as Lettering
from recon.study.plots._snr import snr_figure as snr_figure
