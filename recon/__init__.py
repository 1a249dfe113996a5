"""Tomography with restarted randomized surrounding methods."""

from lazy_loader import attach_stub as _attach_stub

__version__ = "1.3.0"

# The names in `__init__.pyi` load on first use, so that `recon --help` does not wait for Numba.
__getattr__, __dir__, __all__ = _attach_stub(__name__, __file__)
