"""From picks to a section, along straight rays or bent ones."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from recon._core import Array, Progress, Seed, choice, fixed_seed, positive, suggesting
from recon.io.picks import Picks
from recon.solvers import RegularisedSettings
from recon.solvers.regularised import reconstruct
from recon.traveltime._bent import InversionOptions, fit_bent, has_diving_rays
from recon.traveltime._descent import residual_std
from recon.traveltime._section import Section
from recon.traveltime._survey import Survey, arrange, first_numbers, under_ground

_CONTRAST = 10  # by default no cell may be this many times faster or slower than the mean
# Bending matters if it changes the times by this much of their errors. It must change them by more
# where straight rays already fit closely.
_BENDING_MATTERS, _BENDING_MATTERS_IN_CLOSE_FIT = 0.3, 1.0
_POOR = {"straight": 3.0, "bent": 2.0}  # larger misfits come with a warning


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
    picks : Picks
        The stations and times, as from `read_picks`.
    size : int, optional
        Cells along the longer side; by default about two for each gap between stations.
    error : float, optional
        The standard error of every time, in its unit, in place of the picks' own. Without either,
        straight rays assume 1% of the median time, and bent ones take the error with which
        held-out picks are predicted.
    vertical : {"depth", "elevation"}, optional
        Whether the vertical coordinate grows downwards or upwards; by default from the data.
    prior : {"tv", "huber", "quadratic", "none"}
        As for `reconstruct`. With bent rays the prior is on log slowness.
    strength : float or str
        The regularisation parameter, as for `reconstruct`.
    seed : int or numpy.random.Generator, optional
        Fixes the random choices, such as which picks are held out.
    rays : {"auto", "straight", "bent"}
        "auto" bends them where that changes the times. With a number for `strength`, it bends
        them only under a surface line.
    bounds : tuple of float, optional
        The lowest and the highest velocity. None stands for a factor of 10 from the median.
    progress : callable, optional
        Is told the work done and its total, while rays are bent.

    Returns
    -------
    Section
        The velocities in the picks' units, with the coverage and the residuals.

    Examples
    --------
    Two boreholes 10 m apart, in ground of 2000 m/s:

    >>> import numpy as np
    >>> from recon.traveltime import Picks, invert
    >>> sources = np.array([(0.0, z) for z in range(8) for _ in range(8)])
    >>> receivers = np.array([(10.0, z) for _ in range(8) for z in range(8)])
    >>> times = np.linalg.norm(sources - receivers, axis=1) / 2000
    >>> section = invert(Picks(sources, receivers, times), rays="straight", seed=0)
    >>> round(float(np.median(section.velocity)), -1)
    2000.0
    """
    choice(rays, ("auto", "straight", "bent"), "rays")
    RegularisedSettings(
        prior=choice(prior, ("tv", "huber", "quadratic", "none"), "prior"), strength=strength
    )
    survey = arrange(picks, size, error, vertical)
    options = InversionOptions(
        prior, strength, _slowness_bounds(survey, bounds), fixed_seed(seed), progress
    )
    if survey.is_line and rays == "straight":
        raise ValueError(
            "the stations lie along one surface line, as in a refraction survey, whose waves bend "
            "back up; straight rays do not describe that, so "
            'use `rays="bent"`'
        )
    if rays == "bent" or survey.is_line:
        section = _bent(survey, options, size, "Rays are bent.")[0]
    elif rays == "straight" or not isinstance(strength, str):
        section = _straight(survey, options, "Rays are straight.")
    else:
        section = _straight_or_bent(survey, options, size)
    if bounds:  # rounding in 1 / slowness must not cross them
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


def _straight_or_bent(survey: Survey, options: InversionOptions, size: int | None) -> Section:
    note_on_rays = 'Rays are straight, since bending would not matter; `rays="bent"` bends them.'
    straight = _straight(survey, options, note_on_rays)
    residuals = np.abs(straight.residuals / straight.errors)
    suspects = residuals > 5 * max(residual_std(residuals), 0.5)
    if not suspects.any() and not has_diving_rays(survey) and not _would_bend(straight):
        return straight
    bent, outliers = _bent(
        survey,
        options,
        size,
        'Rays are bent, since that changes the times; `rays="straight"` keeps them straight.',
    )
    # Outliers count at the cap, so that bent rays cannot win by dropping the picks they fit badly.
    scores = [
        np.minimum(each, 5.0) ** 2
        for each in (np.abs(bent.residuals) / survey.errors[~outliers], residuals)
    ]
    fits_worse = (scores[0].sum() + 25 * outliers.sum()) / len(outliers) > max(
        1.2, 4 * scores[1].mean()
    )
    if (outliers := outliers & suspects).any():
        straight = _straight(_without_outliers(survey, outliers), options, note_on_rays)
    if not has_diving_rays(survey) and not _would_bend(straight):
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
    limit = _BENDING_MATTERS_IN_CLOSE_FIT if straight.misfit < 0.5 else _BENDING_MATTERS
    return bool(np.sqrt(np.mean((gains.clip(0) / straight.errors) ** 2)) > limit)


def _without_outliers(survey: Survey, outliers: Array) -> Survey:
    numbers = survey.numbers[outliers].tolist()
    if not numbers:
        return survey
    note = f"Dropped picks that the others contradict: number {first_numbers(numbers, 30)}."
    return replace(
        survey.without(outliers), notes=[*survey.notes, note], outliers=survey.outliers + numbers
    )


def _straight(survey: Survey, options: InversionOptions, note_on_rays: str) -> Section:
    grid = survey.geometry
    result = reconstruct(
        grid,
        survey.times,
        prior=options.prior,
        strength=options.strength,
        seed=options.seed,
        bounds=options.slowness_bounds,
        weights=survey.errors**-2.0,
        robust=isinstance(options.strength, str) or None,
    )
    notes = list(survey.notes)
    if not survey.has_errors:
        notes.append(
            f"No errors are given, so {survey.errors[0]:.3g} is assumed for all; "
            "`error` overrides it."
        )
    survey = replace(survey, notes=[*notes, note_on_rays])
    settings = {name: value for name, value in result.settings.items() if name != "weights"}
    coverage = grid.backproject(np.ones(len(survey.times)))
    return _section(
        survey, result.x, grid.project(result.x), coverage, settings | {"rays": "straight"}
    )


def _bent(
    survey: Survey, options: InversionOptions, size: int | None, note_on_rays: str
) -> tuple[Section, Array]:
    if survey.ground and has_diving_rays(survey) and not survey.is_line:
        old = survey.geometry
        survey = replace(
            survey,
            geometry=under_ground(survey.ground, old.sources, old.receivers, survey.times, size),
        )
    fit, notes = fit_bent(survey, options), [note_on_rays]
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
    survey, rows = _without_outliers(survey, fit.outliers), fit.rows[~fit.outliers]
    settings = {
        "prior": options.prior,
        "strength": fit.strength,
        "bounds": options.slowness_bounds,
        "seed": options.seed,
        "rays": "bent",
    }
    if survey.ground:
        settings["ground"] = (survey.ground.points * survey.flip).tolist()
    coverage = rows.sum(axis=0).reshape(fit.slowness.shape)
    survey = replace(survey, notes=survey.notes + notes)
    return _section(
        survey, fit.slowness, rows @ fit.slowness.ravel(), coverage, settings
    ), fit.outliers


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
            "wild": sorted(survey.outliers),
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
        f"the misfit is {size}, and worst from {ray}; check the picks, or give a larger `error`",
        stacklevel=3,
    )
