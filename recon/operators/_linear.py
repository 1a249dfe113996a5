"""A SciPy `LinearOperator`, or anything else with `shape`, `matvec` and `rmatvec`."""

from typing import Any

import numpy as np

from recon._core import Array, require_real
from recon.operators._acquisition import Acquisition
from recon.operators._operator import Operator

_ADJOINT_MISMATCH = 0.05  # some projectors' adjoints are only nearly exact


def is_linear_operator(source: Any) -> bool:
    return hasattr(source, "matvec") and hasattr(source, "shape")


class ProductOperator(Operator):
    """`places` says where each of the source's rows lies in the data, or -1 for nowhere."""

    def __init__(
        self,
        source: Any,
        image_shape: tuple[int, ...] | None = None,
        data_shape: tuple[int, ...] | None = None,
        places: Array | None = None,
        acquisition: Acquisition | None = None,
    ) -> None:
        rows, columns = map(int, source.shape)
        if not rows or not columns:
            raise ValueError(f"the operator must have rows and columns, not shape {source.shape}")
        require_real(np.dtype(getattr(source, "dtype", None) or float), "the operator")
        super().__init__(image_shape or (columns,), data_shape or (rows,), acquisition)
        self._source, places = source, np.arange(rows) if places is None else places
        self._rows, self._places = np.flatnonzero(places >= 0), places[places >= 0]
        self._check_adjoint()

    def multiply(self, x: Array) -> Array:
        y = np.zeros(self.count, self.dtype)
        y[self._places] = np.ravel(self._source.matvec(x.copy()))[self._rows]
        return y

    def multiply_transposed(self, y: Array) -> Array:
        given = np.zeros(self._source.shape[0], self.dtype)
        given[self._rows] = y[self._places]
        return np.array(self._source.rmatvec(given)).ravel()

    def _check_adjoint(self) -> None:
        """A wrong adjoint would give a plausible wrong image."""
        x = np.random.default_rng(0).uniform(-0.5, 1, self.layout.size)
        y = self.forward(x)
        try:
            back = self.adjoint(y)
        except NotImplementedError:
            raise ValueError("the operator has no adjoint; give it `rmatvec` too") from None
        if not (np.isfinite(y).all() and np.isfinite(back).all()):
            raise ValueError("the operator's products are not finite; check matvec and rmatvec")
        there, again = float(y @ y), float(x @ back)
        if abs(there - again) > _ADJOINT_MISMATCH * there:
            raise ValueError(
                f"the operator's rmatvec is not the adjoint of its matvec: for y = Ax, y.y is "
                f"{there:.4g} but x.A'y is {again:.4g}; mend or rescale one of them"
            )
