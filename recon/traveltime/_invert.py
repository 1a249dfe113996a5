"""From picks to a section, along straight rays or bent ones."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from recon._core import Array, Progress, Seed, choice, fixed_seed, positive, suggesting
from recon.io.picks import Picks
from recon.solvers import Options
from recon.solvers.regularised import check_prior, reconstruct
from recon.traveltime._bent import Aims, dives, fit_bent
from recon.traveltime._descent import residual_scale
from recon.traveltime._section import Section
from recon.traveltime._survey import Survey, arrange, under_ground

_CONTRAST = 10  # by default no cell may be this many times faster or slower than the mean
# If it changes the times by this much of their errors; the second where straight rays fit closely.
_BENDING_MATTERS = (0.3, 1.0)
_POOR = {"straight": 3.0, "bent": 2.0}  # misfits


@suggesting
def invert(
    picks: Picks,
    *,
    size: int | None = None,
    error: float | None = None,
    vertical: str | None = None,
    prior: str = "tv",
    strength: float | str = "auto",
    seed: Seed = None,
    rays: str = "auto",
    bounds: tuple[float | None, float | None] | None = None,
    progress: Progress | None = None,
) -> Section:
    """A velocity section from first arrivals, with picks weighted by 1 / error^2.

    Picks with a missing or non-positive time, with no length, or far from what the others say are
    dropped and listed. A fit that stays well above the errors comes with a warning.

    Parameters
    ----------
    size : cells along the longer side; by default about two for each gap between stations.
    error : of every time, in place of the picks' own. Without either, straight rays assume 1% of
        the median time, and bent ones take the error with which held-out picks are predicted.
    vertical : "depth" if that coordinate grows downwards, or "elevation"; by default from the data.
    prior, strength, seed : as for `reconstruct`, without "structure". With bent rays the prior is
        on log slowness.
    rays : "straight", "bent", or "auto", which bends them where that changes the times. With a
        number for `strength`, "auto" bends only under a surface line.
    bounds : (lowest, highest) velocity; None is a factor of 10 from the median.
    progress : called with the work done and its total, while rays are bent.
    """
    choice(rays, ("auto", "straight", "bent"), "rays")
    check_prior(
        Options(
            prior=choice(prior, ("tv", "huber", "quadratic", "none"), "prior"), strength=strength
        )
    )
    survey = arrange(picks, size, error, vertical)
    aims = Aims(prior, strength, _slowness_bounds(survey, bounds), fixed_seed(seed), progress)
    if survey.is_line and rays == "straight":
        raise ValueError(
            "the stations lie along one surface line, as in a refraction survey, whose waves bend "
            "back up; straight rays do not describe that, so use --rays bent"
        )
    if rays == "bent" or survey.is_line:
        section = _bent(survey, aims, size, "Rays are bent.")[0]
    elif rays == "straight" or not isinstance(strength, str):
        section = _straight(survey, aims, "Rays are straight.")
    else:
        section = _either(survey, aims, size)
    if bounds:  # to the last digit
        np.clip(section.velocity, bounds[0] or 0, bounds[1] or np.inf, out=section.velocity)
    section.settings.update(time_unit=picks.time_unit, length_unit=picks.length_unit)
    _warn_of_a_poor_fit(section)
    return section


def _slowness_bounds(
    survey: Survey, bounds: tuple[float | None, float | None] | None
) -> tuple[float, float]:
    grid, (lowest, highest) = survey.geometry, bounds or (None, None)
    mean = float(np.median(survey.times / np.linalg.norm(grid.sources - grid.receivers, axis=1)))
    low = (
        1 / positive(highest, "the highest velocity")
        if highest not in (None, math.inf)
        else mean / _CONTRAST
    )
    high = 1 / positive(lowest, "the lowest velocity") if lowest else mean * _CONTRAST
    if low >= high or not low / _CONTRAST < mean < high * _CONTRAST:
        raise ValueError(
            f"bounds must be a lowest and a highest velocity near the picks' {1 / mean:.4g}; "
            "check their units"
        )
    return low, high


def _either(survey: Survey, aims: Aims, size: int | None) -> Section:
    why = "Rays are straight, since bending would not matter; --rays bent bends them."
    straight = _straight(survey, aims, why)
    misses = np.abs(straight.residuals / straight.errors)
    suspects = misses > 5 * max(residual_scale(misses), 0.5)
    if not suspects.any() and not dives(survey) and not _would_bend(straight):
        return straight
    bent, wild = _bent(
        survey,
        aims,
        size,
        "Rays are bent, since that changes the times; --rays straight keeps them straight.",
    )
    # Wild picks count with their full weight here, lest bent rays win by dropping what they miss.
    scores = [
        np.minimum(each, 5.0) ** 2
        for each in (np.abs(bent.residuals) / survey.errors[~wild], misses)
    ]
    fits_worse = (scores[0].sum() + 25 * wild.sum()) / len(wild) > max(1.2, 4 * scores[1].mean())
    if (wild := wild & suspects).any():
        straight = _straight(_without_wild(survey, wild), aims, why)
    if not dives(survey) and not _would_bend(straight):
        return straight
    if fits_worse:
        straight.settings["notes"][-1] = (
            "Rays are straight, since bent ones fit the picks far worse."
        )
        return straight
    return bent


def _would_bend(straight: Section) -> bool:
    bent = replace(straight, settings=straight.settings | {"rays": "bent"})
    gains = straight.times - straight.residuals - bent.predict(bent.sources, bent.receivers)
    return bool(
        np.sqrt(np.mean((gains.clip(0) / straight.errors) ** 2))
        > _BENDING_MATTERS[straight.misfit < 0.5]
    )


def _without_wild(survey: Survey, wild: Array) -> Survey:
    numbers = survey.numbers[wild].tolist()
    shown = ", ".join(map(str, numbers[:30])) + ", ..." * (len(numbers) > 30)
    note = f"Dropped picks that the others contradict: number {shown}."
    return (
        replace(survey.without(wild), notes=[*survey.notes, note], wild=survey.wild + numbers)
        if numbers
        else survey
    )


def _straight(survey: Survey, aims: Aims, why: str) -> Section:
    grid = survey.geometry
    result = reconstruct(
        grid,
        survey.times,
        prior=aims.prior,
        strength=aims.strength,
        seed=aims.seed,
        bounds=aims.slowness_bounds,
        weights=survey.errors**-2.0,
        robust=isinstance(aims.strength, str) or None,
    )
    assumed = (
        f"No errors are given, so {survey.errors[0]:.3g} is assumed for all; --error overrides it."
    )
    survey = replace(survey, notes=[*survey.notes, *[assumed] * (not survey.has_errors), why])
    settings = {name: value for name, value in result.settings.items() if name != "weights"}
    coverage = grid.backproject(np.ones(len(survey.times)))
    return _section(
        survey, result.x, grid.project(result.x), coverage, settings | {"rays": "straight"}
    )


def _bent(survey: Survey, aims: Aims, size: int | None, why: str) -> tuple[Section, Array]:
    if survey.ground and dives(survey) and not survey.is_line:
        old = survey.geometry
        survey = replace(
            survey,
            geometry=under_ground(survey.ground, old.sources, old.receivers, survey.times, size),
        )
    fit, notes = fit_bent(survey, aims), [why]
    if fit.held_out_error is not None and not survey.has_errors:
        survey = replace(survey, errors=survey.errors * fit.held_out_error)
        notes.insert(
            0,
            f"No errors are given; held-out picks are predicted to {survey.errors[0]:.3g}, "
            "which stands in.",
        )
    elif fit.held_out_error is not None:
        notes.insert(
            0,
            "The picks cannot be fitted within their errors, so held-out picks chose the strength.",
        )
    survey, rows = _without_wild(survey, fit.wild), fit.rows[~fit.wild]
    settings = {
        "prior": aims.prior,
        "strength": fit.strength,
        "bounds": aims.slowness_bounds,
        "seed": aims.seed,
        "rays": "bent",
    }
    settings |= {"ground": (survey.ground.points * survey.flip).tolist()} if survey.ground else {}
    coverage = rows.sum(axis=0).reshape(fit.slowness.shape)
    survey = replace(survey, notes=survey.notes + notes)
    return _section(survey, fit.slowness, rows @ fit.slowness.ravel(), coverage, settings), fit.wild


def _section(
    survey: Survey, slowness: Array, fitted: Array, coverage: Array, settings: Mapping[str, object]
) -> Section:
    grid, plane, flip = survey.geometry, survey.plane, survey.flip
    left, right, *levels = grid.extent
    least = 1e-9 if settings["rays"] == "straight" else 1e-6
    return Section(
        velocity=1 / slowness,
        coverage=np.where(coverage > least * coverage.max(), coverage, 0),
        extent=np.array([left, right, *sorted(flip[1] * level for level in levels)]),
        sources=grid.sources * flip,
        receivers=grid.receivers * flip,
        times=survey.times,
        errors=survey.errors,
        residuals=survey.times - fitted,
        settings={
            **settings,
            "vertical": survey.vertical,
            "horizontal": plane.label,
            "dropped": survey.dropped,
            "wild": sorted(survey.wild),
            "origin": plane.origin.tolist(),
            "direction": plane.direction.tolist(),
            "notes": survey.notes,
        },
    )


def _warn_of_a_poor_fit(section: Section) -> None:
    share = float(np.sqrt(np.mean(section.residuals**2) / np.mean(section.times**2)))
    if section.misfit > _POOR[section.settings["rays"]]:
        size = f"{section.misfit:.3g} times the errors"
    elif share > 0.12:
        size = f"{share:.0%} of the times"
    else:
        return
    worst = np.argmax(np.abs(section.residuals / section.errors))
    ends = section.sources[worst], section.receivers[worst]
    ray = " to ".join(f"({x:.10g}, {z:.10g})" for x, z in ends)
    warnings.warn(
        f"the misfit is {size}, and worst from {ray}; check the picks, or give a larger --error",
        stacklevel=3,
    )
