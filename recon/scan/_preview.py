"""What a preview says of the full run."""

import shlex
from collections.abc import Mapping
from typing import Any

import numpy as np

from recon._core import declared
from recon._options import ScanRequest


def full_command(request: ScanRequest, settings: Mapping[str, Any]) -> str:
    """The options that differ from their defaults, and the axis that was found."""
    words = ["recon", "reconstruct", str(request.path)]
    found = {"center": settings["center"], "tilt": settings.get("tilt") or request.tilt}
    for name, (own, about) in declared(request).items():
        value, flag = found.get(name, getattr(request, name)), f"--{name.replace('_', '-')}"
        if not about.group or name == "preview" or np.array_equal(value, own.default):
            continue
        if isinstance(value, bool):
            words.append(flag if value else f"--{about.opposite or 'no-' + flag[2:]}")
        else:
            words.append(f"{flag}={_as_text(name, value)}")
    return shlex.join(words)


def _as_text(name: str, value: Any) -> str:
    if isinstance(value, slice):
        return ":".join(
            "" if part is None else str(part) for part in (value.start, value.stop, value.step)
        ).removesuffix(":")
    if name == "angles" and np.ndim(value):
        return "FILE"
    if isinstance(value, tuple | list | np.ndarray):
        return (":" if name == "bounds" else ",").join(
            "" if part is None else str(part) for part in value
        )
    return str(value)


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"
