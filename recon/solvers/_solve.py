"""`solve`, which runs any of the published methods."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import (
    Array,
    Seed,
    choice,
    cores_of,
    fixed_seed,
    integer,
    magnitude,
    positive,
    suggesting,
    thread_limit,
)
from recon.geometry import Geometry, is_stack
from recon.solvers._driver import Run, checked_observers, drive
from recon.solvers._problem import Bounds, Problem, build_problem, side_by_side
from recon.solvers._result import Result
from recon.solvers._settings import Callback, Observers, Relaxation, RestartLength
from recon.solvers._stack import FEWEST_IN_LANES, checked_stack, run_stack, slices_together
from recon.solvers._stopping import Error, StoppingRule
from recon.solvers.methods import METHODS, MethodSettings, require_used

_LARGEST_AS_GIVEN = 2.0**30  # data between this and its inverse are safe even in float32
_DEFAULT_SWEEPS = 100
_SWEEPS_WITH_A_RULE = 1000


def unit_of(problem: Problem) -> float:
    """A power of two, so that dividing by it is exact; 1 for data of an ordinary size."""
    unit = magnitude(problem.data)
    if 1 / _LARGEST_AS_GIVEN < unit < _LARGEST_AS_GIVEN:
        return 1.0
    return max(unit, magnitude(problem.x0)) if problem.x0.any() else unit


def started(settings: MethodSettings, problem: Problem, budget: int) -> Run:
    if (unit := unit_of(problem)) == 1:
        return settings.start(problem, budget)
    if isinstance(stop := settings.get("stop"), Error):
        rule = replace(stop, truth=np.divide(stop.truth, unit, dtype=float))
        settings = replace(settings, stop=rule)  # type: ignore[call-arg]
    if strength := settings.get("strength"):
        settings = replace(settings, strength=strength / unit)  # type: ignore[call-arg]
    with np.errstate(over="ignore"):  # a bound that becomes infinite was out of reach
        bounds = problem.bounds and (problem.bounds[0] / unit, problem.bounds[1] / unit)
    data, x0 = problem.data / unit, np.divide(problem.x0, unit, dtype=float)
    inner = settings.start(replace(problem, data=data, x0=x0, bounds=bounds), budget)
    return _Rescaled(problem, inner, unit)


class _Rescaled(Run):
    """Shows a run on the data over `unit` as one on the data themselves."""

    def __init__(self, problem: Problem, inner: Run, unit: float) -> None:
        super().__init__(problem)
        self._inner, self._unit = inner, unit
        self.sweep, self.ended, self.filled_in = inner.sweep, inner.ended, inner.filled_in

    def advance(self, until: int) -> None:
        self._inner.advance(until)
        self.steps, self.ended = self._inner.steps, self._inner.ended

    def estimate(self) -> Array:
        with np.errstate(over="ignore"):  # the driver reports it
            return self._inner.estimate() * self._unit

    def residual(self) -> Array:
        return self._inner.residual() * self._unit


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
    momentum: float | str | None = None,
    filter: str | None = None,
    strength: float | None = None,
) -> Result:
    """Solve A x = b with a method as it was published.

    A step of RS and RRS reflects y in one row's hyperplane,
    ``y + 2 w (b_i - a_i.y) / |a_i|^2 a_i``. A keyword that the method does not use is an error.

    Parameters
    ----------
    system : Geometry, array, sparse matrix or LinearOperator
        A. A SciPy `LinearOperator` serves "cgls", "landweber", "sart", "cimmino", "cav" and
        "drop". The last three first read its entries, with a product for each column.
    data : array_like
        The right-hand side b, in the geometry's `data_shape` or flat. A ``(views, slices, rays)``
        stack gives a volume, each slice as it would come out alone. float32 data are solved in
        float32.
    method : str
        "rs", "rrs", "kaczmarz", "symkaczmarz", "randkaczmarz", "columnaction", "landweber",
        "cimmino", "cav", "drop", "sart", "ossart", "cgls", "fbp", "greedykaczmarz",
        "extendedkaczmarz", "blockkaczmarz", "blockcimmino", "douglasrachford" or "fista".
    q : int, sequence of int or callable
        Points in a restart of RRS, at least 2. A sequence is repeated as needed; a function gets
        the number of the restart, from 0.
    sweeps : float, optional
        The budget in passes over the rows; by default 100, or 1,000 with `stop`.
    steps : int, optional
        The budget in single rows, in place of `sweeps`.
    order : str or sequence of int, optional
        "weighted" (by squared norm), "uniform", "shuffle", "cyclic", or row indices that are
        repeated as needed. Empty rows are never used. RS and RRS also take "greedy". For
        "columnaction" it is the order of the columns, and a sweep is one pass through a list.
    x0 : array_like, optional
        The start; by default 0.
    bounds : tuple, optional
        (lower, upper), each a number, an image or None. RRS clips at each restart.
    relaxation : float, callable or str, optional
        The factor w, or a function of the sweep's number, from 1. The simultaneous methods also
        take the rules "line", "psi1", "psi2", "psi1mod" and "psi2mod".
    stop : StoppingRule, optional
        A rule from `recon.stopping`.
    seed : int or numpy.random.Generator, optional
        Of the row order.
    point_weights : array_like or str, optional
        The q positive weights, with sum 1, of the points of a restart, the start first; or
        "circumcenter", the point that is equally far from them all.
    tail : float, optional
        Return the mean of the restarts in this last fraction of the budget.
    damping : float, optional
        The Kaczmarz methods add this times the largest ``|a_i|^2`` to each denominator, and
        "columnaction" the same for its columns.
    history : bool or int
        True for a record each sweep, or the number of steps between records.
    truth : array_like, optional
        Adds the error to the history; it never changes the run.
    snapshots : iterable of int, optional
        Sweeps after which to keep x.
    callback : callable, optional
        Gets a `Result` after each sweep, and ends the run by returning True.
    threads : int, optional
        The most threads to use; by default all cores.
    client : dask.distributed.Client, optional
        A cluster on which to solve a stack.
    block : int, optional
        Consecutive rows in a block of the block methods; by default 10. For "ossart", the rows
        that stand for a view; on a plain matrix, by default the root of their number.
    momentum : float or "adaptive", optional
        After each restart of RRS or "douglasrachford", add this times the move of the one before.
        "adaptive" goes to the point along both moves that is nearest to the solution of a
        consistent system. If the residual shows that there is none, plain restarts take over.
    filter : str, optional
        Of "fbp": "ramp", or that with the window "shepp-logan", "cosine", "hamming" or "hann".
    strength : float, optional
        Of "fista", which minimises ``|A x - b|^2 / 2 + strength TV(x)`` within the `bounds`.

    Returns
    -------
    Result
        Its `x` is an image for a geometry, a volume for a stack, and a vector for a matrix.

    Examples
    --------
    >>> import numpy as np, recon
    >>> A = np.random.default_rng(0).standard_normal((50, 3))
    >>> recon.solve(A, A @ [1, 2, 3], "rrs", q=5, seed=0).x.round(6)
    array([1., 2., 3.])
    """
    keywords: dict[str, Any] = {
        "q": None if q is _TEN else q,
        "sweeps": sweeps,
        "steps": steps,
        "order": order,
        "x0": x0,
        "bounds": bounds,
        "relaxation": relaxation,
        "stop": stop,
        "point_weights": point_weights,
        "tail": tail,
        "damping": damping,
        "block": block,
        "filter": filter,
        "momentum": momentum,
        "strength": strength,
        "seed": fixed_seed(seed),
    }
    given = {name: value for name, value in keywords.items() if value is not None}
    observers = Observers(
        history=history or None, truth=truth, snapshots=snapshots, callback=callback
    )
    kind = require_used(choice(method, METHODS, "method"), [*given, *observers.given()], METHODS)
    with thread_limit(threads):
        return solve_with(system, data, kind(**given), observers, client)


def solve_with(
    system: Any, data: ArrayLike, settings: MethodSettings, observers: Observers, client: Any = None
) -> Result:
    settings, observers = checked_settings(settings, observers)
    if isinstance(system, Geometry) and is_stack(system, data):
        stack = checked_stack(system, data, observers)
        if isinstance(settings.get("stop"), Error):
            raise ValueError("the Error rule follows one slice; solve the slices one by one")
        size = slices_together(system, stack.dtype, len(stack), settings, cores_of(client))
        return run_stack(partial(_solve_chunk, system), system, stack, settings, size, client)
    if client is not None:
        raise ValueError("client spreads the slices of a stack; leave it out for one problem")
    return _run(_problem(system, data, settings.get("x0"), settings), settings, observers)


def checked_settings(
    settings: MethodSettings, observers: Observers
) -> tuple[MethodSettings, Observers]:
    """With the default budget, and safe from the caller's later changes."""
    sweeps, steps, stop = map(settings.get, ("sweeps", "steps", "stop"))
    if np.ndim(sweeps):
        raise ValueError("sweeps is one number; to keep x after several, list them as snapshots")
    if sweeps is not None and steps is not None:
        raise ValueError("give the budget in sweeps or in steps, not both")
    if not isinstance(stop, StoppingRule | None):
        raise ValueError(f"stop must be a rule such as Residual(1e-6), not {stop!r}")
    changes: dict[str, Any] = {
        name: value.copy()
        for name, value in vars(settings).items()
        if isinstance(value, np.ndarray | list)
    }
    if (listed := observers.snapshots) is not None:
        listed = listed if isinstance(listed, Iterable) else [listed]
        checked = frozenset(integer(sweep, "each snapshot", 0) for sweep in listed)
        observers = replace(observers, snapshots=checked)
    if settings.uses("sweeps") and sweeps is None and steps is None:
        default = _SWEEPS_WITH_A_RULE if stop else _DEFAULT_SWEEPS
        changes["sweeps"] = max(observers.snapshots or [default])
    return replace(settings, **changes), observers


