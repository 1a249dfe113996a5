"""Users' arrays, sparse matrices and SciPy `LinearOperator`s as operators.

Kernels index without bounds checks, so a matrix's structure is verified here first.
"""

from typing import Any

import numpy as np
from scipy import sparse

from recon._core import Array, real_array, require_memory, require_real
from recon._engine import MOST_INDICES
from recon.operators._operator import Acquisition, Operator
from recon.operators._stored import stored_operator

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
        _check_products(self, "matvec", "rmatvec")

    def multiply(self, x: Array) -> Array:
        y = np.zeros(self.count, self.dtype)
        y[self._places] = np.ravel(self._source.matvec(x.copy()))[self._rows]
        return y

    def multiply_transposed(self, y: Array) -> Array:
        given = np.zeros(self._source.shape[0], self.dtype)
        given[self._rows] = y[self._places]
        return np.array(self._source.rmatvec(given)).ravel()


def as_operator(source: Any) -> Operator:
    """In float64, on plain vectors."""
    if isinstance(source, Operator):
        if not type(source).__module__.startswith("recon."):
            _check_products(source, "multiply", "multiply_transposed")
        return source
    if is_linear_operator(source):
        return ProductOperator(source)
    return stored_operator(checked_matrix(source), np.dtype(float))


def _check_products(operator: Operator, product: str, adjoint: str) -> None:
    """A wrong adjoint would give a plausible wrong image. The two names are the user's."""
    x = np.random.default_rng(0).uniform(-0.5, 1, operator.layout.size)
    if len(y := operator.forward(x)) != operator.count:
        raise ValueError(f"the operator's {product} gives {len(y)} values, not {operator.count}")
    try:
        back = operator.adjoint(y)
    except NotImplementedError:
        raise ValueError(f"the operator has no adjoint; give it `{adjoint}` too") from None
    if len(back) != len(x):
        raise ValueError(f"the operator's {adjoint} gives {len(back)} values, not {len(x)}")
    if not (np.isfinite(y).all() and np.isfinite(back).all()):
        raise ValueError(f"the operator's products are not finite; check {product} and {adjoint}")
    there, again = float(y @ y), float(x @ back)
    if abs(there - again) > _ADJOINT_MISMATCH * there:
        raise ValueError(
            f"the operator's {adjoint} is not the adjoint of its {product}: for y = Ax, y.y is "
            f"{there:.4g} but x.A'y is {again:.4g}; mend or rescale one of them"
        )


def checked_matrix(matrix: Any) -> Any:
    """A finite, real 2-D array, or a CSR array without repeated entries."""
    if is_linear_operator(matrix):
        raise ValueError("this needs the entries of A, not a LinearOperator; pass its matrix")
    if not sparse.issparse(matrix):
        matrix = real_array(matrix, "the matrix")
    if len(matrix.shape) != 2 or not 0 < min(matrix.shape) <= max(matrix.shape) <= MOST_INDICES:
        raise ValueError(
            "the system must be a geometry or a matrix with 1 to 2**31 - 1 rows and columns, "
            f"but has shape {matrix.shape}"
        )
    if not sparse.issparse(matrix):
        return matrix
    require_real(matrix.dtype, "the matrix")
    require_memory(64 * sum(matrix.shape), f"a system of shape {matrix.shape}", "check its size")
    _check_structure(matrix)
    result = sparse.csr_array(matrix.astype(float) if matrix.dtype.kind != "f" else matrix)
    _check_structure(result)
    # A new array has no remembered flags, which the caller's edits may have made false.
    stored = result.indptr[-1]
    result = sparse.csr_array(
        (result.data[:stored], result.indices[:stored], result.indptr), shape=result.shape
    )
    if not result.has_canonical_format:
        result = result.copy()
        result.sum_duplicates()
    real_array(result.data, "the matrix")
    return result


def _check_structure(matrix: Any) -> None:
    rows, columns = matrix.shape
    if matrix.format == "coo":
        sound = all(
            len(index) == len(matrix.data) and _within(index, limit)
            for index, limit in ((matrix.row, rows), (matrix.col, columns))
        )
    elif matrix.format in ("csr", "csc", "bsr"):
        if matrix.format == "bsr":
            rows, columns = rows // matrix.blocksize[0], columns // matrix.blocksize[1]
        lines, limit = (columns, rows) if matrix.format == "csc" else (rows, columns)
        pointers = matrix.indptr
        sound = (
            pointers.shape == (lines + 1,)
            and _within(pointers, min(len(matrix.indices), len(matrix.data)) + 1)
            and pointers[0] == 0
            and bool(np.all(pointers[1:] >= pointers[:-1]))
            and _within(matrix.indices[: pointers[-1]], limit)
        )
    else:
        return
    if not sound:
        raise ValueError(
            "the sparse matrix is malformed: its indices or pointers do not fit its shape "
            f"{matrix.shape}; build it again from its entries"
        )


def _within(indices: Array, limit: int) -> bool:
    if indices.ndim != 1 or indices.dtype.kind not in "iu":
        return False
    return not indices.size or bool(indices.min() >= 0 and indices.max() < limit)
