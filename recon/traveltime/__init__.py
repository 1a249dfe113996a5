"""From travel-time picks to a velocity section."""

from recon.io._picks import Picks, read_picks
from recon.traveltime._invert import invert
from recon.traveltime._section import Section

__all__ = ["Picks", "Section", "invert", "read_picks"]
