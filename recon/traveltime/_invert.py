"""From picks to a section, along straight rays or bent ones."""

import itertools
import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Array, Progress, Seed, choice, fixed_seed, positive, real_array, suggesting
from recon.io import METRES, SECONDS
from recon.io.picks import Picks
from recon.solvers import RegularisedSettings
from recon.traveltime._findings import findings, warnings_of
from recon.traveltime._ground import spread_of
from recon.traveltime._section import Section
from recon.traveltime._survey import Survey, arrange
from recon.traveltime.fit import Fit, InversionOptions, Terms, fit_survey

_CONTRAST = 30  # by default no cell may be this many times faster or slower than the mean
_SPEED_LIMITS = 8500, 3e8  # m/s: sound in the fastest rock, and light
_OTHER_UNIT = 100  # a given velocity that is this many times off the picks' is in another unit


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
    delays: bool | str = "auto",
    anisotropy: bool | str = "auto",
    known: ArrayLike | None = None,
    ground: ArrayLike | None = None,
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
        it is the error with which held-out picks are predicted. Errors weigh the picks against
        each other and scale the misfit; their common size does not change the section.
    vertical : {"depth", "elevation"}, optional
        Whether the vertical coordinate grows downwards or upwards; by default from the data.
    prior : {"tv", "huber", "quadratic", "none"}
        As for `reconstruct`, but on log slowness.
    strength : float or str
        The regularisation parameter, as for `reconstruct`.
    seed : int or numpy.random.Generator, optional
        Fixes the random choices, such as which picks are held out.
    rays : {"auto", "straight", "bent"}
        "auto" bends them where that changes the times. With a number for `strength`, it bends
        them only under a surface line.
    bounds : tuple of float, optional
        The lowest and the highest velocity. None stands for what is possible: under a line, 1.4
        times the fastest and a third of the slowest layer; otherwise a factor of 30 from the
        median.
    progress : callable, optional
        Is told the work done and its total, which may grow.
    delays : bool or "auto"
        Whether to fit a delay of the trigger: one for all picks, or one for each shot if that
        predicts held-out picks clearly better. "auto" may also choose none.
    anisotropy : bool or "auto"
        Whether to fit one ratio of the horizontal to the vertical velocity, as an ellipse.
    known : array_like, optional
        Rows of x, z and velocity from a borehole log, in the section's coordinates and units. The
        cells that they fall in take these velocities.
    ground : array_like, optional
        Rows of x and z in the section's coordinates: the top of the ground, or of the water. By
        default it is the smoothest surface that runs through the highest stations.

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
    survey = arrange(picks, error, vertical, ground)
    if survey.is_line and rays == "straight":
        raise ValueError(
            "the stations lie along one surface line, as in a refraction survey, whose waves bend "
            "back up; straight rays do not describe that, so "
            'use `rays="bent"`'
        )
    options = InversionOptions(
        rays,
        size,
        prior,
        strength,
        _slowness_bounds(survey, bounds, _speed_limit(picks, 1 / survey.mean_slowness)),
        bounds is not None or known is not None,
        _candidates(delays, anisotropy),
        _checked_log(known, survey, bounds),
        fixed_seed(seed),
        progress,
    )
    fit, note_on_rays = fit_survey(survey, options)
    section = _section(survey, fit, options, note_on_rays)
    if survey.ground and (fit.rays == "bent" or ground is not None):
        section.settings["ground"] = (survey.ground.points * survey.flip).tolist()
    if bounds:  # rounding in 1 / slowness must not cross them
        np.clip(section.velocity, bounds[0] or 0, bounds[1] or np.inf, out=section.velocity)
    section.settings.update(time_unit=picks.time_unit, length_unit=picks.length_unit)
    for text in warnings_of(section, survey, fit, options):
        warnings.warn(text, stacklevel=3)
    return section


def _speed_limit(picks: Picks, mean: float) -> float:
    """That of the kind of wave which has this mean velocity, if the picks state their units."""
    if picks.length_unit not in METRES or picks.time_unit not in SECONDS:
        return math.inf
    unit = METRES[picks.length_unit] / SECONDS[picks.time_unit]
    return min((limit / unit for limit in _SPEED_LIMITS if limit > mean * unit), default=math.inf)


