"""`solve` and `reconstruct` under the method names that the command and the studies use."""

import inspect
from typing import Any

import numpy as np

from recon._checks import Array, choice
from recon.geometry import Geometry
from recon.solvers import _reconstruct
from recon.solvers._methods import METHODS, require_used
from recon.solvers._result import Result
from recon.solvers._solve import checked_options, in_lanes, solve
from recon.solvers._stack import chunk_size

DEFAULT = "rrs-tv"
NAMES = (DEFAULT, *METHODS)
_DEFAULTS_OPTIONS = frozenset(inspect.signature(_reconstruct.reconstruct).parameters)


def uses(method: str, option: str) -> bool:
    if choice(method, NAMES, "method") == DEFAULT:
        return option in _DEFAULTS_OPTIONS
    return option == "seed" or METHODS[method].uses(option)


def label(method: str, q: Any = None) -> str:
    name = METHODS[method].label if method in METHODS else method.upper()
    return name if q is None else f"{name}({q})"


def check_options(method: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options that are not None, once the method is known to use them."""
    given = {name: value for name, value in options.items() if value is not None}
    require_used(method, given, NAMES, uses)
    if method == DEFAULT:
        _reconstruct.check_prior(given)
    else:
        checked_options(method, {name: value for name, value in given.items() if name != "seed"})
    return given


def run_named(method: str, system: Any, data: Any, options: dict[str, Any]) -> Result:
    given = check_options(method, options)
    if method == DEFAULT:
        return _reconstruct.reconstruct(system, data, **given)
    return solve(system, data, method, **given)


def automatic_choices(
    method: str, geometry: Geometry, data: Array, weights: Array, options: dict[str, Any]
) -> dict[str, Any]:
    """What one slice settles for a whole volume."""
    if method != DEFAULT:
        return {}
    return _reconstruct.automatic_choices(geometry, data, {**options, "weights": weights})


def slices_together(
    method: str, geometry: Geometry, dtype: np.dtype[Any], slices: int, options: dict[str, Any]
) -> int:
    return chunk_size(geometry, dtype, slices, method != DEFAULT and in_lanes(method, options))
