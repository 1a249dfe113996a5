"""The circular cone beam."""

from recon.geometry.cone._cone_beam import (
    ConeBeam as ConeBeam,
    cone_of as cone_of,
    cone_operator as cone_operator,
)
from recon.geometry.cone._fdk import Fdk as Fdk, untilted as untilted
