"""Matrices and right-hand sides in Matrix Market, .mat, .npz, .npy and text files."""

import re
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from recon._core import Array
from recon.io._atomic import checked_suffix, replacing
from recon.io._saved import result_metadata
from recon.io.formats import (
    PLAIN_NUMBER,
    Contents,
    ReadError,
    decoded_lines,
    is_text,
    listing,
    open_file,
    open_text,
    readable,
    require_file,
    require_memory_for,
    unpacked,
)

SYSTEM_SUFFIXES = (".npz", ".mat", ".mtx")
_LARGEST_CHECKED = 10_000_000  # bytes of Matrix Market that are checked line by line
_RIGHT_SIDES = ("b", "rhs")


def is_matrix_market(path: Path) -> bool:
    require_file(path)
    if path.is_dir() or path.name.lower().endswith((".mtx", ".mtx.gz")):
        return not path.is_dir()
    with path.open("rb") as file:
        return b"%%matrixmarket" in file.read(64).replace(b"\0", b"").lower()


def read_system(path: Path, name: str | None = None) -> tuple[Any, Array | None]:
    """The matrix in a file, and the right-hand side if it holds one named b."""
    if is_matrix_market(path):
        return _read_matrix_market(path), None
    if is_text(path):
        with readable(path):
            contents = open_text(path, wide=True)
    else:
        contents = open_file(path)
    if {"format", "shape", "data"} <= contents.arrays.keys():
        contents.matrices["A"] = lambda: _scipy_matrix(contents)
    dense = [a.name for a in contents.numbers() if len(a.shape) == 2]
    proper = [key for key in dense if min(contents.arrays[key].shape) > 1] or dense
    named = [key for key in (*contents.matrices, *dense) if _last(key) == _last(name or "a")]
    named = [key for key in named if key.rpartition("/")[2] == (name or "A")] or named
    found = named or ([] if name else list(contents.matrices) or proper)
    if len(found) != 1 and not (name and name.replace(".", "/") in found):
        held = ", ".join([*contents.matrices, listing(contents.numbers())])
        raise ValueError(f"{path} holds {held}; it needs one 2-D matrix, or name it with `dataset`")
    key = found[0] if len(found) == 1 else str(name).replace(".", "/")
    with readable(path):
        matrix = (
            contents.matrices[key]() if key in contents.matrices else contents.arrays[key].read()
        )
    # SuiteSparse's Problem.b belongs to another problem, often a linear programme.
    return matrix, None if key == "Problem/A" else _right_side(contents, besides=key)


def read_vector(path: Path) -> Array:
    if is_matrix_market(path):
        return _dense(path, _read_matrix_market(path))
    contents = open_file(path)
    found = _right_side(contents)
    if found is None and len(contents.numbers()) != 1:
        raise ValueError(f"{path} holds {listing(contents.numbers())}; name the right-hand side b")
    return contents.numbers()[0].read() if found is None else found


def write_system(
    path: Path, matrix: Any, b: Array, x: Array, settings: Mapping[str, object]
) -> None:
    """A, b and x in one file; Matrix Market needs three, see `companions`."""
    from scipy import io

    suffix, metadata = checked_suffix(path, SYSTEM_SUFFIXES), result_metadata("system", settings)
    if suffix == ".mtx":
        for target, value in zip(
            (path, *companions(path)), (matrix, b[:, None], x[:, None]), strict=True
        ):
            with replacing(target) as temporary, temporary.open("wb") as file:
                io.mmwrite(file, value, symmetry="general")
        return
    with replacing(path) as temporary, temporary.open("wb") as file:
        if suffix == ".mat":
            require_mat_size(12 * matrix.nnz)
            io.savemat(file, {"A": matrix, "b": b, "x": x, **metadata}, oned_as="column")
        else:  # as scipy.sparse.load_npz reads it
            parts = {part: getattr(matrix, part) for part in ("data", "indices", "indptr", "shape")}
            np.savez(file, format=b"csr", _is_array=True, **parts, b=b, x=x, **metadata)


