"""Scans as rays on a grid."""

from typing import Any

from recon._checks import choice
from recon.geometry._base import Geometry
from recon.geometry._fan import FanBeam
from recon.geometry._fresnel import Fresnel as _Fresnel
from recon.geometry._parallel import ParallelBeam
from recon.geometry._traveltime import TravelTime

__all__ = ["FanBeam", "Geometry", "ParallelBeam", "TravelTime"]

_KINDS: dict[str, Any] = {
    kind._kind: kind for kind in (ParallelBeam, FanBeam, TravelTime, _Fresnel)
}


def _from_description(description: dict[str, Any]) -> Geometry:
    """The inverse of `Geometry._describe`."""
    arguments = dict(description)
    geometry: Geometry = _KINDS[choice(arguments.pop("kind"), _KINDS, "geometry")](**arguments)
    return geometry
