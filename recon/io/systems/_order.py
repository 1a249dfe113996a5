"""The order in which an image or a sinogram is flattened: NumPy's by rows, MATLAB's by columns."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import numpy as np

from recon._core import Array, choice, norm

ORDERS: dict[str, Literal["C", "F"]] = {"rows": "C", "columns": "F"}
_CLEARLY_LESS = 0.8  # the other order must leave less than this share of the usual one's misfit
_FAR_LESS = 0.5  # the same for its roughness
_ROUNDING = 0.01  # of |b|: a smaller misfit does not tell the orders apart
_ITERATIONS = 5  # enough to fit the smooth part of a sinogram, and too few to fit a shuffled one
_FEWEST_PIXELS = 8  # along a side; a smaller image can be smooth by chance


def usual_order(path: Path, given: str | None) -> str:
    if given is not None:
        return choice(given, ORDERS, "pixel order")
    return "columns" if path.suffix.lower() == ".mat" else "rows"


def flattened(matrix: Any, b: Array, usual: str) -> tuple[Array, str]:
    """A folded right-hand side as a vector, in the order that the matrix explains better."""
    from scipy.sparse.linalg import lsqr

    if np.squeeze(b).ndim < 2:
        return b.ravel(), usual

    def misfit(order: str) -> float:
        return float(lsqr(matrix, b.ravel(ORDERS[order]), iter_lim=_ITERATIONS)[3])

    order = _better(misfit, usual, norm(b))
    return b.ravel(ORDERS[order]), order


def order_that_fits(matrix: Any, b: Array, image: Array, usual: str) -> str:
    """The order of the pixels in which A x is nearer to b."""
    return _better(lambda order: norm(b - matrix @ image.ravel(ORDERS[order])), usual, norm(b))


def order_that_is_smooth(matrix: Any, shape: tuple[int, ...], usual: str) -> str:
    """The order in which A'A of a random image is smooth, as it is if A blurs or projects.

    Both orders of a square image are equally smooth, since one is the transpose of the other.
    """
    if min(shape) < _FEWEST_PIXELS or shape == shape[::-1]:
        return usual
    blurred = np.random.default_rng(0).standard_normal(matrix.shape[1])
    for _ in range(_ITERATIONS):
        blurred = matrix.T @ (matrix @ (blurred / (norm(blurred) or 1)))

    def roughness(order: str) -> float:
        image = blurred.reshape(shape, order=ORDERS[order])
        return max(norm(np.diff(image, axis=axis)) for axis in range(image.ndim))

    # The rays of a narrow arc blur only along themselves, which can favour either order a little.
    return _better(roughness, usual, 0.0, _FAR_LESS)


def by_rows(matrix: Any, shape: tuple[int, ...], order: str) -> Any:
    """The matrix that acts on `image.ravel()`, from one whose columns are in this order."""
    if order == "rows":
        return matrix
    moved = matrix[:, np.arange(math.prod(shape)).reshape(shape, order="F").ravel()]
    return np.ascontiguousarray(moved) if isinstance(moved, np.ndarray) else moved.sorted_indices()


def _better(
    misfit: Callable[[str], float], usual: str, size: float, share: float = _CLEARLY_LESS
) -> str:
    [other] = ORDERS.keys() - {usual}
    return other if max(misfit(other), _ROUNDING * size) < share * misfit(usual) else usual
