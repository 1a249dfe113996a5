"""Test images and a test volume, of side `n`: float64 in [0, 1], with row 0 at the top."""

from phantoms._ellipses import project_shepp_logan, shepp_logan
from phantoms._ellipsoids import (
    averaged_head as averaged_head,
    project_shepp_logan_3d,
    shepp_logan_3d,
)
from phantoms._fixed import smooth, tectonic
from phantoms._random import binary, fourphases, grains, ppower, threephases, threephasessmooth

__all__ = [
    "binary",
    "fourphases",
    "grains",
    "ppower",
    "project_shepp_logan",
    "project_shepp_logan_3d",
    "shepp_logan",
    "shepp_logan_3d",
    "smooth",
    "tectonic",
    "threephases",
    "threephasessmooth",
]
