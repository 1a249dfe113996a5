"""The parallel beam."""

import numpy as np

from recon._core import Array
from recon._engine.views import Beam
from recon.geometry._scan import RotatingScan, turns


class ParallelBeam(RotatingScan):
    """Parallel rays: at angle t, bin j measures the line x cos t + y sin t = (j - center) spacing.

    Parameters
    ----------
    shape : N or (rows, columns). The rotation axis is at the middle of the grid.
    angles : one for each view, in degrees.
    rays : detector bins; by default round(sqrt(2) N), N being the longer side.
    spacing : distance between bins; by default `pixel_size`.
    center : 0-based detector position of the axis; by default (rays - 1) / 2.
    pixel_size : side of a pixel. Image values are per this unit of length.
    model : "line" for exact lengths, "linear" for Joseph's interpolation.
    """

    def _segments(self, positions: Array) -> Array:
        segments = np.zeros((len(positions), 6))
        segments[:, 0] = positions
        segments[:, 3:] = -1, -np.inf, np.inf
        return segments

    @property
    def _beam(self) -> Beam:
        step = self.spacing / self.pixel_size
        return Beam(
            turns(self),
            self.rays,
            -self.center * step,
            step,
            self.pixel_size,
            self.model == "linear",
        )
