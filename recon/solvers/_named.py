"""`solve` and `reconstruct` under the method names that the command and the studies use."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from recon._core import Array, choice
from recon.geometry import Geometry
from recon.operators import Operator
from recon.solvers._result import Result
from recon.solvers._settings import Observers, Settings
from recon.solvers._solve import checked_settings, solve_with
from recon.solvers.methods import METHODS, MethodSettings, require_used
from recon.solvers.regularised import (
    Judge,
    RegularisedSettings,
    automatic_choices,
    reconstruct_with,
)

DEFAULT_METHOD = RegularisedSettings.name
_KINDS: dict[str, type[Settings]] = {DEFAULT_METHOD: RegularisedSettings, **METHODS}
METHOD_NAMES = tuple(_KINDS)
KEYWORDS = tuple(dict.fromkeys(field.name for kind in _KINDS.values() for field in fields(kind)))


def uses(method: str, keyword: str) -> bool:
    return _KINDS[choice(method, _KINDS, "method")].uses(keyword)


def method_label(method: str, q: Any = None) -> str:
    name = _KINDS[method].label if method in _KINDS else method.upper()
    return name if q is None else f"{name}({q})"


def settings_for(method: str, keywords: Mapping[str, Any]) -> Settings:
    """None leaves a keyword to the method. What it would refuse, or not use, is refused now."""
    given = {name: value for name, value in keywords.items() if value is not None}
    settings = require_used(choice(method, _KINDS, "method"), given, _KINDS)(**given)
    if isinstance(settings, MethodSettings):
        checked_settings(settings, Observers())
    return settings


def run_named(
    system: Any,
    data: Any,
    settings: Settings,
    observers: Observers | None = None,
    judge: Judge | None = None,
) -> Result:
    if isinstance(settings, RegularisedSettings):
        return reconstruct_with(system, data, settings, observers, judge=judge)
    assert isinstance(settings, MethodSettings)
    return solve_with(system, data, settings, observers or Observers())


def volume_choices(
    geometry: Geometry | Operator, data: Array, weights: Array, settings: Settings
) -> Mapping[str, Any]:
    """The keywords that one slice settles for a whole volume."""
    if not isinstance(settings, RegularisedSettings):
        return {}
    return automatic_choices(geometry, data, replace(settings, weights=weights))


def needs_geometry(method: str) -> bool:
    """Whether the method uses what a bare matrix does not show."""
    return method == "ossart"
