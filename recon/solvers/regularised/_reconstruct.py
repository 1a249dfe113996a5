"""`reconstruct`: the best image, with nothing to tune."""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import (
    Array,
    Seed,
    fixed_seed,
    integer,
    require_memory,
    shaped,
    suggesting,
    thread_limit,
)
from recon.geometry import Geometry, RotatingScan, changed, grid_shape, is_of_a_volume, is_stack
from recon.operators import OnImage, Operator, StackOperator, ViewMatrices
from recon.priors import PRIORS, Prior
from recon.solvers._driver import checked_observers, drive
from recon.solvers._problem import Bounds, build_problem, checked_bounds
from recon.solvers._result import Result
from recon.solvers._settings import Callback, Observers
from recon.solvers._stack import by_slice, checked_stack, run_stack
from recon.solvers.regularised._choice import FAR_BETTER, Chosen, automatic_priors, choose
from recon.solvers.regularised._counts import about_a_rough_image, transmission
from recon.solvers.regularised._misfit import Misfit, scale_of
from recon.solvers.regularised._outliers import without_outliers
from recon.solvers.regularised._refine import VETO, refined
from recon.solvers.regularised._run import FinalRun
from recon.solvers.regularised._settings import MOST_SWEEPS, STRENGTH_FACTORS, RegularisedSettings
from recon.verdict import TUNED, Verdict, judged, limit_for

_WHAT_TO_CHECK = (
    "check the geometry, that the data are line integrals with a row for each view, and that "
    "`bounds` allow any negative values"
)
Judge = Callable[[Verdict], None]


