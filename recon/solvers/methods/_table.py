"""The table of methods. A method's keyword parameters are the options that it uses."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial

from recon.solvers._driver import Run
from recon.solvers.methods._blocks import BlockCimmino, BlockKaczmarz
from recon.solvers.methods._cgls import Cgls
from recon.solvers.methods._column_action import ColumnAction
from recon.solvers.methods._fbp import FilteredBackProjection
from recon.solvers.methods._ossart import ossart
from recon.solvers.methods._simultaneous import Simultaneous
from recon.solvers.methods.rows import (
    ExtendedKaczmarz,
    douglasrachford,
    greedykaczmarz,
    kaczmarz,
    randkaczmarz,
    rrs,
    rs,
    symkaczmarz,
)

_ITERATIVE = frozenset({"sweeps", "x0", "stop", "history", "truth", "snapshots", "callback"})
_BOUNDED = _ITERATIVE | {"bounds"}
_BY_ROWS = _BOUNDED | {"steps"}


@dataclass(frozen=True)
class MethodEntry:
    label: str
    start: Callable[..., Run]
    shared_options: frozenset[str] = _BOUNDED
    in_lanes: bool = False  # whether the slices of a stack can take their steps together

    @cached_property
    def parameters(self) -> frozenset[str]:
        return frozenset(inspect.signature(self.start).parameters)

    def uses(self, option: str) -> bool:
        return option in {"method", "seed", "probe"} | self.shared_options | self.parameters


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
    "rs": MethodEntry("RS", rs, _BY_ROWS, in_lanes=True),
    "rrs": MethodEntry("RRS", rrs, _BY_ROWS, in_lanes=True),
    "kaczmarz": MethodEntry("Kaczmarz", kaczmarz, _BY_ROWS, in_lanes=True),
    "symkaczmarz": MethodEntry("Symmetric Kaczmarz", symkaczmarz, _BY_ROWS, in_lanes=True),
    "randkaczmarz": MethodEntry("Random Kaczmarz", randkaczmarz, _BY_ROWS, in_lanes=True),
    "greedykaczmarz": MethodEntry("Greedy Kaczmarz", greedykaczmarz, _BY_ROWS),
    "extendedkaczmarz": MethodEntry("Extended Kaczmarz", ExtendedKaczmarz, _ITERATIVE | {"steps"}),
    "blockkaczmarz": MethodEntry("Block Kaczmarz", BlockKaczmarz, _BY_ROWS),
    "blockcimmino": MethodEntry("Block Cimmino", BlockCimmino),
    "douglasrachford": MethodEntry("Douglas-Rachford", douglasrachford, _BY_ROWS, in_lanes=True),
    "columnaction": MethodEntry("Column action", ColumnAction),
    "landweber": MethodEntry("Landweber", partial(Simultaneous, "landweber")),
    "cimmino": MethodEntry("Cimmino", partial(Simultaneous, "cimmino")),
    "cav": MethodEntry("CAV", partial(Simultaneous, "cav")),
    "drop": MethodEntry("DROP", partial(Simultaneous, "drop")),
    "sart": MethodEntry("SART", partial(Simultaneous, "sart")),
    "ossart": MethodEntry("OS-SART", ossart),
    "cgls": MethodEntry("CGLS", Cgls, _ITERATIVE),
    "fbp": MethodEntry("FBP", FilteredBackProjection, frozenset({"bounds"})),
}
