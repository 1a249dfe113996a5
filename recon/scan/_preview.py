"""A look at one binned slice, and what the full run would take."""

import math
import shlex
from dataclasses import fields, replace
from typing import Any

import numpy as np

from recon.geometry import Geometry
from recon.scan._job import solve_slice
from recon.scan._page import PageSlice, page_slice
from recon.scan._request import ScanRequest
from recon.scan.plan import Decisions, Plan, Simulated, binned, geometry_for
from recon.solvers import RegularisedSettings, Result, Settings

_BINS, _VIEWS = 320, 400
_SWEEPS_OF_THE_SEARCH = 20
_SECONDS_TO_PREPARE_A_RAY = 1e-7


def preview(source: Plan | Simulated, solver: Settings) -> tuple[PageSlice, Result, float]:
    """(the slice, its result, about the seconds of the full run)."""
    if not isinstance(source, Plan):
        raise ValueError("simulated data are small; leave out `preview`")
    acquisition = replace(source.acquisition, center=source.center_of(source.sample))
    small, coarse, size = binned(source.samples[source.sample], acquisition, _BINS, _VIEWS)
    geometry, crop = geometry_for(small, coarse)
    # A strength that was given for the full size does not carry over to binned data.
    own = solver
    if isinstance(own, RegularisedSettings):
        own = replace(own, coupled=None)
    if size > 1 and isinstance(own, RegularisedSettings) and not isinstance(own.strength, str):
        own = replace(own, strength="auto")
    result = solve_slice(geometry, own, small.data, small.usable.astype(small.data.dtype))
    growth = _work(source.geometry) / _work(geometry)
    one = result.seconds * growth
    search = 0.0
    if isinstance(own, RegularisedSettings):
        again = solve_slice(geometry, replace(own, strength=1.0, sweeps=2), small.data, np.ones(1))
        one = again.seconds / again.sweeps * growth * result.sweeps
        if isinstance(solver.get("strength"), str):
            search = one / result.sweeps * _SWEEPS_OF_THE_SEARCH
    reading = (
        _SECONDS_TO_PREPARE_A_RAY * math.prod(source.geometry.data_shape) * source.reader.binning**2
    )
    return (
        page_slice(source, small, geometry, result.x, crop),
        result,
        search + source.count * (one + reading),
    )


def _work(geometry: Geometry) -> float:
    return math.prod(geometry.data_shape) * max(geometry.image_shape)


def full_command(request: ScanRequest, decisions: Decisions) -> str:
    """The options that differ from their defaults, and the axis that was found."""
    words = ["recon", "reconstruct", str(request.path)]
    values = {
        **vars(request),
        "center": decisions.center,
        "tilt": decisions.tilt or request.tilt,
    }
    for each in fields(request):
        value, flag = values[each.name], f"--{each.name.replace('_', '-')}"
        if (
            each.name in _NOT_FLAGS
            or value is each.default
            or (np.isscalar(value) and value == each.default)
        ):
            continue
        if isinstance(value, bool):
            words.append(flag if value else _OPPOSITES.get(each.name, f"--no-{flag[2:]}"))
        else:
            words.append(f"{flag}={_as_text(each.name, value)}")
    return shlex.join(words)


_NOT_FLAGS = ("path", "preview", "progress", "notify", "client")
_OPPOSITES = {"clockwise": "--anticlockwise"}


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