@suggesting
def reconstruct(
    geometry: Any,
    data: ArrayLike,
    *,
    prior: str | Prior | Callable[[Array, float], ArrayLike] = "auto",
    strength: float | str = "auto",
    seed: Seed = None,
    corner: float | None = None,
    bounds: Bounds | str | None = "auto",
    support: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    sweeps: int = MOST_SWEEPS,
    tol: float | None = None,
    history: bool = False,
    truth: ArrayLike | None = None,
    callback: Callback | None = None,
    threads: int | None = None,
    client: Any = None,
    shape: tuple[int, ...] | None = None,
    robust: bool | None = None,
    blur: float | None = None,
    refine: bool = False,
    oversample: int | str = "auto",
    footprint: str | None = None,
    coupled: bool = False,
    likelihood: str = "gaussian",
    flat: ArrayLike | None = None,
    background: ArrayLike | None = None,
) -> Result:
    """Find the best image, with a prior and a strength that held-out data choose.

    It minimises ``1/2 sum_i w_i (a_i.x - b_i)^2 + strength R(x)`` within the bounds, by RRS-TV.
    R sums a function of t, the length of each pixel's differences to its next neighbours: t for
    "tv"; ``t^2 / (2 corner)`` up to `corner` and ``t - corner / 2`` beyond it for "huber";
    ``t^2 / 2`` for "quadratic". "structure" sums ``3 (corner (e + corner^2))^(1/3)`` over the
    eigenvalues e of the image's local structure tensor, so it smooths along edges and texture.

    Parameters
    ----------
    geometry : Geometry, Operator, array, sparse matrix or LinearOperator
        A. The last three need `shape`.
    data : array_like
        The data b. A ``(views, slices, rays)`` stack gives a volume with one strength.
    prior : {"auto", "tv", "huber", "structure", "quadratic", "none"}, Prior or callable
        "auto" leaves it to held-out data, but is "tv" beside a `corner` or a number for `strength`.
        With an automatic strength, "tv" takes a corner where the data show a smooth or textured
        object; ``corner=0`` forbids that. A function ``denoise(image, sigma)`` is used as a
        plug-and-play prior. Its `strength` is sigma, in the unit of the image.
    strength : {"auto", "smoother", "sharper"} or float
        The regularisation parameter: from held-out data, twice that, half of it, or a number.
    seed : int or numpy.random.Generator, optional
        Of the order of the rays.
    corner : float, optional
        The Huber threshold, in the unit of the image.
    bounds : "auto", tuple or None
        (lower, upper), each a number, an image or None. "auto" is x >= 0, unless only an image with
        negative values explains the data; then the result's settings have ``bounds=None``.
    support : array_like of bool, optional
        An image; x is 0 where it is False.
    weights : array_like, optional
        The w, shaped like the data. A weight of 0 leaves a ray out, even if its datum is NaN.
    x0 : array_like, optional
        The start; by default 0, or for travel times the best uniform slowness.
    sweeps : int
        The most sweeps of the final solve.
    tol : float, optional
        Stop when a sweep changes the image by this fraction; by default at most 0.002 for a
        plain slice and 0.01 otherwise, and less for cleaner data. 0 uses all sweeps.
    history : bool
        As for `solve`.
    truth : array_like, optional
        As for `solve`.
    callback : callable, optional
        As for `solve`.
    threads : int, optional
        As for `solve`.
    client : dask.distributed.Client, optional
        As for `solve`.
    shape : tuple of int, optional
        (rows, columns) or (slices, rows, columns) of the image on whose ``ravel()`` A acts.
    robust : bool, optional
        Leave out outliers, the rays that the others contradict. It is on by default where the
        data choose the prior.
    blur : float, optional
        From 0 to 0.125. The result is the minimiser plus this times its five-point Laplacian,
        which turns the fitted values of a real object into pixel means. It is 0 by default, since
        the finer grid does that better. In a cone beam it is part of the model instead, so that the
        prior and the bounds hold for the means, and held-out data choose between 0 and 0.11.
    refine : bool
        End with a small learned step, for scans. If that predicts held-out views worse, the plain
        image is kept, with a warning and without `refine` in the result's settings.
    oversample : {"auto", 1, 2}
        With 2, solve on a grid twice as fine, with rays as wide as their bins, and return the
        means over the pixels. It is for scans. "auto" leaves it to held-out data, but is 1 beside
        a number for `strength`, `corner` or `blur`, past 640 x 640 pixels, in a cone beam, and for
        `coupled` slices past a million voxels.
    footprint : {"bin", "ray", "line"}, optional
        What a datum is on the finer grid: the mean over its bin, as a detector measures it, or one
        ray through the bin's middle, as formulas give it. "line" is one ray with exact lengths
        on the plain grid, as simulations give it. It is "bin" unless the automatic choice finds
        that another predicts held-out data much better.
    coupled : bool
        Solve a stack of a parallel or fan beam as one volume, with its slices a pixel apart, so
        that the prior acts across them too. A cone beam is always solved so.
    likelihood : {"gaussian", "transmission"}
        With "transmission" the data are photon counts, zeros included, that are Poisson with the
        mean ``flat exp(-A x) + background``. Their likelihood then replaces the sum of squares.
    flat : array_like, optional
        For counts: their mean without an object, less the background. It broadcasts to the data.
    background : array_like, optional
        For counts: the mean of dark counts and scatter, by default 0. It broadcasts to the data.

    Returns
    -------
    Result
        Its `x` is the image, and its `settings` hold what was chosen and repeat the run.

    Examples
    --------
    >>> import phantoms, recon
    >>> scan, truth = recon.ParallelBeam(32, range(0, 180, 4)), phantoms.shepp_logan(32)
    >>> data = recon.add_noise(scan.project(truth), 0.01, seed=0)
    >>> recon.snr(truth, recon.reconstruct(scan, data, seed=0).x) > 25
    True
    """
    settings = RegularisedSettings(
        prior="auto" if prior is None else prior,
        strength="auto" if strength is None else strength,
        corner=corner,
        bounds=bounds,
        support=support,
        weights=weights,
        x0=x0,
        sweeps=integer(sweeps, "sweeps"),
        tol=tol,
        seed=fixed_seed(seed),
        shape=shape,
        robust=robust,
        blur=blur,
        refine=refine or None,
        oversample=oversample,
        footprint=footprint,
        coupled=coupled or None,
        likelihood=None if likelihood == "gaussian" else likelihood,
        flat=flat,
        background=background,
    )
    observers = Observers(history=history or None, truth=truth, callback=callback)
    with thread_limit(threads):
        verdicts: list[Verdict] = []
        judge = verdicts.append if callback is None else None
        result = reconstruct_with(geometry, data, settings, observers, client, judge)
    for complaint in filter(
        None, (each.complaint(limit_for(result.settings)) for each in verdicts)
    ):
        warnings.warn(f"{complaint}; {_WHAT_TO_CHECK}", stacklevel=3)
    return result


