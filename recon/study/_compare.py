"""`compare`: every method on the same noisy data, trial after trial."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import (
    Array,
    FileName,
    Seed,
    integer,
    require_memory,
    shaped,
    suggesting,
    thread_limit,
)
from recon.geometry import Geometry, description, resampled
from recon.io import as_plain
from recon.solvers import DEFAULT_METHOD
from recon.study._cases import LEVEL_OPTIONS, SCENE_OPTIONS
from recon.study._simulate import clean_data, fitted_image, noise_levels, phantom_name
from recon.study._study import Pictures, Study, findings_of
from recon.study._trial import SCORES, Subject
from recon.study.entries import (
    Methods,
    Runner,
    Scores,
    Task,
    Vary,
    checked_vary,
    provenance,
    python_call,
    run_all,
    runners_for,
    seed_for,
)
from recon.study.report import Folder, Look

_NEGATIVE = 0.01  # of the truth's range: more than this below 0 is not rounding


@suggesting
def compare(
    geometry: Geometry,
    phantoms: str | Sequence[str] | Mapping[str, str | ArrayLike] | ArrayLike | None = None,
    *,
    methods: Methods = ("rs", "rrs"),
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
    vary: Vary | None = None,
    output: FileName | None = None,
) -> Study:
    """Score each method, and RRS at each q, on each phantom and noise level.

    Within a trial all methods get the same noisy data, the same seed and the same budget. A
    method that fails is named in a warning and scores NaN; the others are kept.

    Parameters
    ----------
    phantoms : names in `phantoms`, an image, or a dict of labels and either.
    methods : names of `solve`'s methods or "rrs-tv", generator functions and `Method`s, in a list
        or in a dict by label.
    q : the values for the methods that use it; for "rrs" by default 5, 10 and 20.
    noise, photons, projection : as for `simulate`; the first two may be lists.
    progress : is told the runs done and their total.
    threads, client : the most threads to use, or a Dask `Client` to run on.
    vary : the values of any option of the methods, or of "views", "rays", "size", "noise" or
        "photons". Several give their grid.
    output : a folder for the tables, figures and index.html. It also keeps each finished run, so
        that a later call computes only what is new.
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
        projection=projection,
        sweeps=sweeps,
        trials=trials,
        seed=seed,
    )
    with thread_limit(threads):
        return run_study(design, folder, Look(), client, progress)[0]


@dataclass(frozen=True, eq=False)
class Design:
    geometry: Geometry
    phantoms: Any
    methods: Methods
    q: Any
    vary: Vary | None
    noise: Any
    photons: Any
    projection: str
    sweeps: int
    trials: int
    seed: Seed


def run_study(
    design: Design,
    folder: Folder | None,
    look: Look,
    client: Any,
    progress: Callable[[int, int], object] | None,
) -> tuple[Study, list[Path]]:
    """Returns the study and the files that were written."""
    sweeps, trials = integer(design.sweeps, "sweeps"), integer(design.trials, "trials")
    objects, vary = _objects(design.geometry, design.phantoms), checked_vary(design.vary)
    levels, scenes = _levels(design, vary), _scenes(design.geometry, vary)
    own = (*SCENE_OPTIONS, *LEVEL_OPTIONS)
    runners = runners_for(
        design.methods, design.q, {k: v for k, v in vary.items() if k not in own}, own
    )
    count = len(objects) * len(levels) * len(scenes) * len(runners) * trials
    if not count:
        raise ValueError("a study needs at least one phantom, noise level, method and q")
    pixels = max(math.prod(geometry.image_shape) for _, geometry in scenes)
    require_memory(
        count * (8 * pixels / trials + 4000),
        f"the results of {count:,} runs",
        "use fewer trials or a smaller grid",
    )
    if folder:
        folder.check()
        for _, geometry in scenes:
            look.check(geometry.image_shape, [runner.entry.name() for runner in runners])
    seed = seed_for(design.seed, folder.path if folder else None)
    subjects = []
    for given in objects.values():
        cleans = [_clean(design, geometry, given, seed) for _, geometry in scenes]
        subjects += [Subject(*clean, level, sweeps, seed) for level in levels for clean in cleans]
    _warn_of_negatives(subjects, runners)
    first_data = [subject.trial(0).data for subject in subjects]  # a bad level is refused now

    def tasks() -> Iterator[Task]:
        for (case, subject), number in product(enumerate(subjects), range(trials)):
            trial = subject.trial(number)
            digest = trial.digest()
            for index, runner in enumerate(runners):
                yield Task((case, index, number), runner, trial.measure, digest)

    outcomes = run_all(tasks, count, folder.path if folder else None, client, progress)
    scores, entries = Scores.gathered(SCORES, outcomes), [runner.entry for runner in runners]
    pictures = []
    for case, (subject, data) in enumerate(zip(subjects, first_data, strict=True)):
        images = np.full((len(entries), *subject.truth.shape), np.nan)
        for index in range(len(entries)):
            if (case, index) not in scores.failures:
                images[index] = outcomes[case, index, 0].image
        pictures.append(Pictures(subject.truth, data, images))
    called = {k: v for k, v in vars(design).items() if k != "geometry"} | {"seed": seed}
    settings = {
        "geometry": description(design.geometry),
        "phantoms": list(objects),
        "levels": levels,
        "methods": [vars(entry) for entry in entries],
        "trials": trials,
        "projection": design.projection,
        "sweeps": sweeps,
        "seed": seed,
        "vary": vary,
        "scenes": [
            {"varied": varied, "geometry": description(geometry)}
            for varied, geometry in scenes
            if varied
        ],
        **provenance(python_call("compare", [repr(design.geometry)], **called)),
    }
    study = Study(as_plain(settings), scores, pictures)
    scores.report_failures(entries, study.cases)
    return study, folder.write(findings_of(study, look)) if folder else []


def _objects(geometry: Geometry, given: Any) -> dict[str, object]:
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


def _levels(design: Design, vary: Mapping[str, list[Any]]) -> list[dict[str, float]]:
    for name in vary.keys() & LEVEL_OPTIONS:
        if getattr(design, name) is not None:
            raise ValueError(f"{name} is given twice; leave it out of vary")
    return noise_levels(vary.get("noise", design.noise), vary.get("photons", design.photons))


def _scenes(
    geometry: Geometry, vary: Mapping[str, list[Any]]
) -> list[tuple[dict[str, int], Geometry]]:
    names = [name for name in vary if name in SCENE_OPTIONS]
    points = [
        dict(zip(names, point, strict=True)) for point in product(*map(vary.__getitem__, names))
    ]
    return [(point, resampled(geometry, **point) if point else geometry) for point in points]


def _clean(
    design: Design, geometry: Geometry, given: Any, seed: int
) -> tuple[Geometry, Array, Array]:
    if not isinstance(given, str | None) and geometry.image_shape != design.geometry.image_shape:
        given = fitted_image(
            shaped(given, design.geometry.image_shape, "the image"), geometry.image_shape
        )
    return geometry, *clean_data(geometry, given, design.projection, seed)


def _warn_of_negatives(subjects: list[Subject], runners: list[Runner]) -> None:
    bounded = any(r.entry.method == DEFAULT_METHOD and "bounds" not in r.options for r in runners)
    if bounded and any(s.truth.min() < -_NEGATIVE * np.ptp(s.truth) for s in subjects):
        message = "rrs-tv keeps x >= 0, but the truth has negative values; add an offset to it"
        warnings.warn(message, stacklevel=4)
