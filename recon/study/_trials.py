"""Running a study: every method on the same noisy data, trial after trial."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon import metrics
from recon._core import (
    Array,
    Seed,
    choice,
    fixed_seed,
    integer,
    require_memory,
    spread,
    suggesting,
    thread_limit,
)
from recon.geometry import Geometry, description
from recon.solvers import DEFAULT_METHOD, METHOD_NAMES, Options, run_named, uses
from recon.study._simulate import clean_data, noise_levels, noisy_data, phantom_name
from recon.study._study import SCORES, Study

_CURVE_POINTS = 25


@suggesting
def compare(
    geometry: Geometry,
    phantoms: str | Sequence[str] | Mapping[str, str | ArrayLike] | ArrayLike | None = None,
    *,
    methods: str | Sequence[str] = ("rs", "rrs"),
    q: int | Sequence[int] | None = None,
    noise: float | Sequence[float] | None = None,
    photons: float | Sequence[float] | None = None,
    projection: str = "same",
    sweeps: int = 100,
    trials: int = 3,
    seed: Seed = None,
    progress: Callable[[int, int], object] | None = None,
    threads: int | None = None,
    client: Any = None,
) -> Study:
    """Score each method, and RRS at each q, on each phantom and noise level.

    Within a trial all methods get the same noisy data, the same seed and the same budget.

    Parameters
    ----------
    phantoms : names in `phantoms`, an image, or a dict of labels and either.
    methods : those of `solve`, and "rrs-tv" for `reconstruct`, which may settle within the budget.
    q : the values for "rrs"; by default 5, 10 and 20.
    noise, photons, projection : as for `simulate`; the first two may be lists.
    progress : is told the runs done and their total.
    threads, client : the most threads to use, or a Dask `Client` to run on.
    """
    seed, sweeps, trials = fixed_seed(seed), integer(sweeps, "sweeps"), integer(trials, "trials")
    objects, levels = _objects(geometry, phantoms), noise_levels(noise, photons)
    entries = _entries(methods, q)
    shape = (len(objects), len(levels), len(entries), trials)
    total = math.prod(shape)
    if not total:
        raise ValueError("a study needs at least one phantom, noise level, method and q")
    size = 8 * math.prod(shape[:3]) * math.prod(geometry.image_shape) + 1000 * total
    require_memory(size, f"the results of {total:,} runs", "use fewer trials or a smaller grid")
    with thread_limit(threads):
        cleans = [clean_data(geometry, given, projection, seed) for given in objects.values()]
        if any(truth.min() < -0.01 * np.ptp(truth) for _, truth in cleans) and any(
            entry["method"] == "rrs-tv" for entry in entries
        ):
            message = "rrs-tv keeps x >= 0, but the truth has negative values; add an offset to it"
            warnings.warn(message, stacklevel=2)
        arrays = {
            "truths": np.array([truth for _, truth in cleans]),
            "data": np.zeros((*shape[:2], *geometry.data_shape)),
            "images": np.zeros((*shape[:3], *geometry.image_shape)),
            "scores": np.zeros((*shape, len(SCORES))),
            "curves": np.zeros((*shape, 3, _CURVE_POINTS + 1)),
        }
        order = list(product(*map(range, shape[:2]), range(trials)))

        def runs() -> Iterator[_Run]:
            for which, level, trial in order:
                noise_seed, run_seed = np.random.SeedSequence([seed, trial]).generate_state(2)
                data = noisy_data(geometry, cleans[which][0], levels[level], int(noise_seed))
                if not trial:
                    arrays["data"][which, level] = data
                for entry in entries:
                    yield _Run(geometry, data, cleans[which][1], entry, sweeps, int(run_seed))

        for each in levels:  # a bad level is refused before any work
            noisy_data(geometry, cleans[0][0], each, 0)
        with closing(spread(_score, runs(), total, client)) as outcomes:
            for done, (image, scores, curve) in enumerate(outcomes):
                (which, level, trial), entry = order[done // len(entries)], done % len(entries)
                arrays["scores"][which, level, entry, trial] = scores
                arrays["curves"][which, level, entry, trial] = curve
                if not trial:
                    arrays["images"][which, level, entry] = image
                if progress:
                    progress(done + 1, total)
    grid = {"phantoms": list(objects), "levels": levels, "methods": entries, "trials": trials}
    common = {"projection": projection, "sweeps": sweeps, "seed": seed}
    return Study({"geometry": description(geometry), **grid, **common}, arrays)


def _objects(geometry: Geometry, given: Any) -> dict[str, Any]:
    if not isinstance(geometry, Geometry):
        raise ValueError(f"a study needs a geometry, not {type(geometry).__name__}")
    if isinstance(given, Mapping):
        return {str(label): item for label, item in given.items()}
    several = isinstance(given, list | tuple) and all(np.ndim(item) != 1 for item in given)
    listed = list(given) if several else [given]
    return {
        phantom_name(geometry, item) if isinstance(item, str | None) else f"image {number}": item
        for number, item in enumerate(listed, 1)
    }


def _entries(methods: Any, q: Any) -> list[dict[str, Any]]:
    listed = [methods] if isinstance(methods, str) else methods
    names = list(dict.fromkeys(choice(name, METHOD_NAMES, "method") for name in listed))
    if q is not None and "rrs" not in names:
        raise ValueError("only rrs uses q; add it to the methods, or leave q out")
    values = [
        integer(value, "q", 2) for value in np.ravel((5, 10, 20) if q is None else q).tolist()
    ]
    return [
        {"method": name, "q": value}
        for name in names
        for value in (dict.fromkeys(values) if name == "rrs" else [None])
    ]


@dataclass(frozen=True)
class _Run:
    geometry: Geometry
    data: Array
    truth: Array
    entry: dict[str, Any]
    sweeps: int
    seed: int


def _score(run: _Run) -> tuple[Array, list[float], Array]:
    method, options = run.entry["method"], {"q": run.entry["q"], "seed": run.seed}
    if uses(method, "sweeps"):
        sweep = len(run.geometry.to_engine().nonempty)
        unit = 1 if uses(method, "steps") else sweep
        interval = unit * math.ceil(run.sweeps * sweep / unit / _CURVE_POINTS)
        options |= {
            "sweeps": run.sweeps,
            "truth": run.truth,
            "history": method == DEFAULT_METHOD or interval,
        }
    result = run_named(run.geometry, run.data, Options.of({"method": method, **options}))
    scores = {name: getattr(metrics, name)(run.truth, result.x) for name in SCORES[:-1]}
    history, end = result.history, [result.steps, result.seconds, scores["relative_error"]]
    curve = np.repeat(np.array(end)[:, None], _CURVE_POINTS + 1, axis=1)
    shown = np.linspace(0, len(history) - 1, min(len(history), _CURVE_POINTS + 1)).astype(int)
    curve[:, : len(shown)] = np.array([history.steps, history.seconds, history.error])[:, shown]
    return result.x, [*scores.values(), result.seconds], curve
