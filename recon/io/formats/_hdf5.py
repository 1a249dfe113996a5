"""HDF5 files, which include Data Exchange, NeXus and MATLAB's version 7.3."""

import math
import os
from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import Any

import h5py
import hdf5plugin  # noqa: F401  (registers the filters of detectors, such as bitshuffle)
import numpy as np
from scipy import sparse

from recon._core import Array
from recon.io.formats._lazy import (
    Contents,
    Index,
    Lazy,
    ReadError,
    as_text,
    readable,
    require_memory_for,
)

_MOST_OBJECTS = 50_000
_DEEPEST = 8  # virtual datasets within each other
_OF_THE_ENTRY = ("version", "NeXus_Coordinate_System")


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
                    raise ReadError(f"{path} has over {_MOST_OBJECTS:,} objects; copy the scan out")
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
                contents.add(key, np.array(value))
    return contents


def _open(path: Path) -> Any:
    """Open without locking, which network disks lack, unless this process has locked the file."""
    if "HDF5_USE_FILE_LOCKING" not in os.environ:
        try:
            return h5py.File(path, "r", locking=False)
        except OSError as error:
            if "locking" not in str(error):
                raise
    return h5py.File(path, "r")


def _missing_source(dataset: Any, files: list[Path], depth: int = 0) -> str | None:
    """A missing source of a virtual dataset, which HDF5 would silently read as fill values.

    The source files that exist are appended to `files`.
    """
    folder = Path(dataset.file.filename).parent
    sources = (
        {(s.file_name, s.dset_name) for s in dataset.virtual_sources()}
        if dataset.is_virtual
        else set()
    )
    for file_name, name in sorted(sources):
        places = [
            folder / each.replace("%b", "0").replace("%%", "%")
            for each in (file_name, PureWindowsPath(file_name).name)
        ]
        place = (
            Path(dataset.file.filename)
            if file_name == "."
            else next(filter(Path.is_file, places), None)
        )
        if place is None or depth > _DEEPEST:
            return str(file_name)
        files.append(place)
        with readable(place), _open(place) as file:
            source = file.get(name.replace("%b", "0"))
            if not isinstance(source, h5py.Dataset):
                link = file.get(name, getlink=True)
                return _target(file, link) if link else f"{name} in {place.name}"
            if missing := _missing_source(source, files, depth + 1):
                return missing
    return None


def _target(file: Any, link: Any) -> str:
    for _ in range(8):  # a soft link may lead to the external one that is broken
        onward = file.get(link.path, getlink=True) if isinstance(link, h5py.SoftLink) else None
        link = onward or link
    return str(getattr(link, "filename", None) or getattr(link, "path", "nothing"))


def _add_dataset(contents: Contents, name: str, dataset: Any) -> None:
    path = contents.path
    if dataset.shape is None:
        return
    if missing := _missing_source(dataset, contents.files):
        contents.dangling[name] = missing
        return
    contents.files.append(Path(dataset.file.filename))
    wanted = ("units", "unit", "axes", "vector", "MATLAB_class")
    attributes = {
        key: ":".join(map(as_text, np.ravel(dataset.attrs[key])))
        for key in wanted
        if key in dataset.attrs
    }
    if "vector" in attributes:  # the entry says in which coordinates
        entry = dataset.file[f"/{dataset.name.split('/')[1]}"].attrs
        attributes |= {key: as_text(entry[key]) for key in _OF_THE_ENTRY if key in entry}
    matlab = attributes.get("MATLAB_class")
    if "MATLAB_empty" in dataset.attrs:
        return
    if matlab == "char" and dataset.size < 2**24:
        contents.add(name, np.array("".join(map(chr, dataset[()].ravel()))))
        return
    unwritten = dataset.size and not (
        dataset.is_virtual or dataset.external or dataset.id.get_storage_size()
    )
    attributes["identity"] = f"{dataset.file.filename}:{h5py.h5o.get_info(dataset.id).addr}"
    if unwritten:
        attributes["unwritten"] = "yes"
    pipeline = dataset.id.get_create_plist()
    filters = [pipeline.get_filter(at)[0] for at in range(pipeline.get_nfilters())]
    chunk = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize if filters else 0

    def fetch(index: Index) -> Any:
        require_memory_for(chunk, path)
        for code in (code for code in filters if not h5py.h5z.filter_avail(code)):
            raise ReadError(
                f"/{name} in {path} needs HDF5 filter {code}; put its plug-in on HDF5_PLUGIN_PATH"
            )
        if unwritten:
            raise ReadError(f"/{name} in {path} claims shape {shape} but was never written")
        with _open(path) as file:
            return _numbers(file[name][index[::-1]]).T if matlab else file[name][index]

    shape = dataset.shape[::-1] if matlab else dataset.shape  # MATLAB stores columns first
    dtype = np.dtype(complex) if matlab and dataset.dtype.names else dataset.dtype
    contents.arrays[name] = Lazy(path, name, shape, dtype, fetch, attributes, (), bool(filters))


def _numbers(array: Array) -> Array:
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _matlab_sparse(path: Path, group: Any) -> Callable[[], Any]:
    name, rows = group.name, int(group.attrs["MATLAB_sparse"])

    def read() -> Any:
        with _open(path) as file:
            require_memory_for(
                sum(16 * math.prod(part.shape) for part in file[name].values()), path
            )
            parts = [file[name].get(key, np.empty(0, int))[()] for key in ("data", "ir", "jc")]
        indices = (part.astype(np.int64) for part in parts[1:])
        return sparse.csc_array((_numbers(parts[0]), *indices), shape=(rows, len(parts[2]) - 1))

    return read