def _problem(system: Any, data: ArrayLike, x0: Any, settings: MethodSettings) -> Problem:
    bounds, method = settings.get("bounds"), settings.name if settings.takes_rows() else ""
    return build_problem(system, data, x0, bounds, settings.seed or 0, rows_for=method)


def _solve_chunk(geometry: Geometry, chunk: tuple[Array, MethodSettings]) -> Result:
    stack, settings = chunk
    x0 = settings.get("x0")
    starts = list(np.asarray(x0)) if np.ndim(x0) == 3 else [x0] * len(stack)
    problems = [_problem(geometry, *pair, settings) for pair in zip(stack, starts, strict=True)]
    if len(stack) >= FEWEST_IN_LANES and all(unit_of(problem) == 1 for problem in problems):
        result = _run(side_by_side(problems), settings, Observers())
        return replace(result, x=result.x[: len(stack)])
    results = [_run(problem, settings, Observers()) for problem in problems]
    return replace(results[0], x=np.array([result.x for result in results]))


def _run(problem: Problem, settings: MethodSettings, observers: Observers) -> Result:
    sweeps, steps = settings.get("sweeps"), settings.get("steps")
    sweep = len(problem.operator.nonempty)
    if steps is not None:
        budget = integer(steps, "steps", 0)
    elif settings.uses("steps"):
        budget = round(positive(sweeps, "sweeps", or_zero=True) * sweep)
    else:
        budget = integer(1 if sweeps is None else sweeps, "sweeps", 0) * sweep
    watch = checked_observers(problem, observers, settings)
    if (latest := max(watch.snapshots or [0])) * sweep > budget:
        raise ValueError(f"a snapshot at sweep {latest} is past the budget; raise it")
    return drive(started(settings, problem, budget), budget, watch, settings)
