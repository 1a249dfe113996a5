"""How long each restart of RRS is, and how its points are weighted."""

from collections import deque
from itertools import count, cycle
from typing import Any

import numpy as np

from recon._core import Array, integer, real_array

_VARYING_SLOTS = 64


class Restarts:
    """Hands out the lengths, q - 1 steps each, of the restarts that a block of steps meets."""

    def __init__(self, q: Any) -> None:
        self.fixed = None if callable(q) or np.ndim(q) else integer(q, "q", 2)
        self.longest = self.fixed or _VARYING_SLOTS
        self._coming: deque[int] = deque()
        self._finished = 0
        if callable(q):
            self._values = (integer(q(index), f"q({index})", 2) for index in count())
        elif self.fixed is None:
            listed = [integer(value, "each q", 2) for value in q]
            if not listed:
                raise ValueError("q must not be an empty sequence; give at least one value")
            self._values = (value for value in cycle(listed))
            self.longest = max(listed)

    def lengths(self, finished: int, steps: int) -> Array:
        """For `steps` steps, counted from the end of the first `finished` restarts."""
        if self.fixed:
            return np.array([self.fixed - 1], np.int64)
        for _ in range(finished - self._finished):
            self._coming.popleft()
        self._finished, covered = finished, sum(self._coming)
        while covered < steps:
            self._coming.append(next(self._values) - 1)
            covered += self._coming[-1]
        return np.array(self._coming, np.int64)

    def checked_weights(self, point_weights: Any) -> Array:
        weights = np.array(real_array(point_weights, "point_weights"), float)
        if weights.shape != (self.fixed,):
            raise ValueError(
                "point_weights needs a fixed q and one weight for each of its points, the start "
                f"first, but q is {self.fixed or 'varying'} and their shape is {weights.shape}"
            )
        if weights.min() <= 0 or abs(weights.sum() - 1) > 1e-6:
            raise ValueError("point_weights must be positive and sum to 1; divide by their sum")
        return weights
