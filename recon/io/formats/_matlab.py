"""MATLAB files up to version 7, with nested structs."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat, whosmat

from recon.io.formats._lazy import Contents, require_memory_for


def open_mat(path: Path) -> Contents:
    listed = whosmat(path)
    require_memory_for(
        sum(8 * math.prod(shape) for _, shape, kind in listed if kind != "sparse"), path
    )
    contents = Contents(path, "MATLAB")
    for name, value in loadmat(path).items():
        if not name.startswith("__"):
            _add(contents, name, value)
    return contents


def _add(contents: Contents, name: str, value: Any) -> None:
    if sparse.issparse(value):
        contents.matrices[name] = lambda: value
    elif not isinstance(value, np.ndarray):
        return
    elif value.dtype.names or value.dtype.hasobject:
        for index, item in enumerate(value.ravel()[:1000]):
            prefix = name if value.size == 1 else f"{name}/{index + 1}"
            for field in value.dtype.names or ():
                _add(contents, f"{prefix}/{field}", item[field])
            if not value.dtype.names:
                _add(contents, prefix, item)
    else:
        contents.add(name, value)
