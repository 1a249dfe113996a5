"""The learned last step, and the data's veto on it."""

import math

import numpy as np

from recon._core import Array
from recon.solvers.regularised._network import correction, features
from recon.solvers.regularised._run import Penalty, Regularised
from recon.solvers.regularised._strength import held_out

_WEAKER, _STRONGER = 1 / 6, 2.0
_SWEEPS, _SWEEPS_OF_THE_CHECK = 3, 8


def inputs_of(run: Regularised, penalty: Penalty, scale: float) -> tuple[Array, Array]:
    """The run's image, and the net's inputs over `scale`. The run is left elsewhere."""
    strength, corner = penalty
    # The total variation that pulls as hard at a tenth of the contrast.
    slope = strength * (
        0.1 * scale if math.isinf(corner) else min(1, 0.1 * scale / (corner or 1e-300))
    )
    images = [run.estimate()]
    for other in (Penalty(strength * _WEAKER, corner), Penalty(slope * _STRONGER)):
        run.aim(other)
        run.settle(_SWEEPS)
        images.append(run.estimate())
    plain, weak, strong = map(run.problem.system.layout.unpack, images)
    return plain, features(plain / scale, weak / scale, strong / scale)


def refined(run: Regularised, weights: Array, penalty: Penalty, scale: float) -> Array | None:
    """The finished run's refined image; None if refining predicts held-out views worse."""
    if not _predicts_no_worse(run, weights, penalty, scale):
        return None
    return run.problem.system.layout.unpack(_before_and_after(run, penalty, scale)[1])


def _before_and_after(run: Regularised, penalty: Penalty, scale: float) -> tuple[Array, Array]:
    system, (plain, inputs) = run.problem.system, inputs_of(run, penalty, scale)
    better = system.layout.pack(plain + scale * correction(inputs), system.dtype)
    return system.layout.pack(plain, system.dtype), run.problem.clip(better)


def _predicts_no_worse(run: Regularised, weights: Array, penalty: Penalty, scale: float) -> bool:
    problem, system, kept = run.problem, run.problem.system, weights.copy()
    held = held_out(problem, system.nonempty[weights[system.nonempty] > 0])[0]
    kept[held] = 0
    rest = Regularised(problem, kept, scale, penalty, haste=2)
    rest.settle(max(_SWEEPS_OF_THE_CHECK, run.steps // run.sweep))
    misses = (
        problem.data.ravel() - system.forward(x).ravel()
        for x in _before_and_after(rest, penalty, scale)
    )
    before, after = (weights[held] @ np.square(each[held], dtype=float) for each in misses)
    return bool(after <= before)
