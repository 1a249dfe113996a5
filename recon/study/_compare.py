"""`compare`: every method on the same noisy data, trial after trial."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from recon._core import (
    Notes,
    Notify,
    called_as,
    choice,
    integer,
    keywords,
    listed,
    positive,
    thread_limit,
)
from recon._options import CompareRequest, Comparison, Design, FileOptions
from recon.geometry import Geometry
from recon.io import as_plain, check_output, checked_suffix
from recon.solvers import DEFAULT_METHOD
from recon.study._pictures import TRIAL_SUFFIXES, pictures_of
from recon.study._study import SCORES, Study, condensed, shown_case, varied_factors
from recon.study.cases import (
    FACTORS,
    LEVELS,
    SCENES,
    CaseGrid,
    cases_of,
    described_cases,
    named_sources,
    one_step_remarks,
)
from recon.study.methods import (
    Runner,
    Variant,
    checked_vary,
    count_variants,
    listed_methods,
    own_parameters,
    rule_for,
    runners_for,
)
from recon.study.outcome import curves_table, has_curves
from recon.study.report import (
    TYPE_OPTIONS,
    Drawing,
    FigureOptions,
    Folder,
    Recipe,
    ReportContents,
    warn_unused,
)
from recon.study.runs import (
    Budgeted,
    Instance,
    Measured,
    Place,
    Running,
    Scores,
    better_ends,
    listed_scores,
    provenance,
    require_room,
    run_all,
    seed_for,
)

_NEGATIVE = 0.01  # of the truth's range: more than this below 0 is not rounding
_SOLVED = 1e-6  # an ERR
_ALWAYS_OF_CASES = ("views", "rays", "size", "noise", "photons")


@called_as(CompareRequest)
def compare(request: CompareRequest) -> Study:
    """Score each method, and RRS at each q, on each phantom, system or scan.

    Within a trial all methods get the same noisy data, the same seed and the same budget. A
    method that fails is named in a warning and scores NaN; the others are kept. Besides the options
    of the methods, `vary` takes "sweeps", "geometry", "size", "views", "rays", "span",
    "projection" and each kind of noise.

    Parameters
    ----------
    geometry : Geometry, systems or path
        A geometry for the phantoms, or several in a list or a dict; any systems that `converge`
        takes; or a scan's file, whose middle slice is prepared as in `reconstruct_file`.
    phantoms : str, path, array, list or dict, optional
        Names in the package `phantoms`; "grains:20" for twenty draws of a random one; images
        (volumes for a cone beam); a file, a folder or a glob of pictures; or a dict of these by
        label.
    OPTIONS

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
    design, output = Design(**keywords(request, Comparison)), request.output
    running = Running(request.client, request.progress, request.reuse)
    place = nullcontext() if output is None else Folder.claimed(Path(output), "study.npz")
    with thread_limit(request.threads), place as folder:
        return run_study(design, folder, FigureOptions(), running)[0]


