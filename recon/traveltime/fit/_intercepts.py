"""The delays of a refraction line's shots, from the intercepts of their direct waves.

Free cells can imitate a late trigger with slow ground under the shot, so held-out picks hardly
tell the two apart. A profile has too few unknowns for that, and so it can decide.
"""

from collections.abc import Sequence

import numpy as np

from recon._core import Array
from recon.selection import CLEAR_WIN, Selection
from recon.traveltime._survey import Survey
from recon.traveltime.fit._start import best_profile
from recon.traveltime.fit._terms import Terms, Vote

_NOTABLE = 0.06  # of the median time; a smaller intercept is not worth the time of a trial
_NEAR = 1.5  # gaps between receivers, past the nearest one: the picks that are extrapolated
_BEND = 1.5  # the near picks' slope over the far ones'; with less, they are head waves too


def vote_by_intercepts(
    survey: Survey, candidates: Sequence[Terms], without: Array | None
) -> Vote | None:
    """The delays with which a profile predicts held-out picks clearly better, if there are any.

    `without` has the profile's losses with no delays.
    A common delay that the user has asked for needs only not to be clearly worse.
    """
    if not survey.is_line or (ground := survey.ground) is None or without is None:
        return None
    offsets = np.linalg.norm(survey.sources - survey.receivers, axis=1)
    slopes, intercepts = _near_lines(survey, offsets)
    if np.isnan(intercepts).all():
        return None
    least, common = _NOTABLE * np.median(survey.times), np.nanmedian(intercepts)
    own = np.where(np.abs(intercepts - common) > least, intercepts - common, 0)[survey.shots]
    far = offsets >= np.median(offsets)
    is_direct = np.nanmedian(slopes) > _BEND * _line(offsets[far], survey.times[far])[0]
    plain, has_common = candidates[0], abs(common) > least and is_direct
    votes = [Vote(plain._replace(delay=True), common)] * bool(has_common)
    for level in [0, common][: 1 + has_common] if own.any() else ():
        terms = plain._replace(delay=plain.delay or bool(level), shots=True)
        votes.append(Vote(terms, own + level, mistriggered=np.unique(survey.shots[own != 0])))
    if not (votes := [vote for vote in votes if vote.terms in candidates]):
        return None

    def losses(at: int | None, _: None) -> Array:
        if at is None:
            return without
        return best_profile(survey, ground, survey.undelayed(votes[at].delays))[1]

    selection: Selection[int | None] = Selection([None], losses)
    is_given = votes[0].terms == plain and selection.lead(None, 0) <= CLEAR_WIN
    best = selection.best([None, *range(len(votes))][is_given:], CLEAR_WIN)
    return None if best is None else votes[best]


def _near_lines(survey: Survey, offsets: Array) -> Array:
    """The slope and the intercept of each shot's nearest picks; NaN if no receivers are near."""
    shots = survey.shots
    places, found = np.unique(survey.receivers[:, 0]), np.full((2, shots.max() + 1), np.nan)
    gap = np.ptp(places) / max(len(places) - 1, 1)
    for shot in range(shots.max() + 1):
        nearest = offsets[shots == shot].min()
        near = (shots == shot) & (offsets <= nearest + _NEAR * gap)
        if nearest <= _NEAR * gap and np.ptp(offsets[near]) > gap / 2:
            found[:, shot] = _line(offsets[near], survey.times[near])
    return found


def _line(offsets: Array, times: Array) -> Array:
    return np.linalg.lstsq(np.c_[offsets, np.ones_like(offsets)], times)[0]
