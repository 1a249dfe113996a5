"""The table of methods. A method's keyword parameters are the options that it uses."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial

from recon.solvers import _kaczmarz, _surrounding
from recon.solvers._cgls import Cgls
from recon.solvers._column_action import ColumnAction
from recon.solvers._driver import Run
from recon.solvers._fbp import FilteredBackProjection
from recon.solvers._simultaneous import Simultaneous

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


def require_used(
    method: str, options: Iterable[str], methods: Iterable[str], uses: Callable[[str, str], bool]
) -> None:
    """Refuse an option that would be ignored, and name those of `methods` that use it."""
    for name in options:
        if not uses(method, name):
            users = ", ".join(other for other in methods if uses(other, name))
            raise ValueError(
                f"{method} does not use {name}; leave it out, or choose one of {users}"
            )


METHODS = {
    "rs": Method("RS", _surrounding.rs, _BY_ROWS),
    "rrs": Method("RRS", _surrounding.rrs, _BY_ROWS),
    "kaczmarz": Method("Kaczmarz", _kaczmarz.kaczmarz, _BY_ROWS),
    "symkaczmarz": Method("Symmetric Kaczmarz", _kaczmarz.symkaczmarz, _BY_ROWS),
    "randkaczmarz": Method("Random Kaczmarz", _kaczmarz.randkaczmarz, _BY_ROWS),
    "columnaction": Method("Column action", ColumnAction),
    "landweber": Method("Landweber", partial(Simultaneous, "landweber")),
    "cimmino": Method("Cimmino", partial(Simultaneous, "cimmino")),
    "cav": Method("CAV", partial(Simultaneous, "cav")),
    "drop": Method("DROP", partial(Simultaneous, "drop")),
    "sart": Method("SART", partial(Simultaneous, "sart")),
    "cgls": Method("CGLS", Cgls, _ITERATIVE),
    "fbp": Method("FBP", FilteredBackProjection, frozenset({"bounds"})),
}
