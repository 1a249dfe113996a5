"""What a study records of its making."""

import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from recon import __version__
from recon._core import COMMAND_LINE
from recon.study.methods import Method

_LONGEST_SHOWN = 20


def provenance(command: str) -> dict[str, object]:
    versions = {"rrs-recon": __version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"command": COMMAND_LINE.get() or command, "versions": versions}


def python_call(function: str, first: Sequence[str], **keywords: object) -> str:
    """About how a study was called; arrays and functions stand by their names."""

    def shown(value: Any) -> str:
        if isinstance(value, Method):
            options = {**value.options, **({"label": value.label} if value.label else {})}
            return python_call("Method", [shown(value.method)], **options)
        if isinstance(value, Mapping):
            return "{" + ", ".join(f"{key!r}: {shown(item)}" for key, item in value.items()) + "}"
        if len(shape := getattr(value, "shape", None) or ()) > 1 or sum(shape) > _LONGEST_SHOWN:
            return f"<array of shape {shape}>"
        if isinstance(value, list | tuple) or shape:
            return f"[{', '.join(map(shown, value))}]"
        value = value.item() if isinstance(value, np.generic) else value
        return getattr(value, "__name__", None) or repr(value)

    given = (f"{name}={shown(value)}" for name, value in keywords.items() if value is not None)
    return f"recon.study.{function}({', '.join([*first, *given])})"
