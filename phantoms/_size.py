"""The one argument that all phantoms share."""

import numbers

import numpy as np
from numpy.typing import NDArray

Image = NDArray[np.float64]
_LARGEST = 16384
_BYTES_A_PIXEL = 64  # the image and the arrays that it is made from
_BYTES_A_VOXEL = 9  # a volume is made slice by slice
_LARGEST_UNCHECKED = 1024


def checked_size(n: int) -> int:
    if isinstance(n, bool) or not isinstance(n, numbers.Real) or not 1 <= n <= _LARGEST or n % 1:
        raise ValueError(f"a phantom's size must be a whole number from 1 to {_LARGEST}, not {n!r}")
    return int(n)


def affordable_size(n: int) -> int:
    """`checked_size`, for an image that is to be made."""
    n = checked_size(n)
    if n > _LARGEST_UNCHECKED:
        from recon._core import require_memory

        require_memory(_BYTES_A_PIXEL * n**2, f"a phantom of {n} x {n}", "choose a smaller size")
    return n


def affordable_cube(n: int) -> int:
    """`checked_size`, for a volume that is to be made."""
    n = checked_size(n)
    if n**3 > _LARGEST_UNCHECKED**2:
        from recon._core import require_memory

        what = f"a phantom of {n} x {n} x {n}"
        require_memory(_BYTES_A_VOXEL * n**3, what, "choose a smaller size")
    return n
