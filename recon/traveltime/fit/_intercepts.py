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

_NOTABLE = 0.06  # of the median time; noise and uneven soil give smaller intercepts
_DIRECT = 1.5  # gaps between receivers, past the nearest one: beyond this a head wave may be first


def vote_by_intercepts(survey: Survey, candidates: Sequence[Terms]) -> Vote | None:
    """The delays with which a profile predicts held-out picks clearly better, if there are any."""
    ground, intercepts = survey.ground, _intercepts(survey)
    if not survey.is_line or ground is None or np.isnan(intercepts).all():
        return None
    least, common = _NOTABLE * np.median(survey.times), np.nanmedian(intercepts)
    own = np.where(np.abs(intercepts - common) > least, intercepts - common, 0)[survey.shots]
    plain, common = candidates[0], common * (abs(common) > least)
    delays = {plain._replace(delay=True): common + 0 * own} if common else {}
    if own.any():  # the shots' own terms sum to 0, so even one late shot needs the common one
        delays[plain._replace(delay=True, shots=True)] = common + own
    if not (rivals := [terms for terms in delays if terms in candidates]):
        return None

    def losses(terms: Terms | None, _: None) -> Array:
        undelayed = survey.times - (delays[terms] if terms else 0)
        return best_profile(survey, ground, np.maximum(undelayed, 0.1 * survey.times))[1]

    selection: Selection[Terms | None] = Selection([None], losses)
    # A common delay that the user has asked for stands unless it is refuted.
    is_given = plain in rivals and selection.lead(None, plain) <= CLEAR_WIN
    best = selection.best(rivals if is_given else [None, *rivals], CLEAR_WIN)
    return best and Vote(best, delays[best], None)


def _intercepts(survey: Survey) -> Array:
    """Each shot's time at an offset of 0, or NaN if no receivers stand near enough to show it."""
    offsets, shots = np.linalg.norm(survey.sources - survey.receivers, axis=1), survey.shots
    places, found = np.unique(survey.receivers[:, 0]), np.full(shots.max() + 1, np.nan)
    gap = np.ptp(places) / max(len(places) - 1, 1)
    for shot in range(len(found)):
        nearest = offsets[shots == shot].min()
        direct = (shots == shot) & (offsets <= nearest + _DIRECT * gap)
        if nearest <= _DIRECT * gap and np.ptp(offsets[direct]) > gap / 2:
            found[shot] = np.polyfit(offsets[direct], survey.times[direct], 1)[1]
    return found
