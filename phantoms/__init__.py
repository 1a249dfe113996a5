"""Test images. Each is an `(n, n)` float64 array in [0, 1], with row 0 at the top."""

from phantoms._ellipses import shepp_logan
from phantoms._fixed import smooth, tectonic

__all__ = ["shepp_logan", "smooth", "tectonic"]
