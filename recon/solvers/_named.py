"""`solve` and `reconstruct` under the method names that the command and the studies use."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np

from recon._core import Array, choice
from recon.geometry import Geometry
from recon.solvers._options import Options
from recon.solvers._result import Result
from recon.solvers._solve import checked_options, in_lanes, solve_with
from recon.solvers._stack import chunk_size
from recon.solvers.methods import METHODS, require_used
from recon.solvers.regularised import (
    automatic_choices,
    check_prior,
    reconstruct,
    reconstruct_with,
    with_defaults,
)

DEFAULT_METHOD = "rrs-tv"
METHOD_NAMES = (DEFAULT_METHOD, *METHODS)
_DEFAULTS_OPTIONS = frozenset({"method", "probe", *inspect.signature(reconstruct).parameters})


def uses(method: str | None, option: str) -> bool:
    if (name := choice(method, METHOD_NAMES, "method")) == DEFAULT_METHOD:
        return option in _DEFAULTS_OPTIONS
    return METHODS[name].uses(option)


def method_label(method: str, q: Any = None) -> str:
    name = METHODS[method].label if method in METHODS else method.upper()
    return name if q is None else f"{name}({q})"


def check_options(options: Options) -> None:
    """Refuse now what the method would refuse, or would not use."""
    require_used(str(options.method), options.given(), METHOD_NAMES, uses)
    if options.method == DEFAULT_METHOD:
        check_prior(options)
    else:
        checked_options(options)


def run_named(system: Any, data: Any, options: Options) -> Result:
    check_options(options)
    if options.method == DEFAULT_METHOD:
        return reconstruct_with(system, data, with_defaults(options))
    return solve_with(system, data, options)


def volume_choices(geometry: Geometry, data: Array, weights: Array, options: Options) -> Options:
    """What one slice settles for a whole volume."""
    if options.method != DEFAULT_METHOD:
        return Options()
    return automatic_choices(geometry, data, with_defaults(replace(options, weights=weights)))


def slices_together(geometry: Geometry, dtype: np.dtype[Any], slices: int, options: Options) -> int:
    return chunk_size(
        geometry, dtype, slices, options.method != DEFAULT_METHOD and in_lanes(options)
    )


def needs_geometry(method: str) -> bool:
    """Whether the method uses what a bare matrix does not show."""
    return method == "ossart"
