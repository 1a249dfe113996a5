"""From counts to line integrals, with their angles and rotation axis."""

from recon.prepare._angles import guess_angles, to_degrees
from recon.prepare._axis import find_center
from recon.prepare._counts import fill_gaps, line_integrals
from recon.prepare._stripes import remove_stripes

__all__ = [
    "fill_gaps",
    "find_center",
    "guess_angles",
    "line_integrals",
    "remove_stripes",
    "to_degrees",
]
