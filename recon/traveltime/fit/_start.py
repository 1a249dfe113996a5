"""The start under a surface line: the simplest profile that no other beats on held-out picks."""

from collections.abc import Iterator

import numpy as np

from recon._core import Array
from recon.selection import CLEAR_WIN, TIE, Selection
from recon.traveltime._ground import Ground, along_ground, spread_of
from recon.traveltime._survey import Survey
from recon.traveltime.fit._profiles import Compaction, Gradient, Layers, Line, Profile

_KNOTS = (3, 5, 9, 17)
_PICKS_AN_UNKNOWN, _FEWEST_FOR_LAYERS, _MOST_PICKS = 5, 12, 1500


def best_profile(survey: Survey, ground: Ground, times: Array) -> tuple[Profile, Array]:
    """The profile, and its errors on held-out picks, in an order that the times do not change."""
    sources, receivers = survey.sources, survey.receivers
    line = Line.of(sources, receivers, times)
    # Sorted first, so that neither the order of the picks nor that of their ends matters.
    some = np.random.default_rng(0).permutation(np.lexsort(line.ends))[:_MOST_PICKS]
    line, lowest = line.part(some), ground.points[[ground.points[:, 1].argmin()], 0]
    speed, reach = np.median(line.offsets / line.times), line.offsets.max()
    gradient = Gradient(ground, np.array([3 * speed / reach]), np.array([[0.6 * speed]]), lowest)
    gradient = gradient.fitted(line)
    if not survey.is_line:
        line = line.part(along_ground(ground, sources, receivers)[some])
    if len(line.times) < _FEWEST_FOR_LAYERS:
        return gradient, np.zeros(0)
    halves = [line.part(np.arange(first, len(line.times), 2)) for first in (0, 1)]
    compaction = Compaction(ground, np.array([reach / 50, 0.5]), gradient.lateral, lowest)
    knots = list(_knots(survey)) if survey.is_reversed else []
    starts = gradient, compaction.fitted(line), *(_layers(line, ground, lowest, n) for n in (2, 3))
    selection: Selection[Pair] = Selection([0, 1], lambda pair, k: pair[k].errors(halves[1 - k]))
    candidates = [_refined(start, halves, knots, selection) for start in starts]
    # Layers are a claim about the ground, so each boundary must earn its place.
    smooth = selection.best(candidates[:2], TIE)
    best = selection.best([smooth, *candidates[2:]], CLEAR_WIN)
    if isinstance(best[0], Layers):
        stiffening = tuple(best[0].stiffening().fitted(half) for half in halves)
        best = selection.best([best, stiffening], TIE)
    return best[0].fitted(line), selection.losses(best)


Pair = tuple[Profile, ...]  # fitted to each half of the picks


def _refined(
    start: Profile, halves: list[Line], knots: list[Array], selection: Selection[Pair]
) -> Pair:
    """With more knots, until two steps in a row predict the other half no better."""
    pair = best = tuple(map(start.fitted, halves))
    misses = 0
    for places in knots:
        if misses == 2 or len(places) * len(start.lateral) * _PICKS_AN_UNKNOWN > sum(
            len(half.times) for half in halves
        ):
            break
        pair = tuple(own.with_knots(places).fitted(h) for own, h in zip(pair, halves, strict=True))
        best = selection.best([best, pair], TIE)
        misses = 0 if best is pair else misses + (len(places) > 3)
    return best


def _knots(survey: Survey) -> Iterator[Array]:
    """Over the spread, with one more under the furthest shot beyond each end of it."""
    first, last = spread_of(survey.sources, survey.receivers)
    x = np.r_[survey.sources[:, 0], survey.receivers[:, 0]]
    yield np.array([x.min(), x.max()])
    for count in _KNOTS:
        places, half = np.linspace(first, last, count), (last - first) / (count - 1) / 2
        places = places[(places > x.min() + half) & (places < x.max() - half)]
        yield np.r_[x.min(), places, x.max()]


def _layers(line: Line, ground: Ground, knot: Array, count: int) -> Layers:
    """Even ones, from the best of a few depths, since the misfit has a kink at each crossover."""
    order, reach = np.argsort(line.offsets), line.offsets.max()
    nearest = order[: max(3, len(order) // 30)]
    top = np.median(line.offsets[nearest] / line.times[nearest])
    mean = max(np.median(line.offsets / line.times), 1.2 * top)
    constants = np.r_[np.diff(np.geomspace(top, 2 * mean, count), prepend=0), np.ones(count - 1)]
    fits = (
        Layers(ground, constants, reach * share * np.arange(1.0, count)[:, None], knot).fitted(line)
        for share in (0.015, 0.04, 0.1)
    )
    return min(fits, key=lambda each: each.errors(line).sum())