def run_study(
    design: Design,
    folder: Folder | None,
    look: FigureOptions,
    running: Running,
    notify: Notify | None = None,
    export: Path | None = None,
) -> tuple[Study, list[Path]]:
    """Returns the study as its table shows it, and the files that were written."""
    trials, vary, notes = integer(design.trials, "trials"), checked_vary(design.vary), Notes(notify)
    methods, users_scores = listed_methods(design.methods), listed_scores(design.scores or {})
    # A user's function may have an option with a factor's name, and then that is what is varied.
    theirs = {name for m in methods for name in own_parameters(m)} - {*_ALWAYS_OF_CASES}
    of_cases = [name for name in (*SCENES, *LEVELS) if name not in theirs]
    varied = {name: values for name, values in vary.items() if name in of_cases}
    options = {name: values for name, values in vary.items() if name not in varied}
    if export:
        checked_suffix(export, TRIAL_SUFFIXES)
        check_output(export, folder.inputs if folder else ())
    sources = named_sources(design.geometry, design, notes, ["pixel_order"] if export else [])
    grid = CaseGrid(
        sources, design.phantoms, vars(design), varied, design.solution, design.held_out
    )
    require_room(grid.count(), count_variants(methods, design.q, options), trials, grid.pixels())
    runners = runners_for(methods, design.q, options, of_cases)
    sweeps, seconds = _budget(design, runners)
    seed = seed_for(design.seed, folder.path if folder else None)
    cases, problems = zip(*grid.made(seed), strict=True)

    def experiment_at(case: int, trial: int) -> Budgeted:
        share = cases[case].fixed["held_out_share"]
        instance = problems[case](trial).instance(cases[case].level, share, seed, trial)
        return Budgeted(instance, sweeps, seconds, keeps_images=not trial)

    firsts = [experiment_at(case, 0).instance for case in range(len(cases))]
    for name in listed(look.caption, str, "caption") or ():
        choice(name, [*SCORES, "held_out", *users_scores], "score")
    _check(
        design, look if folder else FigureOptions(), firsts, runners, [case.name for case in cases]
    )
    remarks = [*grid.remarks, *one_step_remarks(grid.first_systems, runners, _SOLVED)]
    remarks += _negative_truths(firsts, runners)
    for remark in remarks:
        warnings.warn(remark, stacklevel=4)
    runs, said = run_all(
        experiment_at,
        (len(cases), trials),
        runners,
        users_scores,
        running,
        folder=folder.path if folder else None,
        in_turns=seconds is not None,
        may_refuse=len({type(first.source) for first in firsts}) > 1,
    )
    variants, runs = _without_repeats(runners, runs)
    names = [*SCORES, *(["held_out"] if any(first.held_out for first in firsts) else [])]
    scores, own = Scores.gathered(names, runs, [*vary, *FACTORS])
    settings = {
        **({"geometry": cases[0].geometry} if grid.objects else {}),
        "phantoms": list(dict.fromkeys(case.name for case in cases if case.kind == "phantom")),
        "systems": [vars(system.facts) for system in grid.first_systems],
        "projection": design.projection,
        "solution": design.solution,
        "levels": list({repr(case.level): case.level for case in cases}.values()),
        **described_cases(cases),
        "methods": [vars(variant) for variant in variants],
        "scores": better_ends(users_scores, firsts, scores, own),
        "trials": trials,
        "sweeps": sweeps if seconds is None else None,
        "seconds": seconds,
        "seed": seed,
        "vary": vary,
        "notes": notes.lines,
        "remarks": [*remarks, *said],
        **provenance("compare", _given(design) | {"seed": seed}),
    }
    pictures = [
        pictures_of(first, [runs[case, index, 0] for index in range(len(variants))])
        for case, first in enumerate(firsts)
    ]
    study = Study(as_plain(settings), scores, pictures)
    scores.report_failures(variants, study.cases)
    shown, files = condensed(study, design.pool, design.tuned), []
    if folder:
        given: dict[str, object] = {
            "geometry": sources,
            "phantoms": grid.objects,
            "methods": methods,
            "vary": vary,
        }
        if isinstance(design.geometry, Geometry):
            given["geometry"] = design.geometry
        given |= {"scores": users_scores or None, "seed": seed} | dict.fromkeys(design.given())
        recipe = Recipe("compare", _given(design) | given, look)
        files = folder.write(_findings(study, shown, look), recipe)
    if export:
        study.export(export, pixel_order=design.pixel_order)
        files.append(export)
    return shown, files


def _given(design: Design) -> dict[str, object]:
    """Its keywords, without those that have no effect."""
    unset = vars(FileOptions()).keys() - design.given()
    given = ((name, value) for name, value in vars(design).items() if name not in unset)
    return {name: value for name, value in given if value is not None and value is not False}


def _check(
    design: Design,
    look: FigureOptions,
    firsts: Sequence[Instance],
    runners: Sequence[Runner],
    names: Sequence[str],
) -> None:
    """Refuse now what would be refused after some of the work."""
    shapes = {first.shape for first in firsts if len(first.shape) > 1}
    for shape in shapes or [()]:
        look.check(shape, [runner.variant.name() for runner in runners])
    if not shapes:
        warn_unused(look.given(), TYPE_OPTIONS, "systems whose solutions are not images")
    if any(first.noise_norm is None for first in firsts):
        for runner in (runner for runner in runners if not runner.function):
            rule_for(runner.options, None)
    if design.pool and len(set(names)) < 2:
        raise ValueError("`pool` needs several images; give a folder of them, or leave it out")
    if design.tuned and len({runner.variant.family for runner in runners}) == len(runners):
        raise ValueError("`tuned` needs several values of an option; give `vary` or a list of `q`")


