"""From counts to line integrals, with their angles and rotation axis."""

from recon.prepare._angles import angle_unit as angle_unit, guess_angles, to_degrees
from recon.prepare._axis import find_center
from recon.prepare._counts import (
    data_kind as data_kind,
    fill_gaps,
    line_integrals,
    open_beam as open_beam,
)
from recon.prepare._grid import (
    Grid as Grid,
    checked_instrument as checked_instrument,
    fan_degrees as fan_degrees,
    scan_geometry as scan_geometry,
)
from recon.prepare._stripes import remove_stripes

__all__ = [
    "fill_gaps",
    "find_center",
    "guess_angles",
    "line_integrals",
    "remove_stripes",
    "to_degrees",
]
