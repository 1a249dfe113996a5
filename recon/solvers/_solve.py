"""`solve`: one door to every published method."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Seed, choice, fixed_seed, integer, positive, suggesting, thread_limit
from recon.geometry import Geometry, is_stack
from recon.solvers._driver import drive, watch_for
from recon.solvers._options import Callback, Options, Relaxation, RestartLength
from recon.solvers._order import is_greedy
from recon.solvers._problem import Bounds, Problem, build_problem, side_by_side
from recon.solvers._result import Result
from recon.solvers._stack import FEWEST_IN_LANES, Chunk, checked_stack, chunk_size, run_stack
from recon.solvers._stopping import Error, StoppingRule
from recon.solvers.methods import METHODS, MethodEntry, require_used

_DEFAULT_SWEEPS = 100
_SWEEPS_WITH_A_RULE = 1000


class _Unset(int):
    """A default that can be told from the same number given by the caller."""


_TEN = _Unset(10)


@suggesting
def solve(
    system: Any,
    data: ArrayLike,
    method: str = "rrs",
    *,
    q: RestartLength = _TEN,
    sweeps: float | None = None,
    steps: int | None = None,
    order: str | Sequence[int] | ArrayLike | None = None,
    x0: ArrayLike | None = None,
    bounds: Bounds | None = None,
    relaxation: Relaxation | None = None,
    stop: StoppingRule | None = None,
    seed: Seed = None,
    point_weights: ArrayLike | str | None = None,
    tail: float | None = None,
    damping: float | None = None,
    history: bool | int = False,
    truth: ArrayLike | None = None,
    snapshots: Iterable[int] | None = None,
    callback: Callback | None = None,
    threads: int | None = None,
    client: Any = None,
    block: int | None = None,
    momentum: float | None = None,
    filter: str | None = None,
) -> Result:
    """Solve A x = b with a method as it was published.

    A step of RS and RRS reflects y in one row's hyperplane, y + 2 w (b_i - a_i.y) / |a_i|^2 a_i.
    An option that the method does not use is an error.

    Parameters
    ----------
    system : a geometry, a 2-D array or a SciPy sparse matrix.
    data : b, in the geometry's `data_shape` or flat. A `(views, slices, rays)` stack gives a
        volume, each slice as it would come out alone. float32 data are solved in float32.
    method : "rs", "rrs", "kaczmarz", "symkaczmarz", "randkaczmarz", "columnaction", "landweber",
        "cimmino", "cav", "drop", "sart", "ossart", "cgls", "fbp", "greedykaczmarz",
        "extendedkaczmarz", "blockkaczmarz", "blockcimmino" or "douglasrachford".
    q : points in a restart of RRS, at least 2. A sequence is repeated as needed; a function
        gets the number of the restart, from 0.
    sweeps, steps : the budget, one of the two. The default is 100 sweeps, or 1,000 with `stop`.
    order : "weighted" (by squared norm), "uniform", "shuffle", "cyclic", or row indices that
        are repeated as needed. Empty rows are never used. RS and RRS also take "greedy".
    x0 : the start; by default 0.
    bounds : (lower, upper), each a number, an image or None. RRS clips at each restart.
    relaxation : w, or a function of the sweep's number, from 1. The simultaneous methods also take
        the rules "line", "psi1", "psi2", "psi1mod" and "psi2mod".
    stop : a rule from `recon.stopping`.
    seed : an int or a NumPy `Generator`.
    point_weights : q positive weights with sum 1 for the points of a restart, the start first;
        or "circumcenter", the point that is equally far from them all.
    tail : return the mean of the restarts in this last fraction of the budget.
    damping : the Kaczmarz methods add this times the largest |a_i|^2 to each denominator.
    history : True for a record each sweep, or the number of steps between records.
    truth : adds the error to the history; it never changes the run.
    snapshots : sweeps after which to keep x.
    callback : gets a `Result` after each sweep, and ends the run by returning True.
    threads : the most threads to use; by default all cores.
    client : a Dask `Client` on which to solve a stack.
    block : consecutive rows in a block of the block methods; by default 10. For ossart, the
        rows that stand for a view.
    momentum : after each restart of RRS, add this times the move of the restart before.
    filter : of fbp: "ramp", or that with the window "shepp-logan", "cosine", "hamming" or "hann".
    """
    options = Options(
        method=method,
        q=None if q is _TEN else q,
        sweeps=sweeps,
        steps=steps,
        order=order,
        x0=x0,
        bounds=bounds,
        relaxation=relaxation,
        stop=stop,
        point_weights=point_weights,
        tail=tail,
        damping=damping,
        block=block,
        filter=filter,
        momentum=momentum,
        history=history or None,
        truth=truth,
        snapshots=snapshots,
        callback=callback,
        seed=fixed_seed(seed),
    )
    with thread_limit(threads):
        return solve_with(system, data, options, client)


def solve_with(system: Any, data: ArrayLike, options: Options, client: Any = None) -> Result:
    options = checked_options(options)
    if isinstance(system, Geometry) and is_stack(system, data):
        stack = checked_stack(system, data, options)
        if isinstance(options.stop, Error):
            raise ValueError("the Error rule follows one slice; solve the slices one by one")
        size = chunk_size(system, stack.dtype, len(stack), in_lanes(options))
        return run_stack(partial(_solve_chunk, system), system, stack, options, size, client)
    if client is not None:
        raise ValueError("client spreads the slices of a stack; leave it out for one problem")
    return _run(build_problem(system, data, options.x0, options.bounds, options.seed or 0), options)


def in_lanes(options: Options) -> bool:
    """Whether all slices take the same steps, so that they can move together."""
    named = isinstance(options.point_weights, str) or is_greedy(options.order)
    return _entry(options).in_lanes and options.stop is None and not named and not options.momentum


def checked_options(options: Options) -> Options:
    """With the default budget, and safe from the caller's later changes."""
    entry, given = _entry(options), options.given()
    require_used(str(options.method), given, METHODS, lambda other, name: METHODS[other].uses(name))
    if np.ndim(given.get("sweeps", 0)):
        raise ValueError("sweeps is one number; to keep x after several, list them as snapshots")
    if options.sweeps is not None and options.steps is not None:
        raise ValueError("give the budget in sweeps or in steps, not both")
    if not isinstance(options.stop, StoppingRule | None):
        raise ValueError(f"stop must be a rule such as Residual(1e-6), not {options.stop!r}")
    copies = {k: v.copy() for k, v in given.items() if isinstance(v, np.ndarray | list)}
    options = options.updated(Options.of(copies))
    if (listed := options.snapshots) is not None:
        listed = listed if isinstance(listed, Iterable) else [listed]
        checked = frozenset(integer(sweep, "each snapshot", 0) for sweep in listed)
        options = replace(options, snapshots=checked)
    if entry.uses("sweeps") and options.sweeps is None and options.steps is None:
        default = _SWEEPS_WITH_A_RULE if options.stop else _DEFAULT_SWEEPS
        options = replace(options, sweeps=max(options.snapshots or [default]))
    return options


