"""HDF5 files, which include Data Exchange, NeXus and MATLAB's version 7.3."""

import math
import os
from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from recon._core import Array
from recon.io.formats._lazy import Contents, Index, Lazy, Refusal, as_text, require_room

_MOST_OBJECTS = 50_000


def open_hdf5(path: Path) -> Contents:
    contents = Contents(path, "HDF5")
    with _open(path) as file:
        pending: list[tuple[str, Any, tuple[Any, ...]]] = [("", file, (file.id,))]
        visited = 0
        while pending:
            prefix, group, ancestors = pending.pop(0)
            for key in group:
                name, item, visited = f"{prefix}{key}", group.get(key), visited + 1
                if visited > _MOST_OBJECTS:
                    raise Refusal(f"{path} has over {_MOST_OBJECTS:,} objects; copy the scan out")
                if item is None:
                    contents.dangling[name] = _target(file, group.get(key, getlink=True))
                elif isinstance(item, h5py.Dataset):
                    _add_dataset(contents, name, item)
                elif "MATLAB_sparse" in item.attrs:
                    contents.matrices[name] = _matlab_sparse(path, item)
                elif isinstance(item, h5py.Group) and item.id not in ancestors and key != "#refs#":
                    pending.append((f"{name}/", item, (*ancestors, item.id)))
        for key, value in file.attrs.items():
            if isinstance(value, str) and key not in contents.arrays:
                contents.hold(key, np.array(value))
    return contents


def _open(path: Path) -> Any:
    return h5py.File(
        path, "r", locking=False if "HDF5_USE_FILE_LOCKING" not in os.environ else None
    )


def _target(file: Any, link: Any) -> str:
    for _ in range(8):  # a soft link may lead to the external one that is broken
        onward = file.get(link.path, getlink=True) if isinstance(link, h5py.SoftLink) else None
        link = onward or link
    return str(getattr(link, "filename", None) or getattr(link, "path", "nothing"))


def _add_dataset(contents: Contents, name: str, dataset: Any) -> None:
    path = contents.path
    if dataset.shape is None:
        return
    sources = dataset.virtual_sources() if dataset.is_virtual else []
    for source in {source.file_name for source in sources} - {"."}:
        # HDF5 would fill in zeros for a missing source without a word.
        folder = Path(dataset.file.filename).parent
        if not any((folder / n).exists() for n in (source, PureWindowsPath(source).name)):
            contents.dangling[name] = source
            return
    contents.files.append(Path(dataset.file.filename))
    wanted = ("units", "unit", "axes", "MATLAB_class")
    attributes = {
        key: ":".join(map(as_text, np.ravel(dataset.attrs[key])))
        for key in wanted
        if key in dataset.attrs
    }
    matlab = attributes.get("MATLAB_class")
    if "MATLAB_empty" in dataset.attrs:
        return
    if matlab == "char" and dataset.size < 2**24:
        contents.hold(name, np.array("".join(map(chr, dataset[()].ravel()))))
        return
    unwritten = dataset.size and not (sources or dataset.external or dataset.id.get_storage_size())

    def fetch(index: Index) -> Any:
        if unwritten:
            raise Refusal(f"/{name} in {path} claims shape {shape} but was never written")
        with _open(path) as file:
            return _numbers(file[name][index[::-1]]).T if matlab else file[name][index]

    shape = dataset.shape[::-1] if matlab else dataset.shape  # MATLAB stores columns first
    dtype = np.dtype(complex) if matlab and dataset.dtype.names else dataset.dtype
    contents.arrays[name] = Lazy(path, name, shape, dtype, fetch, attributes)


def _numbers(array: Array) -> Array:
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _matlab_sparse(path: Path, group: Any) -> Callable[[], Any]:
    name, rows = group.name, int(group.attrs["MATLAB_sparse"])

    def read() -> Any:
        with _open(path) as file:
            require_room(sum(16 * math.prod(part.shape) for part in file[name].values()), path)
            parts = [file[name].get(key, np.empty(0, int))[()] for key in ("data", "ir", "jc")]
        indices = (part.astype(np.int64) for part in parts[1:])
        return sparse.csc_array((_numbers(parts[0]), *indices), shape=(rows, len(parts[2]) - 1))

    return read
