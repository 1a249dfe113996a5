"""The one argument that all phantoms share."""

import numbers

import numpy as np
from numpy.typing import NDArray

Image = NDArray[np.float64]
_LARGEST = 16384


def checked_size(n: int) -> int:
    if isinstance(n, bool) or not isinstance(n, numbers.Real) or not 1 <= n <= _LARGEST or n % 1:
        raise ValueError(f"a phantom's size must be a whole number from 1 to {_LARGEST}, not {n!r}")
    return int(n)
