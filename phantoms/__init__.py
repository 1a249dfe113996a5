"""Test images. Each is an `(n, n)` float64 array in [0, 1], with row 0 at the top."""

from phantoms._ellipses import project_shepp_logan, shepp_logan
from phantoms._fixed import smooth, tectonic
from phantoms._random import binary, fourphases, grains, ppower, threephases, threephasessmooth

__all__ = [
    "binary",
    "fourphases",
    "grains",
    "ppower",
    "project_shepp_logan",
    "shepp_logan",
    "smooth",
    "tectonic",
    "threephases",
    "threephasessmooth",
]
