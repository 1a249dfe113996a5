"""FISTA with total variation: it minimises |A x - b|^2 / 2 + strength TV(x) within the bounds.

Beck and Teboulle, "Fast gradient-based algorithms for constrained total variation image denoising
and deblurring problems" (2009). The momentum starts again when it points uphill, as in O'Donoghue
and Candes, "Adaptive restart for accelerated gradient schemes" (2015).
"""

import math

import numpy as np

from recon._core import Array, positive
from recon.priors import TotalVariation, axis_factors, new_iterate
from recon.solvers._driver import MethodSettings, Run
from recon.solvers._problem import Problem, plain_bounds
from recon.solvers._settings import Bounded, frozen
from recon.solvers.methods._simultaneous import spectral_radius

_PRIOR_STEPS = 20  # towards each proximal map, from the duals of the last one


@frozen
class Fista(Bounded, MethodSettings):
    name, label, needs_rows = "fista", "FISTA", False

    strength: float | None = None

    def __post_init__(self) -> None:
        if self.strength is None or isinstance(self.strength, str):
            raise ValueError(
                'fista needs a number for `strength`; rrs-tv with `prior="tv"`, `corner=0` and '
                "`oversample=1` finds one"
            )
        positive(self.strength, "strength", or_zero=True)

    def start(self, problem: Problem, budget: int) -> Run:
        if not problem.operator.has_image:
            raise ValueError("fista needs a geometry or an `Operator`, which knows its image")
        return _FistaRun(problem, self.strength or 0.0)


class _FistaRun(Run):
    def __init__(self, problem: Problem, strength: float) -> None:
        super().__init__(problem)
        operator = problem.operator
        ones = np.ones(operator.layout.size), np.ones(operator.count)
        self._lipschitz = spectral_radius(operator.exact, *ones)
        start = problem.x0.astype(operator.dtype)
        self._iterate = new_iterate(start, axis_factors(operator.spacing), plain_bounds(problem))
        self._step = TotalVariation(strength / self._lipschitz).stepper(self._iterate, start, 0.0)
        self._ahead, self._t = start, 1.0

    def advance(self, until: int) -> None:
        operator, iterate, ahead = self.problem.operator, self._iterate, self._ahead
        packed = operator.layout.pack(ahead, operator.dtype)
        descent = operator.layout.unpack(
            operator.descent(packed, self.problem.data.ravel(), None)[1]
        )
        before, target = iterate.x.copy(), ahead + descent / self._lipschitz
        iterate.x[...] = np.clip(target - iterate.correction, *iterate.bounds)
        iterate.correction[...] = target - iterate.x
        for _ in range(_PRIOR_STEPS):
            self._step()
        move = iterate.x - before
        t = 1.0 if np.vdot(ahead - iterate.x, move) > 0 else self._t
        self._t = (1 + math.sqrt(1 + 4 * t * t)) / 2
        self._ahead = iterate.x + (t - 1) / self._t * move
        self.steps += self.sweep

    def estimate(self) -> Array:
        return self.problem.packed(self._iterate.x)