def _entry(options: Options) -> MethodEntry:
    return METHODS[choice(options.method, METHODS, "method")]


def _solve_chunk(geometry: Geometry, chunk: Chunk) -> Result:
    stack, options = chunk
    x0: Any = options.x0
    starts = list(np.asarray(x0)) if np.ndim(x0) == 3 else [x0] * len(stack)
    problems = [
        build_problem(geometry, *pair, options.bounds, options.seed or 0)
        for pair in zip(stack, starts, strict=True)
    ]
    if len(stack) >= FEWEST_IN_LANES:
        result = _run(side_by_side(problems), options)
        return replace(result, x=result.x[: len(stack)])
    results = [_run(problem, options) for problem in problems]
    return replace(results[0], x=np.array([result.x for result in results]))


def _run(problem: Problem, options: Options) -> Result:
    entry, sweep = _entry(options), len(problem.system.nonempty)
    if options.steps is not None:
        budget = integer(options.steps, "steps", 0)
    elif entry.uses("steps"):
        budget = round(positive(options.sweeps, "sweeps", or_zero=True) * sweep)
    else:
        budget = integer(1 if options.sweeps is None else options.sweeps, "sweeps", 0) * sweep
    watch = watch_for(problem, options)
    if max(watch.snapshots, default=0) * sweep > budget:
        raise ValueError(f"a snapshot at sweep {max(watch.snapshots)} is past the budget; raise it")
    offered = {"budget": budget, "stop": None, **options.given()}
    run = entry.start(problem, **{name: offered[name] for name in entry.parameters & set(offered)})
    return drive(run, budget, watch, options)
