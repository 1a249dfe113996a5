"""Tomography with restarted randomized surrounding methods."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING, Any as _Any

__version__ = "1.2.0"

if _TYPE_CHECKING:
    from recon import airtools, io, metrics, prepare, stopping, study, theory, traveltime
    from recon.geometry import ConeBeam, FanBeam, Geometry, ParallelBeam, TravelTime
    from recon.metrics import compare_images, snr
    from recon.noise import add_noise, add_poisson_noise
    from recon.scan import reconstruct_file
    from recon.solvers import History, Result, StopReason, reconstruct, solve

__all__ = [
    "ConeBeam",
    "FanBeam",
    "Geometry",
    "History",
    "ParallelBeam",
    "Result",
    "StopReason",
    "TravelTime",
    "add_noise",
    "add_poisson_noise",
    "airtools",
    "compare_images",
    "io",
    "metrics",
    "prepare",
    "reconstruct",
    "reconstruct_file",
    "snr",
    "solve",
    "stopping",
    "study",
    "theory",
    "traveltime",
]

# Names load on first use, so that `recon --help` waits for neither Numba nor Matplotlib.
_HOMES = {
    "geometry": ("ConeBeam", "FanBeam", "Geometry", "ParallelBeam", "TravelTime"),
    "metrics": ("compare_images", "snr"),
    "noise": ("add_noise", "add_poisson_noise"),
    "scan": ("reconstruct_file",),
    "solvers": ("History", "Result", "StopReason", "reconstruct", "solve"),
}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> _Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(_import_module(f"recon.{home}"), name)
        if name in __all__:
            return _import_module(f"recon.{name}")
        raise AttributeError(f"module 'recon' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
