"""The package's own results: arrays, a format version, and settings as JSON."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from recon._core import Array, FileName
from recon.io._atomic import replacing
from recon.io.formats import Contents, open_file, readable

FORMAT_VERSION = 4
# A kind keeps the lowest version that describes it, so that older releases still read it.
_CHANGED_IN = {"study": 4, "convergence": 4}

Metadata = Mapping[str, Any]  # named values that are written beside an array


@dataclass(frozen=True)
class Saved:
    kind: str  # simulation, reconstruction, solution, section or study
    settings: dict[str, Any]
    contents: Contents
    version: int

    def __getitem__(self, name: str) -> Array:
        return self.contents.named(name).read()

    def __contains__(self, name: str) -> bool:
        return name in self.contents.arrays


def result_metadata(kind: str, settings: Mapping[str, object]) -> Metadata:
    """The metadata that identify a file of any format as a saved result."""
    return {"format_version": _CHANGED_IN.get(kind, 1), "kind": kind, "settings": to_json(settings)}


def save_npz(
    path: str | os.PathLike[str], kind: str, settings: Mapping[str, object], **arrays: Any
) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **result_metadata(kind, settings), **arrays)


def as_saved(contents: Contents) -> Saved | None:
    """The saved result in a file, if it is one."""
    if not {"format_version", "kind", "settings"} <= contents.arrays.keys():
        return None
    with readable(contents.path):
        version = int(contents.arrays["format_version"].read().item())
        settings = dict(json.loads(contents.arrays["settings"].text()))
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{contents.path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade rrs-recon"
        )
    return Saved(contents.arrays["kind"].text(), settings, contents, version)


def to_json(value: Any) -> str:
    """Strict JSON: numbers that are not finite become null."""
    return json.dumps(as_plain(value), allow_nan=False)


def as_plain(value: Any) -> Any:
    """The value in the types that JSON has."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, str | int | None):
        return value
    return getattr(value, "__name__", None) or repr(value)


def load_saved(path: FileName, kind: str, remedy: str) -> Saved:
    saved = as_saved(open_file(Path(path)))
    if saved is None or saved.kind != kind:
        raise ValueError(f"{path} is not a saved {kind}; {remedy}")
    return saved


def require_mat_size(size: float) -> None:
    if size >= 2**31:
        raise ValueError("a .mat file holds arrays of at most 2 GB; choose another format")
