"""`compare`: every method on the same noisy data, trial after trial."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import FileName, Seed, integer, positive, require_memory, suggesting, thread_limit
from recon.geometry import Geometry
from recon.io import as_plain
from recon.solvers import DEFAULT_METHOD
from recon.study._cases import LEVEL_OPTIONS, SCENE_OPTIONS
from recon.study._findings import findings_of
from recon.study._simulate import noise_levels
from recon.study._study import Pictures, Study
from recon.study._subjects import Phantoms, Systems
from recon.study._trial import SCORES, Budget, Trial, noisy_instance
from recon.study.methods import (
    Methods,
    Runner,
    Vary,
    checked_vary,
    listed_methods,
    own_parameters,
    runners_for,
)
from recon.study.report import TYPE_OPTIONS, Folder, Look, Recipe, warn_unused
from recon.study.runs import Instance, Scores, provenance, python_call, run_all, seed_for

_NEGATIVE = 0.01  # of the truth's range: more than this below 0 is not rounding
_SWEEPS = 100


@suggesting
def compare(
    geometry: Any,
    phantoms: str | Sequence[str] | Mapping[str, str | ArrayLike] | ArrayLike | None = None,
    *,
    methods: Methods = ("rs", "rrs"),
    q: int | Sequence[int] | None = None,
    noise: float | Sequence[float] | None = None,
    photons: float | Sequence[float] | None = None,
    projection: str = "same",
    sweeps: int = _SWEEPS,
    trials: int = 3,
    seed: Seed = None,
    progress: Callable[[int, int], object] | None = None,
    threads: int | None = None,
    client: Any = None,
    vary: Vary | None = None,
    output: FileName | None = None,
    seconds: float | None = None,
    outliers: float | Sequence[float] | None = None,
    matrix_noise: float | Sequence[float] | None = None,
    solution: str = "ones",
) -> Study:
    """Score each method, and RRS at each q, on each phantom or system and each level of noise.

    Within a trial all methods get the same noisy data, the same seed and the same budget. A
    method that fails is named in a warning and scores NaN; the others are kept.

    Parameters
    ----------
    geometry : Geometry or systems
        A geometry for the phantoms, or any systems that `converge` takes.
    phantoms : str, array, list or dict, optional
        Names in the package `phantoms`, images (volumes for a cone beam), or a dict of either by
        label.
    methods : list or dict
        Names of `solve`'s methods or "rrs-tv", generator functions and `Method` values; in a dict,
        by label.
    q : int or list of int, optional
        The values for the methods that use it; for "rrs" by default 5, 10 and 20.
    noise, photons : float or list of float, optional
        As for `simulate`.
    projection : {"same", "fine", "exact"}
        As for `simulate`.
    sweeps : int
        The budget, in passes over the rows.
    trials : int
        Draws of the noise and of the methods' random choices.
    seed : int or numpy.random.Generator, optional
        Of all of those draws.
    progress : callable, optional
        Is told the runs done and their total.
    threads : int, optional
        The most threads to use; by default all cores.
    client : dask.distributed.Client, optional
        A cluster to run on.
    vary : dict, optional
        The values of any option of the methods, or of "views", "rays", "size" or a kind of noise.
        Several give their grid.
    output : str or path, optional
        A folder for the tables, the figures, index.html and study.toml. It also keeps each
        finished run, so that a later call computes only what is new.
    seconds : float, optional
        A budget of time in place of `sweeps`. Runs then take turns.
    outliers : float or list of float, optional
        The share of the data that is off by 0.5 to 1.5 times the RMS of b, either way.
    matrix_noise : float or list of float, optional
        The methods get A + E in place of A, with Gaussian E on the stored entries and
        ``|E|_F = matrix_noise |A|_F``.
    solution : {"ones", "random", "sparse:K"}
        For systems, as for `converge`.

    Returns
    -------
    Study

    Examples
    --------
    >>> from recon.study import compare, standard_geometry
    >>> geometry = standard_geometry("parallel", 16, views=24)
    >>> study = compare(geometry, methods=["rs", "rrs"], q=5, sweeps=20, seed=0)
    >>> study.differences("RS")[0]["low"] > 0
    True
    """
    folder = None if output is None else Folder(Path(output), "study.npz")
    design = Design(
        geometry,
        phantoms,
        methods=methods,
        q=q,
        vary=vary,
        noise=noise,
        photons=photons,
        outliers=outliers,
        matrix_noise=matrix_noise,
        projection=projection,
        solution=solution,
        sweeps=sweeps,
        seconds=seconds,
        trials=trials,
        seed=seed,
    )
    with thread_limit(threads):
        return run_study(design, folder, Look(), client, progress)[0]


@dataclass(frozen=True, eq=False)
class Design:
    geometry: Any
    phantoms: Any = None
    methods: Methods = ("rs", "rrs")
    q: Any = None
    vary: Vary | None = None
    noise: Any = None
    photons: Any = None
    outliers: Any = None
    matrix_noise: Any = None
    projection: str = "same"
    solution: str = "ones"
    sweeps: int = _SWEEPS
    seconds: float | None = None
    trials: int = 3
    seed: Seed = None


def run_study(
    design: Design,
    folder: Folder | None,
    look: Look,
    client: Any,
    progress: Callable[[int, int], object] | None,
) -> tuple[Study, list[Path]]:
    """Returns the study and the files that were written."""
    trials, vary = integer(design.trials, "trials"), checked_vary(design.vary)
    methods = listed_methods(design.methods)
    # A user's function may have an option of such a name, and then that is what is varied.
    theirs = {name for m in methods for name in own_parameters(m)} & {"outliers", "matrix_noise"}
    of_cases = [name for name in (*SCENE_OPTIONS, *LEVEL_OPTIONS) if name not in theirs]
    varied = {name: values for name, values in vary.items() if name in of_cases}
    levels, subjects = _levels(design, varied), _subjects(design, varied)
    options = {name: values for name, values in vary.items() if name not in varied}
    runners = runners_for(methods, design.q, options, of_cases)
    budget, variants = _budget(design, runners), [runner.variant for runner in runners]
    cases = list(product(range(subjects.shape[0]), levels, range(subjects.shape[1])))
    if not (count := len(cases) * len(runners) * trials):
        raise ValueError("a study needs at least one phantom or system, noise level, method and q")
    pixels = max(map(math.prod, subjects.image_shapes), default=0)
    what = f"the results of {count:,} runs"
    require_memory(count * (8 * pixels / trials + 4000), what, "use fewer trials or a smaller grid")
    if folder:
        folder.check()
        shapes: list[tuple[int, int] | None] = [*subjects.image_shapes]
        for shape in shapes or [None]:
            look.check(shape, [variant.name() for variant in variants])
    seed = seed_for(design.seed, folder.path if folder else None)
    subjects.draw(seed)

    def trial_at(case: int, number: int) -> Trial:
        index, level, scene = cases[case]
        instance = noisy_instance(subjects.subject(index, scene, number), level, seed, number)
        return Trial(instance, budget, keeps_image=not number)

    firsts = [trial_at(case, 0).instance for case in range(len(cases))]
    pictured = [case for case, first in enumerate(firsts) if first.truth.ndim > 1]
    if not pictured:
        warn_unused(look.given(), TYPE_OPTIONS, "systems whose solutions are not images")
    remarks = [*subjects.remarks(runners), *_negative_truths(firsts, runners)]
    for remark in remarks:
        warnings.warn(remark, stacklevel=4)
    runs = run_all(
        trial_at,
        (len(cases), trials),
        runners,
        folder=folder.path if folder else None,
        client=client,
        progress=progress,
        in_turns=budget.seconds is not None,
    )
    scores, pictures = Scores.gathered(SCORES, runs, [*vary, *LEVEL_OPTIONS]), []
    for case, first in enumerate(firsts):
        images = np.full((len(variants), *first.truth.shape), np.nan)
        for index in range(len(variants)):
            if (case, index) not in scores.failures:
                images[index] = runs[case, index, 0].image
        pictures.append(Pictures(first.truth, first.data, images))
    settings = {
        **subjects.settings(),
        "levels": levels,
        "methods": [vars(variant) for variant in variants],
        "trials": trials,
        "sweeps": budget.sweeps if budget.seconds is None else None,
        "seconds": budget.seconds,
        "seed": seed,
        "vary": vary,
        "remarks": remarks,
        **provenance(python_call("compare", [], **vars(design) | {"seed": seed})),
    }
    study = Study(as_plain(settings), scores, pictures)
    scores.report_failures(variants, study.cases)
    if folder is None:
        return study, []
    fixed = vars(design) | subjects.keywords | {"methods": methods, "vary": vary, "seed": seed}
    return study, folder.write(findings_of(study, look, pictured), Recipe("compare", fixed, look))


def _subjects(design: Design, varied: Mapping[str, list[Any]]) -> Phantoms | Systems:
    if isinstance(design.geometry, Geometry):
        if design.solution != "ones":
            raise ValueError("solution is for systems; with a geometry, choose a phantom")
        return Phantoms(design.geometry, design.phantoms, varied, design.projection)
    given = [name for name in ("phantoms", "photons") if getattr(design, name) is not None]
    given += [name for name in varied if name in ("photons", *SCENE_OPTIONS)]
    if design.projection != "same":
        given.append("projection")
    if given:
        raise ValueError(
            f"{given[0]} needs a geometry, and this study is of systems; leave it out, or give a "
            "system its truth as (A, b, x)"
        )
    return Systems(design.geometry, design.solution)


def _levels(design: Design, varied: Mapping[str, list[Any]]) -> list[dict[str, float]]:
    given = {name: getattr(design, name) for name in LEVEL_OPTIONS}
    for name in varied.keys() & LEVEL_OPTIONS:
        if given[name] is not None:
            raise ValueError(f"{name} is given twice; leave it out of vary")
        given[name] = varied[name]
    levels = noise_levels(given["noise"], given["photons"])
    for name in ("outliers", "matrix_noise"):
        if given[name] is not None:
            values = [positive(v, name, or_zero=True) for v in np.ravel(given[name]).tolist()]
            if name == "outliers" and max(values, default=0) > 1:
                raise ValueError(f"outliers is a share of the data, from 0 to 1, not {max(values)}")
            levels = [{**level, name: value} for level, value in product(levels, values)]
    return [level for at, level in enumerate(levels) if level not in levels[:at]]


def _budget(design: Design, runners: Sequence[Runner]) -> Budget:
    sweeps = integer(design.sweeps, "sweeps")
    if design.seconds is None:
        return Budget(sweeps, None)
    if sweeps != _SWEEPS:
        raise ValueError("give the budget in sweeps or in seconds, not both")
    if any(not runner.function and "tail" in runner.options for runner in runners):
        raise ValueError("tail is a share of a budget in sweeps, so it cannot go with seconds")
    return Budget(sweeps, positive(design.seconds, "seconds"))


def _negative_truths(instances: Sequence[Instance], runners: Sequence[Runner]) -> list[str]:
    bounded = any(r.variant.method == DEFAULT_METHOD and "bounds" not in r.options for r in runners)
    if bounded and any(i.truth.min() < -_NEGATIVE * np.ptp(i.truth) for i in instances):
        return ["the truth has negative values, but rrs-tv keeps x >= 0; add an offset to it"]
    return []
