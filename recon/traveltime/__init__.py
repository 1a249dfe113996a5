"""From travel-time picks to a velocity section."""

from recon.io.picks import Picks, read_picks
from recon.traveltime._invert import invert
from recon.traveltime._invert_file import invert_file as invert_file
from recon.traveltime._section import Layer, Section
from recon.traveltime._simulate import simulate
from recon.traveltime._survey import arrange as arrange
from recon.traveltime.fit import first_grid as first_grid

__all__ = ["Layer", "Picks", "Section", "invert", "read_picks", "simulate"]
