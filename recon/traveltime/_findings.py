"""What the user is told of a fit: its errors, terms and outliers, and any doubts."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from recon._core import Array
from recon.io import METRES, SECONDS
from recon.traveltime._section import Section
from recon.traveltime._survey import Survey
from recon.traveltime.fit import PLACEHOLDER, Fit, InversionOptions

_POOR = 1.5  # times the errors, with that of tracing the rays; a larger misfit comes with a warning
_ON_A_GRID = 0.005  # of a time: the most by which rays between the cells' corners are too slow
_SMOOTH, _VISIBLE = 2.0, 0.015  # times the scatter between neighbouring picks, and of the times
_FASTER_CORE = 1.04  # the velocity along the longest chords of a ring, over that along the shortest
_POOR_SHARE = 0.12  # of the times, whatever the errors say
_CLOSE_FIT = 0.5  # times the errors
_MANY = 0.05  # of the picks: more outliers than this are no stray slips
_WAVES = (10, 2e4), (1e7, 3.1e8)  # m/s: from shear in peat to sound in ceramics, and radar
_MOST_NAMED = 30
_TERMS = (
    ("a common delay", "`delays=True` fits it"),
    ("a delay for each shot", "check the trigger"),
    ("anisotropy", "`anisotropy=True` fits it"),
)


class Findings(NamedTuple):
    errors: Array
    notes: list[str]
    settings: dict[str, object]


def findings(survey: Survey, fit: Fit, options: InversionOptions) -> Findings:
    errors, notes, settings = survey.errors, [], dict[str, object]()
    if not survey.has_errors and fit.held_out_error:
        errors = errors * fit.held_out_error
        notes.append(
            f"No errors are given; held-out picks are predicted to {errors[0]:.3g}, which "
            "stands in."
        )
    elif not survey.has_errors:
        notes.append(
            f"No errors are given, so {errors[0]:.3g} is assumed for all; `error` overrides it."
        )
    elif fit.held_out_error and fit.held_out_error < _CLOSE_FIT:
        notes.append(
            "The picks predict each other better than their errors say; "
            'for a plainer section use `strength="smoother"`.'
        )
    if fit.terms.delay or fit.terms.shots:
        firsts = np.unique(survey.shots, return_index=True)[1]
        delays = fit.delays[firsts]
        settings["delay"] = float(delays.mean()) if fit.terms.delay else 0.0
        text = f"a delay of {delays.mean():.3g} in all picks"
        if fit.terms.shots:
            rows = np.column_stack([survey.sources[firsts] * survey.flip, delays])
            settings["shot_delays"] = rows.tolist()
            text = f"a delay for each shot, from {delays.min():.3g} to {delays.max():.3g}"
        notes.append(f"Fitted {text}, as from the trigger; `delays=False` leaves it out.")
    if survey.is_line and options.terms[-1].delay:
        notes.append(
            "Under a surface line, the picks may not tell a common delay from a thin slow layer "
            "at the top."
        )
    if fit.terms.anisotropy:
        settings["anisotropy"] = fit.ratio
        notes.append(
            f"Fitted anisotropy: the horizontal velocity, which the section shows, is "
            f"{fit.ratio:.3f} times the vertical; `anisotropy=False` leaves it out."
        )
    if fit.undecided:
        name, option = next(
            each
            for each, tried, used in zip(_TERMS, fit.undecided, fit.terms, strict=True)
            if tried and not used
        )
        notes.append(f"Held-out picks hint at {name}, but do not decide; {option}.")
    if len(fit.known):
        settings["known"] = (fit.known * [*survey.flip, 1]).tolist()
    if numbers := survey.numbers[fit.outliers].tolist():
        more = ", ..." if len(numbers) > _MOST_NAMED else ""
        listed = ", ".join(map(str, numbers[:_MOST_NAMED]))
        notes.append(f"Dropped picks that the others contradict: number {listed}{more}.")
    return Findings(errors, notes, settings)


def warnings_of(
    section: Section, survey: Survey, fit: Fit, options: InversionOptions
) -> Iterator[str]:
    sizes = np.abs(survey.times - fit.state.times) / survey.errors

    def worst(picks: Array) -> str:
        ends = (end[np.argmax(sizes * picks)] for end in (survey.sources, survey.receivers))
        return " to ".join("({:.10g}, {:.10g})".format(*end * survey.flip + 0.0) for end in ends)

    share = float(np.sqrt(np.mean(section.residuals**2) / np.mean(section.times**2)))
    allowed = np.hypot(section.errors, _ON_A_GRID * section.times)
    if np.mean((section.residuals / allowed) ** 2) > _POOR**2 and not fit.confirmed.any():
        yield (
            f"the misfit is {section.misfit:.3g} times the errors, and worst from "
            f"{worst(~fit.outliers)}; check the picks and the stations, or give a larger `error`"
        )
    elif fit.confirmed.any():
        yield (
            f"{fit.confirmed.sum()} picks agree with their reciprocal ones, so they are kept, but "
            f"the section does not explain them; worst is that from {worst(fit.confirmed)}. "
            "Something there may be too small for the rays to image"
        )
    elif share > _POOR_SHARE:
        yield (
            f"the misfit is {share:.0%} of the times, and worst from {worst(~fit.outliers)}; "
            "check the picks and the stations"
        )
    elif not survey.has_errors and share > _VISIBLE and (excess := _excess(section)) > _SMOOTH:
        yield (
            f"the section leaves {share:.1%} of the times unexplained, {excess:.1f} times the "
            f"scatter between neighbouring picks, and most from {worst(~fit.outliers)}; look at "
            "the picked and fitted times"
        )
    elif survey.has_errors and fit.held_out_error and fit.held_out_error < 1 / PLACEHOLDER:
        found = fit.held_out_error * np.median(survey.errors)
        yield (
            f"the errors of about {np.median(survey.errors):.3g} look too large, as held-out picks "
            f"are predicted to {found:.2g}. The section fits the picks that closely; "
            f"`error={found:.2g}` would give a true misfit"
        )
    if fit.is_ambiguous:
        used, other = ("a common delay", "anisotropy")[:: 1 if fit.terms.delay else -1]
        yield (
            f"{used} is fitted, but {other} explains the picks about as well and gives other "
            "velocities; rule one out with `delays=False` or `anisotropy=False`"
        )
    yield from _unseen(survey)
    length, time = section.settings["length_unit"], section.settings["time_unit"]
    if length in METRES and time in SECONDS:
        speed = METRES[length] / SECONDS[time] / survey.mean_slowness
        if not any(low < speed < high for low, high in _WAVES):
            yield (
                f"the picks' mean velocity is {speed:.3g} m/s, which neither sound nor radar has; "
                f"check that the file's times are in {time} and its lengths in {length}"
            )
    if options.rays != "straight" and fit.outliers.sum() > max(3, _MANY * len(fit.outliers)):
        yield (
            f"the section does not explain {fit.outliers.sum()} of the {len(fit.outliers)} picks, "
            f"which are dropped; worst is that from {worst(fit.outliers)}. Check those picks"
        )
    if options.rays == "straight" and fit.outliers.any():
        yield (
            f"straight rays cannot fit {fit.outliers.sum()} of the picks, worst from "
            f'{worst(fit.outliers)}, and they are dropped; if they are right, try `rays="bent"`'
        )
    if outside := len(options.known) - len(fit.known):
        remedy = ""
        if survey.ground is not None and survey.vertical == "elevation":
            remedy = ". If a log's file holds depths below the ground, name that column depth"
        yield (
            f"{outside} of the {len(options.known)} rows of `known` lie outside the section or in "
            f"the air, and are not used; its extent is {section.extent.round(3).tolist()}, with z "
            f"as {survey.vertical}{remedy}"
        )


def _excess(section: Section) -> float:
    """The residuals over their scatter from one pick to the next of the same source or receiver."""
    sizes, scatters = section.residuals / section.errors, []
    for shared, other in itertools.permutations([section.sources, section.receivers]):
        order = np.lexsort((*other.T[::-1], *shared.T))
        steps = np.diff(sizes[order])[~np.diff(shared[order], axis=0).any(axis=1)]
        scatters.append(np.sqrt(np.mean(steps**2) / 2) if len(steps) > 10 else np.inf)
    return section.misfit / max(min(scatters), 1e-9)


def _unseen(survey: Survey) -> Iterator[str]:
    """What the layout of the survey cannot show."""
    if survey.is_line and not survey.is_reversed:
        yield (
            "the line is not reversed, so it cannot show a dip: none is fitted, and if there is "
            "one, the deeper velocities are only apparent; add a shot from the other end"
        )
    lengths = np.linalg.norm(survey.sources - survey.receivers, axis=1)
    short, _, long = np.array_split((lengths / survey.times)[np.argsort(lengths)], 3)
    if survey.is_plan and (ratio := np.median(long) / np.median(short)) > _FASTER_CORE:
        yield (
            f"the longest rays are {ratio - 1:.0%} faster than the shortest. Picks round a ring "
            "cannot tell a faster core from a delay, or from anisotropy such as that of wood, "
            "whose radial velocity exceeds the tangential; a slow rim need not be damage"
        )