def companions(path: Path) -> list[Path]:
    names = ("b", "x") if path.suffix.lower() == ".mtx" else ()
    return [path.with_stem(f"{path.stem}_{name}") for name in names]


def require_mat_size(size: float) -> None:
    if size >= 2**31:
        raise ValueError("a .mat file holds arrays of at most 2 GB; choose another format")


def _last(name: str) -> str:
    return name.replace(".", "/").rpartition("/")[2].lower()


def _right_side(contents: Contents, besides: str = "") -> Array | None:
    # MATLAB tells b from B, which is usually another matrix.
    for key in sorted((*contents.arrays, *contents.matrices), key=lambda key: key.endswith("B")):
        if _last(key) in _RIGHT_SIDES and key != besides:
            if key in contents.matrices:
                return _dense(contents.path, contents.matrices[key]())
            return contents.arrays[key].read()
    return None


def _dense(path: Path, vector: Any) -> Array:
    require_memory_for(8 * vector.shape[0] * vector.shape[1], path)
    return np.asarray(vector.toarray() if sparse.issparse(vector) else vector)


def _scipy_matrix(contents: Contents) -> Any:
    require_memory_for(
        sum(8.0 * np.prod(a.shape, dtype=float) for a in contents.numbers()), contents.path
    )
    return sparse.load_npz(contents.path)


def _read_matrix_market(path: Path) -> Any:
    from scipy import io

    with readable(path), unpacked(path) as file:
        text = file.read(_LARGEST_CHECKED + 1)
        whole = len(text) <= _LARGEST_CHECKED
        text = _normalised_file(decoded_lines(text, path), path) if whole else text
        header = re.search(rb"^[ \t]*\d.*", text, re.M)
        if header is None:
            raise ReadError(f"{path} has no line of sizes; it is truncated or damaged")
        sizes = [int(word) for word in header[0].split()]
        entries = sum(sizes) if len(sizes) == 3 else sizes[0] * sizes[1]
        require_memory_for((32 if whole else 96) * entries, path)
        if not whole:
            body = _normalised_numbers(text[header.end() :] + file.read(128 * entries), path)
            text = text[: header.end()] + body
        return io.mmread(BytesIO(text), spmatrix=False)


def _normalised_numbers(body: bytes, path: Path) -> bytes:
    """SciPy's parser knows neither Fortran's D nor a leading +, and stops at a stray character."""
    body = (
        body.translate(bytes.maketrans(b"dD,\t", b"ee. "))
        .replace(b" +", b" ")
        .replace(b"\n+", b"\n")
    )
    body = re.sub(rb"%.*", b"", body) if b"%" in body else body
    if body.translate(None, b"0123456789eE+-. \r\n") or re.search(rb"[+-](?<=[\d.].)", body):
        raise ReadError(f"{path} has entries that are not finite numbers; mend them")
    return body


def _normalised_file(lines: list[str], path: Path) -> bytes:
    filled = [(index, line.split()) for index, line in enumerate(lines, 1) if line.strip()]
    if not filled or filled[0][1][0].lower() != "%%matrixmarket":
        raise ReadError(f"{path} does not begin with %%MatrixMarket; it is misnamed or damaged")
    banner = " ".join(["%%MatrixMarket", *filled[0][1][1:]])
    body = [(index, words) for index, words in filled[1:] if not words[0].startswith("%")]
    for index, words in body:
        if not all(
            PLAIN_NUMBER.fullmatch(word.replace(",", ".")) and word[-1] <= "9" for word in words
        ):
            raise ReadError(f"line {index} of {path} is not a line of finite numbers; mend it")
    text = "\n".join(" ".join(words) for _, words in body).encode()
    return f"{banner}\n".encode("ascii", "replace") + _normalised_numbers(text, path) + b"\n"
