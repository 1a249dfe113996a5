"""The one compiled loop behind RS, RRS and the Kaczmarz methods.

A restart takes steps d_1 .. d_k and moves to a weighted mean of its points. With W_j the weight
of the points before step j and W that of all, the mean is the last point minus the sum of
(W_j / W) d_j. So a restart costs its rows' entries and no pass over the image. The first steps
are held as spans of entries, to be subtracted at the end; those that find no free slot are summed
in the dense vector `spill` instead.
"""

from typing import Any, NamedTuple

from recon._core import Array, helper, kernel
from recon._engine import (
    Rows,
    add_row,
    anticipate,
    clip_item,
    clip_row,
    column,
    dot,
    fetch,
    is_close,
    like,
    load,
    prefetch,
    store,
)

# The entries of State.counters.
TAKEN, HELD, SPILLED, RESTARTS, AVERAGED, SLOT, FIRST_SLOT = range(7)


class Rule(NamedTuple):
    """What a method does. An empty array switches its feature off."""

    data: Array
    gains: Array  # a step is gains[i] * relaxation * (data[i] - a_i.x) * a_i
    start_weight: float  # of a restart's first point; the others weigh 1
    point_weights: Array  # or these, the first point's among them
    momentum: float  # only the loop of the variants reads it
    lower: Array
    upper: Array
    truth: Array  # flat, like `flat_x` of the state
    threshold: float  # stop when |x - truth|^2 is no more than this


class State(NamedTuple):
    """All that lasts from one call to the next, so that the split into calls changes nothing."""

    x: Array
    flat_x: Array
    spill: Array
    spans: Array  # (slots, 2)
    moves: Array  # W_j times the length of each held step
    counters: Array
    weight: Array  # one number: the weight of the open restart's points
    tail_sum: Array  # for tail averaging: each pixel's sum over the restarts before its stamp
    tail_stamps: Array  # the restart up to which each pixel is summed


@helper
def _update_tail_sum(rows: Rows, start: int, stop: int, state: State, averaged: int) -> None:
    """Before a row's pixels change, add their values once for each restart since their stamps."""
    for entry in range(start, stop):
        index = column(rows, start, entry)
        pending = like(state.x, averaged - load(state.tail_stamps, index))
        store(state.tail_sum, index, load(state.tail_sum, index) + pending * load(state.x, index))
        store(state.tail_stamps, index, averaged)


@helper
def _add_weighted_steps(
    rows: Rows, state: State, held: int, spilled: bool, share: Any, x: Array
) -> None:
    """x += share * the sum of W_j d_j over the open restart's steps."""
    for slot in range(held - 1, -1, -1):  # the latest rows are still in the cache
        factor = load(state.moves, slot) * share
        add_row(rows, state.spans[slot, 0], state.spans[slot, 1], factor, x)
    if spilled:
        for index in range(len(x)):
            store(x, index, load(x, index) + share * load(state.spill, index))


@kernel
def take_steps(
    rows: Rows, rule: Rule, state: State, order: Array, lengths: Array, relaxation: float
) -> int:
    """Step through the rows of `order`, in restarts of `lengths` steps, repeated as needed.

    Returns the number of steps taken, negated if the run ended early by reaching the truth.
    """
    x, counters, bounded = state.x, state.counters, len(rule.lower) > 0
    taken, held, spilled = counters[TAKEN], counters[HELD], counters[SPILLED] > 0
    weight_before, restarts, last = state.weight[0], 0, len(order) - 1
    length_index, done, slot, first_slot = 0, len(order), counters[SLOT], counters[FIRST_SLOT]
    coming = fetch(rows, load(order, 0), slot, x) if len(order) else (0, 0)
    for step in range(len(order)):
        row, upcoming = load(order, step), load(order, min(step + 4, last))
        anticipate(rows, upcoming, load(order, min(step + 8, last)))
        prefetch(rule.data, upcoming)
        prefetch(rule.gains, upcoming)
        # Rows are fetched a step early, into a ring of slots that skips the held ones.
        start, stop, own_slot = coming[0], coming[1], slot
        first_slot = first_slot if held else slot
        slot = slot + 1 if slot <= len(state.moves) else 0
        if slot == first_slot:
            slot = own_slot - 1 if own_slot else len(state.moves) + 1
        coming = fetch(rows, load(order, min(step + 1, last)), slot, x)
        if len(state.tail_sum):
            _update_tail_sum(rows, start, stop, state, counters[AVERAGED] + restarts)
        if taken == 0:
            weight_before = rule.start_weight
        taken += 1
        point_weight = rule.point_weights[taken] if len(rule.point_weights) else 1.0
        closing = taken >= lengths[length_index]
        # The last step of a restart is shortened at once instead of being corrected later.
        scale = relaxation * (point_weight / (weight_before + point_weight) if closing else 1.0)
        gain = load(rule.gains, row) * like(rule.gains, scale)
        move = (load(rule.data, row) - dot(rows, start, stop, x)) * gain
        add_row(rows, start, stop, move, x, coming)
        if not closing:
            if held < len(state.moves):
                state.spans[held, 0], state.spans[held, 1] = start, stop
                store(state.moves, held, move * like(rule.gains, weight_before))
                held += 1
            else:
                add_row(rows, start, stop, move * like(rule.gains, weight_before), state.spill)
                spilled = True
            weight_before += point_weight
            continue
        _add_weighted_steps(
            rows, state, held, spilled, like(rule.gains, -1 / (weight_before + point_weight)), x
        )
        if spilled:
            for index in range(len(x)):
                store(state.spill, index, 0)
                if bounded:
                    clip_item(x, index, rule.lower, rule.upper)
        elif bounded:
            clip_row(rows, start, stop, x, rule.lower, rule.upper)
            for each in range(held):
                clip_row(
                    rows, state.spans[each, 0], state.spans[each, 1], x, rule.lower, rule.upper
                )
        taken, held, spilled, restarts = 0, 0, False, restarts + 1
        length_index = length_index + 1 if length_index + 1 < len(lengths) else 0
        if len(rule.truth) and is_close(state.flat_x, rule.truth, rule.threshold):
            done = -(step + 1)
            break
    counters[TAKEN], counters[HELD], counters[SPILLED] = taken, held, spilled
    counters[SLOT], counters[FIRST_SLOT] = slot, first_slot
    counters[RESTARTS] += restarts
    counters[AVERAGED] += restarts if len(state.tail_sum) else 0
    state.weight[0] = weight_before
    return done


@kernel
def mean_so_far(rows: Rows, state: State, extra: float, x: Array) -> None:
    """Turn `x`, a copy of the last point, into the mean of the open restart's points."""
    share = like(rows.values, -1 / (state.weight[0] + extra))
    _add_weighted_steps(rows, state, state.counters[HELD], state.counters[SPILLED] > 0, share, x)
