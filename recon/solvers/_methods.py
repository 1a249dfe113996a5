"""The table of methods. A method's keyword parameters are the options that it uses."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from recon.solvers import _surrounding
from recon.solvers._driver import Run

_ITERATIVE = frozenset({"sweeps", "x0", "stop", "history", "truth", "snapshots", "callback"})
_BOUNDED = _ITERATIVE | {"bounds"}
_BY_ROWS = _BOUNDED | {"steps"}


@dataclass(frozen=True)
class Method:
    label: str
    start: Callable[..., Run]
    shared_options: frozenset[str] = _BOUNDED

    @cached_property
    def parameters(self) -> frozenset[str]:
        return frozenset(inspect.signature(self.start).parameters)

    def uses(self, option: str) -> bool:
        return option in self.shared_options or option in self.parameters


METHODS = {
    "rs": Method("RS", _surrounding.rs, _BY_ROWS),
    "rrs": Method("RRS", _surrounding.rrs, _BY_ROWS),
}
