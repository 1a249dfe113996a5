"""`reconstruct`: the best image, with nothing to tune."""

import math
import time
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import (
    Array,
    Seed,
    choice,
    fixed_seed,
    integer,
    positive,
    real_array,
    shaped,
    suggesting,
    thread_limit,
)
from recon.geometry import Geometry, GivenMatrix, TravelTime, is_stack
from recon.solvers._driver import drive, watch_for
from recon.solvers._options import Callback, Options
from recon.solvers._problem import Bounds, Problem, build_problem, checked_bounds
from recon.solvers._result import Result
from recon.solvers._stack import Chunk, checked_stack, run_stack
from recon.solvers.regularised._refine import refined
from recon.solvers.regularised._run import Penalty, Regularised, image_scale, uniform_fit
from recon.solvers.regularised._strength import CORNERS, choose_penalty

PRIORS = ("tv", "huber", "quadratic", "none")
_FACTORS = {"auto": 1.0, "smoother": 2.0, "sharper": 0.5}
_MOST_SWEEPS = 300


class _Default(str):
    """Tells a prior that was left to the data from one that was asked for."""


_ANY_PRIOR = _Default("tv")


@suggesting
def reconstruct(
    geometry: Any,
    data: ArrayLike,
    *,
    prior: str = _ANY_PRIOR,
    strength: float | str = "auto",
    seed: Seed = None,
    corner: float | None = None,
    bounds: Bounds | None = (0, None),
    support: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    sweeps: int = _MOST_SWEEPS,
    tol: float | None = None,
    history: bool = False,
    truth: ArrayLike | None = None,
    callback: Callback | None = None,
    threads: int | None = None,
    client: Any = None,
    shape: tuple[int, int] | None = None,
    refine: bool = False,
) -> Result:
    """Minimise 1/2 sum_i w_i (a_i.x - b_i)^2 + strength R(x) within the bounds, by RRS-TV.

    R sums a function of t, the length of each pixel's differences to its right and lower
    neighbours: t for "tv"; t^2 / (2 corner) up to `corner` and t - corner / 2 beyond it for
    "huber"; t^2 / 2 for "quadratic". `settings` of the result holds the strength and the corner.

    Parameters
    ----------
    geometry : any geometry, or with `shape` a dense or sparse matrix.
    data : b, in `data_shape`; a `(views, slices, rays)` stack gives a volume with one strength.
    prior : "tv", "huber", "quadratic" or "none". With an automatic strength, "tv" takes a corner
        where held-out data show a smooth or textured object; `corner=0` forbids that. If no
        prior is given, they may also choose "quadratic".
    strength : "auto" (from held-out data), "smoother" (twice that), "sharper" (half), or a number.
    seed : an int or a NumPy `Generator`.
    corner : in the unit of the image.
    bounds : (lower, upper), each a number, an image or None.
    support : an image of booleans; x is 0 where it is False.
    weights : w, shaped like the data. A weight of 0 leaves a ray out, even if its datum is NaN.
    x0 : the start; by default 0, or for travel times the best uniform slowness.
    sweeps : the most sweeps of the final solve.
    tol : stop when a sweep changes the image by this fraction; by default 0.002 or less, the
        less the cleaner the data. 0 uses all sweeps.
    history, truth, callback, threads, client : as for `solve`.
    shape : (rows, columns) of the image on whose `ravel()` a matrix acts.
    refine : end with a small learned step, for scans. If that predicts held-out views worse, the
        plain image is kept, with a warning and without `refine` in `settings`.
    """
    options = Options(
        prior=prior,
        strength=strength,
        corner=corner,
        bounds=bounds,
        support=support,
        weights=weights,
        x0=x0,
        sweeps=integer(sweeps, "sweeps"),
        tol=tol,
        seed=fixed_seed(seed),
        history=history or None,
        truth=truth,
        callback=callback,
        shape=shape,
        refine=refine or None,
    )
    with thread_limit(threads):
        return reconstruct_with(geometry, data, options, client)


def with_defaults(options: Options) -> Options:
    """The defaults of `reconstruct`, for options in which None leaves them to it."""
    defaults = Options(prior=_ANY_PRIOR, strength="auto", bounds=(0, None), sweeps=_MOST_SWEEPS)
    return replace(defaults.updated(options), method=None)


def reconstruct_with(
    geometry: Any, data: ArrayLike, options: Options, client: Any = None
) -> Result:
    if not isinstance(geometry, Geometry):
        return _on_matrix(geometry, data, options, client)
    if options.shape is not None:
        raise ValueError("a geometry knows its image; shape is for a matrix")
    check_prior(options)
    if not is_stack(geometry, data):
        if client is not None:
            raise ValueError("client spreads the slices of a stack; leave it out for one")
        return _run(geometry, data, options)
    started, stack = time.perf_counter(), checked_stack(geometry, data, options, finite=False)
    sample = int(np.argmax([np.nan_to_num(part, posinf=0, neginf=0).std() for part in stack]))
    own = options
    if (weights := options.weights) is not None and is_stack(geometry, weights):
        own = replace(own, weights=np.take(weights, sample, axis=-2, mode="clip"))
    if options.x0 is not None and np.ndim(options.x0) == 3:
        own = replace(own, x0=None)
    options = options.updated(automatic_choices(geometry, stack[sample], own))
    result = run_stack(partial(_run_chunk, geometry), geometry, stack, options, 1, client)
    settings = result.settings | Options(refine=options.refine).given()
    return replace(result, seconds=time.perf_counter() - started, settings=settings)


