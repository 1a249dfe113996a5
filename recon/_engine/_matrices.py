"""Users' arrays and sparse matrices as systems.

Kernels index without bounds checks, so a matrix's structure is verified here first.
"""

from typing import Any

import numpy as np
from scipy import sparse

from recon._core import Array, kernel_ready, real_array, require_memory, require_real
from recon._engine._assemble import MOST_INDICES, assemble
from recon._engine._layout import Layout
from recon._engine._rows import Dense, Stored
from recon._engine._system import System
from recon._engine.views import Beam


def matrix_system(matrix: Any) -> System:
    """A float64 system that shares the matrix's memory where it can."""
    return flat_system(checked_matrix(matrix), np.dtype(float))


def stored_system(
    matrix: Any, layout: Layout, data_shape: tuple[int, ...], beam: Beam | None = None
) -> System:
    """A system from a CSR matrix that is known to be sound."""
    narrow = layout.size <= 2**16  # random rows wait on memory, so fewer bytes are faster
    if layout.tiled:
        indices = layout.positions().astype(np.uint16 if narrow else np.uint32)[matrix.indices]
    elif narrow:
        indices = matrix.indices.astype(np.uint16)
    else:
        indices = kernel_ready(matrix.indices, np.int32).view(np.uint32)
    source = Stored(matrix.indptr.astype(np.int64), indices, kernel_ready(matrix.data, float))
    return System(source, layout, data_shape, np.dtype(float), beam=beam)


def checked_matrix(matrix: Any) -> Any:
    """A finite, real 2-D array, or a CSR array without repeated entries."""
    if hasattr(matrix, "matvec"):
        raise ValueError("a LinearOperator has no rows to use; pass its geometry or its matrix")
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


def as_matrix(system: System) -> Any:
    """A float64 array or CSR array on packed vectors; traced rays are assembled."""
    source, shape = system.exact.source, (system.count, system.layout.size)
    if isinstance(source, Dense):
        return source.values.reshape(shape)
    if isinstance(source, Stored):
        return sparse.csr_array(
            (source.values, source.indices.astype(np.int32), source.pointers), shape
        )
    matrix = assemble(source)
    places = system.layout.positions().astype(np.int32)[matrix.indices]
    return sparse.csr_array((matrix.data, places, matrix.indptr), shape)


def flat_system(matrix: Any, dtype: np.dtype[Any]) -> System:
    """Of a dense or sparse array that is known to be sound."""
    rows, columns = matrix.shape
    if sparse.issparse(matrix):
        return stored_system(sparse.csr_array(matrix), Layout((columns,)), (rows,)).astype(dtype)
    source = Dense(kernel_ready(matrix, float).ravel(), columns)
    return System(source, Layout((columns,)), (rows,), np.dtype(float)).astype(dtype)
