"""`reconstruct`: the best image, with nothing to tune."""

import math
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon import _threads
from recon._checks import Array, Seed, choice, fixed_seed, integer, positive, real_array, shaped
from recon.geometry import Geometry, TravelTime
from recon.solvers._driver import Callback, drive, watch_for
from recon.solvers._problem import Bounds, Problem, build_problem, checked_bounds
from recon.solvers._regularised import Penalty, Regularised, image_scale, uniform_fit
from recon.solvers._result import Result
from recon.solvers._stack import Chunk, checked_stack, run_stack
from recon.solvers._strength import CORNERS, choose_penalty

PRIORS = ("tv", "huber", "quadratic", "none")
_FACTORS = {"auto": 1.0, "smoother": 2.0, "sharper": 0.5}
_OBSERVERS = ("history", "truth", "callback")


def reconstruct(
    geometry: Geometry,
    data: ArrayLike,
    *,
    prior: str = "tv",
    strength: float | str = "auto",
    seed: Seed = None,
    corner: float | None = None,
    bounds: Bounds | None = (0, None),
    support: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    sweeps: int = 300,
    tol: float | None = None,
    history: bool = False,
    truth: ArrayLike | None = None,
    callback: Callback | None = None,
    threads: int | None = None,
    client: Any = None,
) -> Result:
    """Minimise 1/2 sum_i w_i (a_i.x - b_i)^2 + strength R(x) within the bounds, by RRS-TV.

    R sums a function of t, the length of each pixel's differences to its right and lower
    neighbours: t for "tv"; t^2 / (2 corner) up to `corner` and t - corner / 2 beyond it for
    "huber"; t^2 / 2 for "quadratic". `settings` of the result holds the strength and the corner.

    Parameters
    ----------
    geometry : any geometry.
    data : b, in `data_shape`; a `(views, slices, rays)` stack gives a volume with one strength.
    prior : "tv", "huber", "quadratic" or "none". With an automatic strength, "tv" takes a corner
        where held-out data show a smooth or textured object; `corner=0` forbids that.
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
    """
    if not isinstance(geometry, Geometry):
        raise ValueError("reconstruct needs a geometry, for its image; give a matrix to solve")
    given: dict[str, Any] = {
        "corner": corner,
        "support": support,
        "weights": weights,
        "x0": x0,
        "tol": tol,
    }
    given |= {"history": history or None, "truth": truth, "callback": callback}
    options: dict[str, Any] = {"prior": prior, "strength": strength, "bounds": bounds}
    options |= {"sweeps": integer(sweeps, "sweeps"), "seed": fixed_seed(seed)}
    options |= {name: value for name, value in given.items() if value is not None}
    check_prior(options)
    with _threads.limited(threads):
        if not geometry._is_stack(data):
            if client is not None:
                raise ValueError("client spreads the slices of a stack; leave it out for one")
            return _run(geometry, data, options)
        started, stack = time.perf_counter(), checked_stack(geometry, data, options, finite=False)
        sample = int(np.argmax([np.nan_to_num(part, posinf=0, neginf=0).std() for part in stack]))
        own = dict(options)
        if geometry._is_stack(weights):
            own["weights"] = np.take(options["weights"], sample, axis=-2, mode="clip")
        if np.ndim(options.get("x0", 0)) == 3:
            del own["x0"]
        options |= automatic_choices(geometry, stack[sample], own)
        result = run_stack(partial(_run_chunk, geometry), geometry, stack, options, 1, client)
        return replace(result, seconds=time.perf_counter() - started)


def check_prior(options: dict[str, Any]) -> None:
    prior = choice(options.get("prior", "tv"), PRIORS, "prior")
    strength = options.get("strength", "auto")
    if isinstance(strength, str):
        choice(strength, _FACTORS, "strength (if not a number)")
    else:
        positive(strength, "strength", or_zero=True)
    if prior == "none" and strength not in ("auto", 0):
        raise ValueError("without a prior there is no strength; leave it out")
    if "corner" in options and prior not in ("tv", "huber"):
        raise ValueError(f"corner belongs to the priors tv and huber, not {prior}; leave it out")
    for name in {"corner", "tol"} & options.keys():
        positive(options[name], name, or_zero=True)


def automatic_choices(
    geometry: Geometry, data: ArrayLike, options: dict[str, Any]
) -> dict[str, Any]:
    """The strength and the corner as numbers."""
    return _settings(options, _penalty(*_prepared(geometry, data, options), options))


def _run_chunk(geometry: Geometry, chunk: Chunk) -> Result:
    return _run(geometry, chunk[0][0], chunk[1])


def _run(geometry: Geometry, data: ArrayLike, options: dict[str, Any]) -> Result:
    problem, weights = _prepared(geometry, data, options)
    watch = watch_for(problem, options)
    started = time.perf_counter()
    penalty = _penalty(problem, weights, options)
    choosing = time.perf_counter() - started
    run = Regularised(
        problem, weights, image_scale(problem, weights), penalty, tol=options.get("tol")
    )
    settings = {name: value for name, value in options.items() if name not in _OBSERVERS}
    settings |= _settings(options, penalty)
    return drive(run, options["sweeps"] * run.sweep, watch, settings, choosing)


def _settings(options: dict[str, Any], penalty: Penalty) -> dict[str, Any]:
    cornered = options.get("prior", "tv") in ("tv", "huber")
    return {"strength": penalty.strength, **({"corner": penalty.corner} if cornered else {})}


def _penalty(problem: Problem, weights: Array, options: dict[str, Any]) -> Penalty:
    prior, strength = options.get("prior", "tv"), options.get("strength", "auto")
    corner = math.inf if prior == "quadratic" else options.get("corner")
    if prior == "none":
        return Penalty(0.0)
    if isinstance(strength, str):
        chosen = choose_penalty(problem, weights, prior, corner)
        return Penalty(chosen.strength * _FACTORS[strength], chosen.corner)
    if corner is None:
        corner = CORNERS[0] * image_scale(problem, weights) if prior == "huber" else 0.0
    return Penalty(float(strength), float(corner))


def _prepared(
    geometry: Geometry, data: ArrayLike, options: dict[str, Any]
) -> tuple[Problem, Array]:
    values = shaped(data, geometry.data_shape, "the data", finite=False)
    weights = np.ones(values.size, np.float32)
    if "weights" in options:
        weights = shaped(options["weights"], geometry.data_shape, "weights").ravel()
        if weights.min() < 0:
            raise ValueError("weights must not be negative; use 0 to leave a ray out")
        values = np.where(weights.reshape(values.shape) > 0, values, 0)
    bounds = options.get("bounds", (0, None))
    if "support" in options:
        inside = shaped(options["support"], geometry.image_shape, "support") != 0
        if not inside.any():
            raise ValueError("the support is empty; make it True where the object may be")
        sides = checked_bounds(bounds or (None, None), geometry.image_shape)
        bounds = tuple(np.where(inside, side, 0) for side in sides)
    problem = build_problem(
        geometry, real_array(values, "the data"), options.get("x0"), bounds, options["seed"]
    )
    if not weights[problem.system.nonempty].any():
        raise ValueError("every ray that meets the image has weight 0; there is nothing to fit")
    if "x0" not in options and isinstance(geometry, TravelTime):
        start = np.full(geometry.image_shape, uniform_fit(problem, weights))
        problem = build_problem(geometry, values, start, bounds, options["seed"])
    return problem, weights