def _slowness_bounds(
    survey: Survey, bounds: tuple[float | None, float | None] | None, limit: float
) -> tuple[float, float]:
    mean, (lowest, highest) = survey.mean_slowness, bounds or (None, None)
    low = (
        1 / positive(highest, "the highest velocity")
        if highest not in (None, math.inf)
        else max(mean / _CONTRAST, 1 / limit)
    )
    high = 1 / positive(lowest, "the lowest velocity") if lowest else mean * _CONTRAST
    if low >= high or not low / 10 < mean < high * 10:
        raise ValueError(
            f"bounds must be a lowest and a highest velocity near the picks' {1 / mean:.4g}; "
            "check their units"
        )
    return low, high


def _candidates(delays: bool | str, anisotropy: bool | str) -> list[Terms]:
    """The first has only the terms that the user asks for, and the last all that are allowed."""

    def allowed(value: bool | str, name: str) -> tuple[bool, ...]:
        if value not in (True, False, "auto"):
            raise ValueError(f'`{name}` must be True, False or "auto", not {value!r}')
        return (False, True) if value == "auto" else (bool(value),)

    shots = (False, True) if delays else (False,)
    choices = allowed(delays, "delays"), shots, allowed(anisotropy, "anisotropy")
    return [Terms(*each) for each in itertools.product(*choices)]


def _checked_log(
    known: ArrayLike | None, survey: Survey, bounds: tuple[float | None, float | None] | None
) -> Array:
    """With y up."""
    if known is None:
        return np.empty((0, 3))
    rows = np.atleast_2d(real_array(known, "`known`")).astype(float)
    if rows.shape[1:] != (3,) or not len(rows):
        raise ValueError(f"`known` must have rows of x, z and velocity, not the shape {rows.shape}")
    mean, (lowest, highest) = 1 / survey.mean_slowness, bounds or (None, None)
    low, high = lowest or mean / _OTHER_UNIT, highest or mean * _OTHER_UNIT
    for velocity in rows[(rows[:, 2] < low) | (rows[:, 2] > high), 2][:1]:
        raise ValueError(
            f"`known` has a velocity of {velocity:.4g}, outside {low:.4g} to {high:.4g}; give it "
            f"in the picks' units, in which the mean is {mean:.4g}, and within any `bounds`"
        )
    return np.asarray(rows * [*survey.flip, 1])


def _section(survey: Survey, fit: Fit, options: InversionOptions, note_on_rays: str) -> Section:
    plane, flip, kept, coverage = survey.plane, survey.flip, ~fit.outliers, fit.coverage
    left, right, *levels = fit.start.grid.extent
    errors, notes, fitted = findings(survey, fit, options)
    settings = {
        "prior": options.prior,
        "strength": fit.strength,
        "bounds": options.slowness_bounds,
        "seed": options.seed,
        "rays": fit.rays,
        **fitted,
        "vertical": survey.vertical,
        "horizontal": plane.label,
        "dropped": survey.dropped + int(fit.outliers.sum()),
        "wild": survey.numbers[fit.outliers].tolist(),
        "origin": plane.origin.tolist(),
        "direction": plane.direction.tolist(),
        "notes": [*survey.notes, note_on_rays, *notes],
    }
    if found := fit.start.layers:
        first, last = spread_of(survey.sources, survey.receivers)
        x = np.linspace(
            first, last, round(fit.start.grid.image_shape[1] * (last - first) / (right - left)) + 1
        )
        tops = np.cumsum([0 * x, *found.thicknesses(x)], axis=0)
        settings["layers"] = [
            {"velocity": velocity, "x": x.tolist(), "top": top}
            for velocity, top in zip(found.velocities.tolist(), tops.tolist(), strict=True)
        ]
    if plane.track is not None:
        settings["track"] = plane.track.tolist()
    if survey.is_plan:
        settings["plan"] = True
    return Section(
        velocity=1 / fit.slowness,
        coverage=np.where(coverage > 1e-6 * coverage.max(), coverage, 0),
        extent=np.array([left, right, *sorted(flip[1] * level for level in levels)]),
        sources=survey.sources[kept] * flip,
        receivers=survey.receivers[kept] * flip,
        times=survey.times[kept],
        errors=errors[kept],
        residuals=(survey.times - fit.state.times)[kept],
        settings=settings,
    )