def reconstruct_with(
    source: Any,
    data: ArrayLike,
    settings: RegularisedSettings,
    observers: Observers | None = None,
    client: Any = None,
    judge: Judge | None = None,
) -> Result:
    """`judge` is given the verdict on the image, unless its smoothing or budget was set by hand."""
    is_automatic = all(settings.get(name) == RegularisedSettings().get(name) for name in TUNED)
    observers, judge = observers or Observers(), judge if is_automatic else None
    is_on_image = isinstance(source, Geometry | Operator)
    if is_on_image and settings.shape is not None:
        raise ValueError("a geometry knows its image; shape is for a matrix")
    if settings.coupled and not isinstance(source, Operator) and not is_of_a_volume(source):
        operator, for_volume = _as_volume(source, data, settings, client)
        result = _run(operator, data, for_volume, observers, judge)
        given = {name: settings.get(name) for name in ("weights", "bounds", "x0", "support")}
        given = {name: value for name, value in given.items() if not isinstance(value, str)}
        keywords = {name: given.get(name, value) for name, value in result.settings.items()}
        return replace(result, settings=keywords)
    if isinstance(source, Geometry) and is_stack(source, data):
        stack = checked_stack(source, data, observers, finite=False)
        return _on_stack(source, stack, settings, client, judge)
    if client is not None:
        raise ValueError("client spreads the slices of a stack; leave it out for one")
    return (_run if is_on_image else _on_matrix)(source, data, settings, observers, judge)


def automatic_choices(
    geometry: Geometry | Operator, data: ArrayLike, settings: RegularisedSettings
) -> Mapping[str, Any]:
    """The keywords that one slice chooses for a volume."""
    return _for_all_slices(_choices(prepared(geometry, data, settings), settings)[1])


def _for_all_slices(chosen: Mapping[str, Any]) -> Mapping[str, Any]:
    """Each slice looks for its own outliers, even if the one that chose had none."""
    return {**chosen, "robust": True} if "robust" in chosen else chosen


def _on_stack(
    geometry: Geometry,
    stack: Array,
    settings: RegularisedSettings,
    client: Any,
    judge: Judge | None,
) -> Result:
    """The slice with the most contrast chooses for all, and is the one that is judged."""
    started, own = time.perf_counter(), settings
    sample = int(np.argmax([np.nan_to_num(part, posinf=0, neginf=0).std() for part in stack]))
    for name, values in by_slice(geometry, stack, settings).items():
        own = replace(own, **{name: values[sample]})
    misfit, chosen = _choices(prepared(geometry, stack[sample], own), own)
    settings = replace(settings, **_for_all_slices(chosen))
    result = run_stack(partial(_run_chunk, geometry), geometry, stack, settings, 1, client)
    if judge:
        judge(_verdict_on(misfit, result.x[sample]))
    keywords = result.settings | ({"refine": True} if settings.refine else {})
    return replace(result, seconds=time.perf_counter() - started, settings=keywords)


def _as_volume(
    scan: Any, data: ArrayLike, settings: RegularisedSettings, client: Any
) -> tuple[Operator, RegularisedSettings]:
    """The stack's operator, and the settings with what is given for one slice repeated for all."""
    if not isinstance(scan, RotatingScan):
        raise ValueError(
            "`coupled` joins the slices of a parallel or fan beam; leave it out (a matrix gets "
            "priors in three dimensions from a `shape` of three sides)"
        )
    slices = len(checked_stack(scan, data, Observers(), finite=False)) if np.ndim(data) == 3 else 1
    if slices == 1:
        raise ValueError("`coupled` needs a stack of two slices or more; leave it out for one")
    if client is not None:
        raise ValueError("`coupled` slices cannot be spread over a cluster; leave out one of them")
    if settings.refine:
        raise ValueError("`refine` was trained on separate slices; leave out it or `coupled`")

    def for_all(image: Any, name: str, finite: bool = True) -> Any:
        if np.ndim(image) in (0, 3):
            return image
        plane = shaped(image, scan.image_shape, name, finite=finite)
        return np.broadcast_to(plane, (slices, *plane.shape))

    weights, bounds = settings.weights, settings.bounds
    if weights is not None and not is_stack(scan, weights):
        weights = shaped(weights, scan.data_shape, "weights")[:, None].repeat(slices, axis=1)
    if isinstance(bounds, tuple | list | np.ndarray) and len(bounds) == 2:
        bounds = for_all(bounds[0], "a bound", False), for_all(bounds[1], "a bound", False)
    x0, support = for_all(settings.x0, "x0"), for_all(settings.support, "support")
    views = ViewMatrices(
        scan.to_engine(), lambda view: changed(scan, angles=[scan.angles[view]]).to_engine()
    )
    operator = StackOperator(views, slices)
    return operator, replace(settings, weights=weights, bounds=bounds, x0=x0, support=support)