def _on_matrix(matrix: Any, data: ArrayLike, options: Options, client: Any) -> Result:
    if options.shape is None:
        raise ValueError("reconstruct needs a geometry, or a matrix with shape=(rows, columns)")
    given = GivenMatrix(matrix, options.shape)
    weights = None if options.weights is None else given.tabled(options.weights, "the weights")
    result = reconstruct_with(
        given, given.tabled(data, "the data"), replace(options, shape=None, weights=weights), client
    )
    return replace(
        result,
        settings=result.settings | Options(shape=options.shape, weights=options.weights).given(),
    )


def check_prior(options: Options) -> None:
    prior = choice("tv" if options.prior is None else options.prior, PRIORS, "prior")
    strength = "auto" if options.strength is None else options.strength
    if isinstance(strength, str):
        choice(strength, _FACTORS, "strength (if not a number)")
    else:
        positive(strength, "strength", or_zero=True)
    if prior == "none" and strength not in ("auto", 0):
        raise ValueError("without a prior there is no strength; leave it out")
    if options.corner is not None and prior not in ("tv", "huber"):
        raise ValueError(f"corner belongs to the priors tv and huber, not {prior}; leave it out")
    for name in {"corner", "tol"} & options.given().keys():
        positive(getattr(options, name), name, or_zero=True)


def automatic_choices(geometry: Geometry, data: ArrayLike, options: Options) -> Options:
    """The strength and the corner as numbers."""
    return _settings(options, _penalty(*prepared(geometry, data, options), options))


def _run_chunk(geometry: Geometry, chunk: Chunk) -> Result:
    return _run(geometry, chunk[0][0], chunk[1])


def _run(geometry: Geometry, data: ArrayLike, options: Options) -> Result:
    problem, weights = prepared(geometry, data, options)
    if options.refine and (not hasattr(geometry, "angles") or options.prior == "none"):
        raise ValueError("refine was trained on parallel and fan scans with a prior; leave it out")
    watch = watch_for(problem, options)
    started = time.perf_counter()
    penalty = _penalty(problem, weights, options)
    choosing = time.perf_counter() - started
    scale = image_scale(problem, weights)
    run = Regularised(problem, weights, scale, penalty, tol=options.tol)
    settings = options.updated(_settings(options, penalty))
    result = drive(run, integer(options.sweeps, "sweeps") * run.sweep, watch, settings, choosing)
    if not options.refine:
        return result
    started, image = time.perf_counter(), refined(run, weights, penalty, scale)
    result = replace(result, seconds=result.seconds + time.perf_counter() - started)
    if image is not None:
        return replace(result, x=image)
    warnings.warn(
        "refining predicts held-out views worse, so the plain image is kept", stacklevel=2
    )
    return replace(result, settings={k: v for k, v in result.settings.items() if k != "refine"})


def _settings(options: Options, penalty: Penalty) -> Options:
    prior = "quadratic" if math.isinf(penalty.corner) else "".join(options.prior or "tv")
    cornered = prior in ("tv", "huber")
    return Options(
        prior=prior, strength=penalty.strength, corner=penalty.corner if cornered else None
    )


def _penalty(problem: Problem, weights: Array, options: Options) -> Penalty:
    prior, strength = (
        (options.prior or "tv"),
        "auto" if options.strength is None else options.strength,
    )
    corner = math.inf if prior == "quadratic" else options.corner
    if prior == "none":
        return Penalty(0.0)
    if isinstance(strength, str):
        chosen = choose_penalty(
            problem, weights, "any" if isinstance(prior, _Default) else prior, corner
        )
        return Penalty(chosen.strength * _FACTORS[strength], chosen.corner)
    if corner is None:
        corner = CORNERS[0] * image_scale(problem, weights) if prior == "huber" else 0.0
    return Penalty(float(strength), float(corner))


def prepared(geometry: Geometry, data: ArrayLike, options: Options) -> tuple[Problem, Array]:
    values = shaped(data, geometry.data_shape, "the data", finite=False)
    weights = np.ones(values.size, np.float32)
    if options.weights is not None:
        weights = shaped(options.weights, geometry.data_shape, "weights").ravel()
        if weights.min() < 0:
            raise ValueError("weights must not be negative; use 0 to leave a ray out")
        values = np.where(weights.reshape(values.shape) > 0, values, 0)
    bounds = options.bounds
    if options.support is not None:
        inside = shaped(options.support, geometry.image_shape, "support") != 0
        if not inside.any():
            raise ValueError("the support is empty; make it True where the object may be")
        lower, upper = checked_bounds(bounds or (None, None), geometry.image_shape)
        bounds = np.where(inside, lower, 0), np.where(inside, upper, 0)
    problem = build_problem(
        geometry, real_array(values, "the data"), options.x0, bounds, options.seed or 0
    )
    if not weights[problem.system.nonempty].any():
        raise ValueError("every ray that meets the image has weight 0; there is nothing to fit")
    if options.x0 is None and isinstance(geometry, TravelTime):
        start = np.full(geometry.image_shape, uniform_fit(problem, weights))
        problem = build_problem(geometry, values, start, bounds, options.seed or 0)
    return problem, weights
