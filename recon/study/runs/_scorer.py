"""The scores of one estimate: ours, and the user's own."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from recon import metrics
from recon._core import Array, norm
from recon.study.runs._function import as_number
from recon.study.runs._instance import Instance, Trial
from recon.study.runs._scores import USERS_SCORE, Scores
from recon.usercode import UserCode, explanation, loaded

UserScores = Mapping[str, Callable[..., Any]]
_SSIM_WINDOW = 7


def listed_scores(given: Any) -> dict[str, UserCode]:
    """From a dict by name, or from functions and FILE.py:NAME, which bring their names."""
    if not isinstance(given, Mapping):
        several = isinstance(given, Iterable) and not isinstance(given, str)
        given = dict(enumerate(given if several else filter(None, [given])))
    scores: dict[str, UserCode] = {}
    for key, item in given.items():
        if not isinstance(code := loaded(item), UserCode):
            raise ValueError(f"a score must be a function or FILE.py:NAME, not {item!r}")
        name = key if isinstance(key, str) else code.__name__
        if name in scores:
            raise ValueError(f"two scores are called {name}; give each its own name")
        try:
            inspect.signature(code).bind(*[None] * (2 + _takes_trial(code)))
        except TypeError as error:
            raise ValueError(
                f"the score {name} must take (truth, estimate) or (truth, estimate, trial), but: "
                f"{error}"
            ) from None
        scores[name] = code
    return scores


def better_ends(
    users: UserScores, instances: Iterable[Instance], scores: Scores, names: Mapping[str, str]
) -> dict[str, str | None]:
    """Whether each user's score is best when "highest" or "lowest", or None if that is unclear.

    The truth must beat all estimates and a blank image, in the first trial of every case.
    """
    sides: dict[str, set[str]] = {name: set() for name in names.values()}
    for case, instance in enumerate(instances if users else ()):
        if (truth := instance.truth) is None:
            continue
        with warnings.catch_warnings(action="ignore"):  # either image may divide by zero
            perfect, blank = (Scorer(instance, users).scores(x, 0.0) for x in (truth, 0 * truth))
        for given, name in names.items():
            found, ideal = scores.of(name)[case, :, 0], perfect[USERS_SCORE + given]
            found = np.r_[found, blank[USERS_SCORE + given]]
            sides[name] |= {"lowest"} if (found > ideal).any() else set()
            sides[name] |= {"highest"} if (found < ideal).any() else set()
    return {name: found.pop() if len(found) == 1 else None for name, found in sides.items()}


def _takes_trial(score: Callable[..., Any]) -> bool:
    third = list(inspect.signature(score).parameters.values())[2:3]
    return any(
        p.kind <= p.POSITIONAL_OR_KEYWORD and (p.default is p.empty or p.name == "trial")
        for p in third
    )


class Scorer:
    """A score that has no meaning for the instance is left out.

    A user's score that raises is NaN, and `complaints` says why, for the latest estimate.
    """

    def __init__(self, instance: Instance, users: UserScores) -> None:
        self._instance = instance
        self._users = {name: (score, _takes_trial(score)) for name, score in users.items()}
        self.complaints: list[str] = []

    def error(self, x: Array) -> float:
        """The relative error."""
        if (truth := self._instance.truth) is None:
            return math.nan
        with np.errstate(all="ignore"):
            return norm(x.ravel() - truth.ravel()) / self._size

    def scores(self, x: Array, error: float) -> dict[str, float]:
        """All but SSIM, which takes longer."""
        instance, found = self._instance, {}
        if instance.truth is not None:
            found["snr"] = metrics.decibels(error)
        if instance.has_contrast:
            found["psnr"] = found["snr"] + self._peak_over_rms
        if instance.held_out:
            found["held_out"] = metrics.decibels(instance.held_out.relative_error(x))
        self.complaints = []
        return found | {USERS_SCORE + name: self._users_score(name, x) for name in self._users}

    def ssim(self, x: Array) -> dict[str, float]:
        truth, shape = self._instance.truth, self._instance.shape
        fits = self._instance.has_contrast and len(shape) > 1 and min(shape[-2:]) >= _SSIM_WINDOW
        return {"ssim": metrics.ssim(truth, x.reshape(shape))} if fits and truth is not None else {}

    @cached_property
    def _size(self) -> float:
        return norm(np.asarray(self._instance.truth)) or 1

    @cached_property
    def _peak_over_rms(self) -> float:
        return metrics.psnr(np.asarray(self._instance.truth), np.zeros(self._instance.shape))

    @cached_property
    def _trial(self) -> Trial:
        return Trial(self._instance)

    def _users_score(self, name: str, x: Array) -> float:
        (score, takes_trial), truth = self._users[name], self._instance.truth
        given = [None if truth is None else truth.copy(), x.reshape(self._instance.shape).copy()]
        try:
            with np.errstate(all="ignore"):
                return as_number(score(*given, *([self._trial] if takes_trial else [])))
        except Exception as error:
            lack = "; a scan has no truth, so it gets None" if truth is None else ""
            self.complaints.append(f"the score {name} failed with {explanation(error)}{lack}")
            return math.nan