def _on_matrix(
    matrix: Any,
    data: ArrayLike,
    settings: RegularisedSettings,
    observers: Observers,
    judge: Judge | None,
) -> Result:
    if (shape := settings.shape) is None:
        raise ValueError("reconstruct needs a geometry, or a matrix with shape=(rows, columns)")
    is_volume = np.shape(shape) == (3,)
    sides = (
        tuple(integer(n, "each side of shape") for n in shape) if is_volume else grid_shape(shape)
    )
    given, own = OnImage(matrix, sides), {"shape": shape}
    if settings.weights is not None:
        own["weights"] = settings.weights  # type: ignore[assignment]
        settings = replace(settings, weights=given.tabled(settings.weights, "the weights"))
    for name in ("flat", "background"):
        if np.size(values := settings.get(name)) > 1:
            own[name], tabled = values, given.tabled(np.broadcast_to(values, np.shape(data)), name)
            settings = replace(settings, **{name: tabled})  # type: ignore[arg-type]
    result = _run(given.operator, given.tabled(data, "the data"), settings, observers, judge)
    return replace(result, settings=result.settings | own)


def _run_chunk(geometry: Geometry, chunk: tuple[Array, RegularisedSettings]) -> Result:
    return _run(geometry, chunk[0][0], chunk[1], Observers())


def _run(
    source: Geometry | Operator,
    data: ArrayLike,
    settings: RegularisedSettings,
    observers: Observers,
    judge: Judge | None = None,
) -> Result:
    voxels = math.prod(
        side * (settings.discretisation().oversample or 1) for side in source.image_shape
    )
    size = volume_bytes(voxels, math.prod(source.data_shape), settings.priors(1.0)[0].arrays)
    what = f"an iterative reconstruction of {source.image_shape} voxels"
    require_memory(size, what, 'bin the data, or use the method "fbp"')
    if settings.refine and (not isinstance(source, RotatingScan) or settings.prior == "none"):
        raise ValueError("refine was trained on parallel and fan scans with a prior; leave it out")
    misfit = prepared(source, data, settings)
    problem, started = misfit.problem, time.perf_counter()
    watch = checked_observers(problem, observers, settings)
    misfit, chosen = _choices(misfit, settings)
    settings = replace(settings, **chosen)
    prior, named = settings.fixed_prior(misfit.scale), settings.discretisation()
    if settings.bounds is None and problem.bounds:
        problem = replace(misfit, problem=problem).unbounded().problem
    problem = replace(problem, data=misfit.problem.data)  # without its outliers
    run = FinalRun(problem, misfit, prior, named, tol=settings.tol, goes_on=bool(settings.refine))
    choosing = time.perf_counter() - started
    result = drive(run, int(settings.sweeps) * run.sweep, watch, settings, choosing)
    if judge:
        judge(_verdict_on(*run.solved()))
    if not settings.refine:
        return result
    started, image = time.perf_counter(), refined(run, misfit, prior, named)
    result = replace(result, seconds=result.seconds + time.perf_counter() - started)
    if image is not None:
        return replace(result, x=image)
    warnings.warn(VETO, stacklevel=2)
    return replace(result, settings={k: v for k, v in result.settings.items() if k != "refine"})


def _verdict_on(misfit: Misfit, image: Array) -> Verdict:
    """Only neighbouring views show the noise, so rows that form no views are not judged."""
    operator = misfit.problem.operator
    if not operator.has_views or not misfit.data.any():  # blank data leave only rounding errors
        return Verdict()
    fitted = operator.project(image)
    data, weights = misfit.term.quadratic(misfit.data, misfit.weights, lambda: fitted)
    used = weights * (operator.rough_norms > 0)
    data, fitted, used = (each.reshape(operator.data_shape) for each in (data, fitted, used))
    return judged(data, fitted, used, operator.view_order())


def volume_bytes(voxels: int, rays: int, arrays: int = Prior.arrays) -> int:
    """About the peak memory of a run in float32, with its data, its result and a prior's arrays."""
    return 4 * ((4 + arrays) * voxels + 5 * rays)


def _choices(misfit: Misfit, settings: RegularisedSettings) -> tuple[Misfit, Mapping[str, Any]]:
    """The misfit to use, and the keywords that repeat what was chosen.

    Any fault is fitted better with fewer bounds. So the bound at 0 goes only if held-out data are
    then predicted far better, and nearly as well as their noise allows.
    """
    sound, keywords, found = _choices_within(misfit, settings)
    if not isinstance(settings.bounds, str):
        return sound, keywords
    if settings.likelihood == "transmission":  # no attenuation is negative
        return sound, {**keywords, "bounds": (0, None)}
    if found is None and _shows_negative_values(misfit):  # a given strength skipped the trials
        trial = RegularisedSettings(robust=False)
        if _choices(misfit, trial)[1]["bounds"] is None:
            return sound.unbounded(), {**keywords, "bounds": None}
    # Without views nothing shows the noise, so the data themselves must be negative.
    has_evidence = (
        found
        and found.is_held_back
        and (misfit.problem.operator.has_views or _shows_negative_values(misfit))
    )
    if found and has_evidence:
        free, own, other = _choices_within(misfit.unbounded(), replace(settings, bounds=None))
        if other and FAR_BETTER * other.score < found.score and other.score < other.explained:
            return free, {**own, "bounds": None}
    return sound, {**keywords, "bounds": (0, None)}


