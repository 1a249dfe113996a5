"""`solve` and `reconstruct` under the method names that the command and the studies use."""

from typing import Any

from recon._checks import choice
from recon.solvers._methods import METHODS
from recon.solvers._result import Result
from recon.solvers._solve import checked_options, in_lanes, solve
from recon.solvers._stack import chunk_size

NAMES = (*METHODS,)


def uses(method: str, option: str) -> bool:
    return METHODS[choice(method, NAMES, "method")].uses(option)


def label(method: str, q: Any = None) -> str:
    return METHODS[method].label + (f"({q})" if q is not None else "")


def run_named(method: str, system: Any, data: Any, options: dict[str, Any]) -> Result:
    """Options that are None are left out."""
    given = {name: value for name, value in options.items() if value is not None}
    return solve(system, data, method, **given)


def check_options(method: str, options: dict[str, Any]) -> None:
    checked_options(method, {name: value for name, value in options.items() if name != "seed"})


def automatic_choices(method, geometry, data, weights, options):
    return {}


def slices_together(method, geometry, dtype, slices, options):
    return chunk_size(geometry, dtype, slices, in_lanes(method, options))