def _without_repeats(
    runners: Sequence[Runner], runs: Mapping[Place, Measured]
) -> tuple[list[Variant], dict[Place, Measured]]:
    """A function that returned its image and takes no `sweeps` is run alike under every budget.

    So it is marked as direct, and its variants that differ only in `sweeps` become one.
    """
    returned = {index for (_, index, _), run in runs.items() if run.direct}
    kept: dict[str, tuple[int, Variant]] = {}
    for index, runner in enumerate(runners):
        variant = runner.variant
        if index in returned and "sweeps" not in (*runner.parameters, *runner.asks_for):
            varied = {name: value for name, value in variant.varied.items() if name != "sweeps"}
            variant = replace(variant, varied=varied, direct=True)
        kept.setdefault(variant.name(), (index, variant))
    places = {old: new for new, (old, _) in enumerate(kept.values())}
    moved = {(c, places[m], t): run for (c, m, t), run in runs.items() if m in places}
    return [variant for _, variant in kept.values()], moved


def _budget(design: Design, runners: Sequence[Runner]) -> tuple[int, float | None]:
    """The sweeps, and the seconds that take their place."""
    sweeps, is_varied = integer(design.sweeps, "sweeps"), "sweeps" in (design.vary or {})
    if design.seconds is None:
        return sweeps, None
    if sweeps != Comparison.sweeps or is_varied:
        raise ValueError("give the budget in sweeps or in seconds, not both")
    if any(not runner.function and "tail" in runner.options for runner in runners):
        raise ValueError("tail is a share of a budget in sweeps, so it cannot go with seconds")
    return sweeps, positive(design.seconds, "seconds")


def _negative_truths(instances: Sequence[Instance], runners: Sequence[Runner]) -> list[str]:
    bounded = any(r.variant.method == DEFAULT_METHOD and "bounds" not in r.options for r in runners)
    truths = (instance.truth for instance in instances if instance.truth is not None)
    if bounded and any(truth.min() < -_NEGATIVE * np.ptp(truth) for truth in truths):
        return [
            "the truth has negative values, and rrs-tv keeps x >= 0 unless the data rule that out"
        ]
    return []


def _findings(study: Study, shown: Study, look: FigureOptions) -> ReportContents:
    """What goes into the folder. The means are those of `shown`, which may be pooled or tuned."""
    texts = {
        "snr.csv": shown.table("csv"),
        "trials.csv": study.table("csv", per_trial=True),
        "curves.csv": curves_table(study),
        "table.md": shown.table("markdown"),
        "table.tex": shown.table("latex", math=look.math),
    }
    drawings = [
        *_panels(study, look),
        *_curves(study.pooled() if "pooled" in shown.settings else study, look),
    ]
    if geometry := cases_of(study.settings)[0].rays():
        drawings.append(Drawing("geometry", "The rays", partial(look.draw_geometry, geometry)))
    title, tables = "Methods compared", [shown.table("html")]
    return ReportContents(
        title, study.save, texts, tables, shown.summary(), drawings, study.settings
    )


def _panels(study: Study, look: FigureOptions) -> Iterator[Drawing]:
    shown = [shown_case(study, at) for at in range(len(study.cases))]
    pictured = [at for at, each in enumerate(shown) if each.pictures.images.ndim > 2]
    if len(pictured) > 1 or (pictured and any(method.varied for method in shown[0].methods)):
        grid = partial(study.select(cases=pictured).plot_grid, **look.for_grid())
        yield Drawing("grid", "The first trial's images", grid)
    for at in pictured:
        panel = partial(study.panel, at, sinogram=look.sinogram, **look.for_panel())
        stem = f"panel-{at + 1}" if at else "panel"
        yield Drawing(stem, f"The first trial: {study.cases[at]}", panel, also_png=True)


def _curves(study: Study, look: FigureOptions) -> Iterator[Drawing]:
    """A figure that would show a single point is not drawn."""
    width = look.width_or("double" if len(study.cases) > 1 else "single")
    options = {"width": width, **look.for_type()}
    for name in varied_factors(study):
        plot = partial(study.plot_snr, name, **options)
        yield Drawing("snr" if name == "q" else f"snr-{name}", f"SNR against {name}", plot)
    if has_curves(study):
        yield Drawing("error", "Error against steps", partial(study.plot_error, **options))
    if has_curves(study) and study.settings["seconds"] is not None:
        plot = partial(study.plot_error, "seconds", **options)
        yield Drawing("error-time", "Error against time", plot)
