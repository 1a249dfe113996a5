"""`solve` and `reconstruct` under the method names that the command and the studies use."""

from typing import Any

from recon._checks import choice
from recon.solvers._methods import METHODS
from recon.solvers._result import Result
from recon.solvers._solve import solve

NAMES = (*METHODS,)


def uses(method: str, option: str) -> bool:
    return METHODS[choice(method, NAMES, "method")].uses(option)


def label(method: str, q: Any = None) -> str:
    return METHODS[method].label + (f"({q})" if q is not None else "")


def run_named(method: str, system: Any, data: Any, options: dict[str, Any]) -> Result:
    """Options that are None are left out."""
    given = {name: value for name, value in options.items() if value is not None}
    return solve(system, data, method, **given)
