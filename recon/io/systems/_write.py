"""A system as a file for MATLAB, SciPy or any reader of Matrix Market."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from recon._core import Array, norm
from recon.io._atomic import checked_suffix, replacing
from recon.io._saved import require_mat_size, result_metadata
from recon.io.systems._order import ORDERS, by_rows, usual_order

SYSTEM_SUFFIXES = (".npz", ".mat", ".mtx")


def write_system(
    path: Path,
    matrix: Any,
    b: Array,
    x: Array | None,
    settings: Mapping[str, object],
    *,
    pixel_order: str | None = None,
    estimates: Mapping[str, Array] | None = None,
    sinogram: Array | None = None,
) -> None:
    """`matrix` acts on images that are flattened by rows; `x` and the estimates are not flattened.

    Matrix Market needs a file each for A, b and x; see `companions`.
    """
    from scipy import io

    suffix, order = checked_suffix(path, SYSTEM_SUFFIXES), usual_order(path, pixel_order)
    shape = (next(iter((estimates or {}).values())) if x is None else x).shape
    if order == "columns":
        matrix = by_rows(matrix, shape[::-1], order)  # the reversed shape gives the inverse change
    arrays: dict[str, Any] = {"b": b}
    if x is not None:
        arrays["x"] = x.ravel(ORDERS[order])
    if suffix == ".mtx":
        values = (matrix, *(vector[:, None] for vector in arrays.values()))
        for target, value in zip((path, *companions(path)), values, strict=True):
            with replacing(target) as temporary, temporary.open("wb") as file:
                io.mmwrite(file, value, comment=f"pixel_order={order}", symmetry="general")
        return
    if estimates:
        arrays["estimates"] = np.column_stack([e.ravel(ORDERS[order]) for e in estimates.values()])
        # MATLAB loads an array of objects as a cell array, and would pad an array of strings.
        arrays["labels"] = np.array(list(estimates), object if suffix == ".mat" else str)
    if sinogram is not None:
        arrays["sinogram"] = sinogram
    if len(shape) > 1:
        arrays |= {"image_shape": np.array(shape, float), "pixel_order": order}
    arrays |= result_metadata("system", {**settings, "b_norm": norm(b)})  # it shows a later edit
    if order == "columns":
        arrays["format_version"] = 4  # earlier releases would transpose the image
    with replacing(path) as temporary, temporary.open("wb") as file:
        if suffix == ".mat":
            require_mat_size(12 * matrix.nnz if sparse.issparse(matrix) else matrix.nbytes)
            io.savemat(file, {"A": matrix, **arrays}, oned_as="column")
        elif sparse.issparse(matrix):  # as scipy.sparse.load_npz reads it
            parts = {part: getattr(matrix, part) for part in ("data", "indices", "indptr", "shape")}
            np.savez(file, format=b"csr", _is_array=True, **parts, **arrays)
        else:
            np.savez(file, A=matrix, **arrays)


def companions(path: Path) -> list[Path]:
    names = ("b", "x") if path.suffix.lower() == ".mtx" else ()
    return [path.with_stem(f"{path.stem}_{name}") for name in names]
