"""Digests of data and options, under which finished runs are kept. Code is never looked into."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from recon.geometry import Geometry, description
from recon.solvers import StoppingRule
from recon.usercode import UserCode


def fingerprint(*values: object) -> str:
    """32 hex digits, alike in every process. A user's object counts by its name alone."""
    digest = hashlib.sha256()
    for part in _parts(values):
        if not isinstance(part, bytes):
            name = part.origin if isinstance(part, UserCode) else type(part).__qualname__
            part = name.encode(errors="backslashreplace")
        digest.update(b"%d:%s" % (len(part), part))
    return digest.hexdigest()[:32]


def opaque_parts(*values: object) -> list[object]:
    """The user's functions and objects among the values, whose changes no fingerprint shows."""
    return [part for part in _parts(values) if not isinstance(part, bytes)]


def _parts(value: Any) -> Iterator[object]:
    """Bytes for plain data, and any other object as it is."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | bytes | int | float | complex | range | None):
        yield ascii(value).encode()
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype} {value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, list | tuple):
        yield b"[%d" % len(value)
        for item in value:
            yield from _parts(item)
    elif isinstance(value, Mapping):
        yield from _parts(["dict", *value.items()])
    elif sparse.issparse(value):
        rows = value.tocsr()
        yield from _parts(["sparse", rows.shape, rows.data, rows.indices, rows.indptr])
    elif isinstance(value, Geometry) and type(value).__module__.startswith("recon."):
        yield ascii(description(value)).encode()
    elif isinstance(value, StoppingRule) and type(value).__module__.startswith("recon."):
        yield from _parts([type(value).__name__, vars(value)])
    else:
        yield value
