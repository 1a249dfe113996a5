"""The relaxation as a function of the sweep."""

import math
from collections.abc import Callable

from recon._core import number
from recon.solvers._settings import Relaxation

# Each Psi rule as (the power of 1 - z^k that divides it, its factor).
PSI_RULES = {"psi1": (0, 1.0), "psi2": (2, 1.0), "psi1mod": (0, 2.0), "psi2mod": (2, 1.5)}


def relaxation_schedule(relaxation: Relaxation | None, limit: float) -> Callable[[int], float]:
    """Sweep number, from 1 -> a relaxation that has been checked against `limit`."""

    def at(sweep: int) -> float:
        if isinstance(relaxation, str):
            raise ValueError(
                f"relaxation must be a number here, not {relaxation!r}; the named rules are "
                "for landweber, cimmino, cav, drop and sart"
            )
        given = relaxation(sweep) if callable(relaxation) else relaxation
        value = 1.0 if given is None else number(given, "relaxation")
        if not 0 < value < limit:
            raise ValueError(f"relaxation must lie between 0 and {limit:.3g}, not {value:g}")
        return value

    return at


def psi(rule: str, radius: float, sweep: int) -> float:
    """AIR Tools II's diminishing relaxation at a sweep, from 1, for this spectral radius."""
    k, (power, factor) = sweep - 1, PSI_RULES[rule]
    if k < 2:
        return math.sqrt(2) / radius

    def balance(z: float) -> float:  # (2k - 1) z^(k-1) - (z^(k-2) + ... + z + 1)
        return (2 * k - 1) * z ** (k - 1) - (1 - z ** (k - 1)) / (1 - z)

    from scipy.optimize import brentq

    z = float(brentq(balance, 0, 1 - 0.01 / k, xtol=1e-15))
    return factor * 2 * (1 - z) / (1 - z**k) ** power / radius
