"""The interface, and the term for Gaussian noise."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from recon._core import Array


class DataTerm(ABC):
    """The negative log-likelihood of the data, given the prediction A x.

    It holds no data, so it serves any part of them. All arrays are flat. `data` are in the unit of
    A x, and `weights` are proportional to their inverse variances, with 0 for a datum left out.
    """

    @abstractmethod
    def deviance_residuals(self, data: Array, weights: Array, predicted: Array) -> Array:
        """For each datum, the signed root of twice its loss. Held-out data are scored by these."""

    @abstractmethod
    def quadratic(
        self, data: Array, weights: Array, predict: Callable[[], Array]
    ) -> tuple[Array, Array]:
        """The targets t and weights w of a model 1/2 sum w (A x - t)^2 that has the term's gradient
        at `predict()`. That call costs a projection."""

    def value(self, data: Array, weights: Array, predicted: Array) -> float:
        return float(np.square(self.deviance_residuals(data, weights, predicted)).sum() / 2)


class LeastSquares(DataTerm):
    """1/2 sum w (A x - b)^2."""

    def deviance_residuals(self, data: Array, weights: Array, predicted: Array) -> Array:
        return np.asarray((data - predicted) * np.sqrt(weights))

    def quadratic(
        self, data: Array, weights: Array, predict: Callable[[], Array]
    ) -> tuple[Array, Array]:
        return data, weights