def _shows_negative_values(misfit: Misfit) -> bool:
    """Whether more than a few data lie below 0 by far more than their noise."""
    some = misfit.used[:: 1 + len(misfit.used) // 100_000]
    weighted = misfit.data[some] * np.sqrt(misfit.weights[some])
    return bool(weighted.min() < 0 and np.mean(weighted < -5 * misfit.noise) > 0.01)


def _choices_within(
    misfit: Misfit, settings: RegularisedSettings
) -> tuple[Misfit, Mapping[str, Any], Chosen | None]:
    """As `_choices`, but the bounds stay. It also returns the trials' outcome, if any ran."""
    operator, is_open = misfit.problem.operator, settings.leaves_prior_open
    misfit.require_range(is_scored=isinstance(settings.strength, str))
    misfit, named = misfit.on(operator.extended(misfit.problem.data)), settings.discretisation()
    chosen: dict[str, object] = {"oversample": named.oversample}
    if is_open if settings.robust is None else settings.robust:
        whole, misfit = misfit, without_outliers(misfit)
        chosen["robust"] = bool(settings.robust) or misfit is not whole
    if settings.prior == "none":
        return misfit, {**chosen, "strength": 0.0}, None
    kinds = settings.priors(misfit.scale)
    if refusal := kinds[0].refusal(operator.image_shape):
        raise ValueError(refusal)
    if is_open and min(operator.image_shape) > 1:
        kinds = [
            kind
            for kind in automatic_priors(misfit.scale)
            if kind.arrays <= max(operator.spare_arrays, Prior.arrays)
            and not kind.refusal(operator.image_shape)
        ]
    found = None
    if isinstance(settings.strength, str):
        found = choose(misfit, kinds, named, try_unbounded=isinstance(settings.bounds, str))
        prior, named = found.prior, found.named
        chosen["oversample"] = named.oversample
        chosen |= {"blur": named.blur} if named.blur else {}
        chosen |= {} if named.footprint == "bin" else {"footprint": named.footprint}
        chosen["strength"] = prior.strength * STRENGTH_FACTORS[settings.strength]
    else:
        prior, chosen["strength"] = kinds[0], float(settings.strength)
    if isinstance(settings.prior, str):
        chosen["prior"] = next(name for name, kind in PRIORS.items() if kind is type(prior))
    if prior.corners:
        chosen["corner"] = prior.corner
    return misfit, chosen, found


def prepared(source: Geometry | Operator, data: ArrayLike, settings: RegularisedSettings) -> Misfit:
    values = shaped(data, source.data_shape, "the data", finite=False)
    weights = np.broadcast_to(np.float32(1), values.size)
    bounds = (0, None) if isinstance(settings.bounds, str) else settings.bounds
    seed = settings.seed or 0
    if settings.weights is not None:
        weights = shaped(settings.weights, source.data_shape, "weights").ravel()
        if weights.min() < 0:
            raise ValueError("weights must not be negative; use 0 to leave a ray out")
        values = np.where(weights.reshape(values.shape) > 0, values, 0)
    term = None
    if settings.likelihood == "transmission":
        term = transmission(values, weights.reshape(values.shape), settings)
        values, weights = term.first_guess().reshape(values.shape), term.given.ravel()
    if settings.support is not None:
        inside = shaped(settings.support, source.image_shape, "support") != 0
        if not inside.any():
            raise ValueError("the support is empty; make it True where the object may be")
        lower, upper = checked_bounds(bounds or (None, None), source.image_shape)
        bounds = np.where(inside, lower, 0), np.where(inside, upper, 0)
    problem = build_problem(source, values, settings.x0, bounds, seed)
    if not weights[problem.operator.nonempty].any():
        raise ValueError("every ray that meets the image has weight 0; there is nothing to fit")
    if settings.x0 is None and (level := problem.operator.background(values, weights)):
        problem = build_problem(source, values, np.full(source.image_shape, level), bounds, seed)
    misfit = Misfit(problem, weights, scale_of(problem, weights))
    misfit = misfit if term is None else about_a_rough_image(replace(misfit, term=term))
    if settings.priors(1.0)[0].has_fixed_weight:  # the filter has a weight of its own
        return misfit
    is_dense = problem.operator.has_dense_views(misfit.problem.data, misfit.weights)
    return replace(misfit, has_dense_views=is_dense)
