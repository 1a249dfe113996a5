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
    Seed,
    choice,
    fixed_seed,
    integer,
    number,
    positive,
    real_array,
    shaped,
    suggesting,
    thread_limit,
)
from recon.geometry import Geometry, GivenMatrix, TravelTime, is_stack
from recon.solvers._driver import drive, watch_for
from recon.solvers._options import Callback, Options
from recon.solvers._problem import Bounds, build_problem, checked_bounds
from recon.solvers._result import Result
from recon.solvers._stack import Chunk, checked_stack, run_stack
from recon.solvers.regularised._means import MOST_BLUR
from recon.solvers.regularised._misfit import Misfit, misfit_of, uniform_fit
from recon.solvers.regularised._penalty import Penalty, candidates
from recon.solvers.regularised._refine import VETO, refined
from recon.solvers.regularised._run import Regularised
from recon.solvers.regularised._strays import without_strays
from recon.solvers.regularised._strength import choose_penalty

PRIORS = ("tv", "huber", "structure", "quadratic", "none")
STRENGTH_FACTORS = {"auto": 1.0, "smoother": 2.0, "sharper": 0.5}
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
    robust: bool | None = None,
    blur: float | None = None,
    refine: bool = False,
) -> Result:
    """Minimise 1/2 sum_i w_i (a_i.x - b_i)^2 + strength R(x) within the bounds, by RRS-TV.

    R sums a function of t, the length of each pixel's differences to its right and lower
    neighbours: t for "tv"; t^2 / (2 corner) up to `corner` and t - corner / 2 beyond it for
    "huber"; t^2 / 2 for "quadratic". "structure" sums 3 (corner (e + corner^2))^(1/3) over the
    eigenvalues e of the image's local structure tensor, so it smooths along edges and grain.
    `settings` of the result holds what was chosen, and repeats the run.

    Parameters
    ----------
    geometry : any geometry, or with `shape` a dense or sparse matrix.
    data : b, in `data_shape`; a `(views, slices, rays)` stack gives a volume with one strength.
    prior : "tv", "huber", "structure", "quadratic" or "none". If none of `prior`, `corner` and a
        number for `strength` is given, held-out data choose it. With an automatic strength, "tv"
        takes a corner where they show a smooth or textured object; `corner=0` forbids that.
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
    robust : leave out stray rays, which the others contradict. It is on by default where the
        data choose the prior.
    blur : the result is the minimiser plus this times its five-point Laplacian, 0 to 0.125, which
        turns the fitted values of a real object into pixel means. It is chosen where the prior is,
        and is otherwise 0.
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
        robust=robust,
        blur=blur,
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
        choice(strength, STRENGTH_FACTORS, "strength (if not a number)")
    else:
        positive(strength, "strength", or_zero=True)
    if prior == "none" and strength not in ("auto", 0):
        raise ValueError("without a prior there is no strength; leave it out")
    if options.corner is not None and prior in ("quadratic", "none"):
        raise ValueError(f"corner belongs to tv, huber and structure, not {prior}; leave it out")
    if options.blur is not None and not 0 <= number(options.blur, "blur") <= MOST_BLUR:
        raise ValueError(f"blur must be from 0 to {MOST_BLUR}, not {options.blur}")
    for name in {"corner", "tol"} & options.given().keys():
        positive(getattr(options, name), name, or_zero=(name, prior) != ("corner", "structure"))


def automatic_choices(geometry: Geometry, data: ArrayLike, options: Options) -> Options:
    """The prior by name, and its strength, corner and blur as numbers."""
    return _choices(prepared(geometry, data, options), options)[1]


def _run_chunk(geometry: Geometry, chunk: Chunk) -> Result:
    return _run(geometry, chunk[0][0], chunk[1])


def _run(geometry: Geometry, data: ArrayLike, options: Options) -> Result:
    if options.refine and (not hasattr(geometry, "angles") or options.prior == "none"):
        raise ValueError("refine was trained on parallel and fan scans with a prior; leave it out")
    misfit = prepared(geometry, data, options)
    watch = watch_for(misfit.problem, options)
    started = time.perf_counter()
    misfit, chosen = _choices(misfit, options)
    choosing, penalty = time.perf_counter() - started, _fixed_penalty(chosen)
    settings = options.updated(chosen)
    run = Regularised(misfit, penalty, tol=options.tol, blur=settings.blur or 0.0)
    result = drive(run, integer(options.sweeps, "sweeps") * run.sweep, watch, settings, choosing)
    if not options.refine:
        return result
    started, image = time.perf_counter(), refined(run, misfit, penalty, settings.blur or 0.0)
    result = replace(result, seconds=result.seconds + time.perf_counter() - started)
    if image is not None:
        return replace(result, x=image)
    warnings.warn(VETO, stacklevel=2)
    return replace(result, settings={k: v for k, v in result.settings.items() if k != "refine"})


def _choices(misfit: Misfit, options: Options) -> tuple[Misfit, Options]:
    """The misfit to use, and the options that repeat what was chosen."""
    prior, corner = options.prior or "tv", options.corner
    strength = "auto" if options.strength is None else options.strength
    is_open = isinstance(prior, _Default) and isinstance(strength, str) and corner is None
    if robust := is_open if options.robust is None else options.robust:
        misfit = without_strays(misfit)
    if prior == "none":
        return misfit, Options(prior=prior, strength=0.0)
    is_thin = min(misfit.problem.x0.shape) < 2
    if prior == "structure" and is_thin:
        raise ValueError("the prior structure needs two rows and two columns of pixels; use tv")
    kinds = candidates("any" if is_open and not is_thin else prior, misfit.scale)
    if corner is not None:
        kinds = [kinds[0]._replace(corner=float(corner))]
    if isinstance(strength, str):
        penalty, blur = choose_penalty(misfit, kinds, is_open and options.blur is None)
        strength = penalty.strength * STRENGTH_FACTORS[strength]
    else:
        penalty, blur = kinds[0], 0.0
    if is_open and penalty.corner:
        prior = "structure" if penalty.oriented else "huber"
    corner = None if prior == "quadratic" else penalty.corner
    return misfit, Options(
        prior="".join(prior),
        strength=float(strength),
        corner=corner,
        robust=robust or None,
        blur=blur or None,
    )


def _fixed_penalty(chosen: Options) -> Penalty:
    corner = math.inf if chosen.prior == "quadratic" else chosen.corner or 0.0
    return Penalty(float(chosen.strength or 0), corner, chosen.prior == "structure")


def prepared(geometry: Geometry, data: ArrayLike, options: Options) -> Misfit:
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
    return misfit_of(problem, weights)
