"""The compiled loop of the variants of RRS: greedy rows, the circumcenter and momentum.

Unlike the plain loop it passes over all of x at each restart, and for greedy rows over all of the
residual at each step.
"""

from typing import Any, NamedTuple

import numpy as np

from recon._core import Array, helper, kernel
from recon._engine import (
    LANES,
    Rows,
    add_row,
    at_least,
    clip_item,
    column,
    dot,
    fetch,
    highest,
    if_at_least,
    is_close,
    like,
    load,
    store,
    total,
)

# The entries of VariantState.counters.
STEPS_TAKEN, RESTARTS_MADE, IN_TAIL, HELD_ROWS, SPILLS = range(5)
GREEDY_CHUNK = 64  # rows whose shares of a greedy draw are summed together
_DEPENDENT = 1e-10  # of a row's squared norm: less than this outside the others' span is rounding


class Variant(NamedTuple):
    """What a run does. An empty array switches its feature off."""

    data: Array
    gains: Array
    start_weight: float
    point_weights: Array
    momentum: float
    lower: Array
    upper: Array
    truth: Array
    threshold: float


class VariantState(NamedTuple):
    """Vectors are flat. `x` is the last point, and `seen` is `x` as the rows take it."""

    x: Array
    seen: Array
    start: Array
    previous: Array  # the start of the restart before
    spill: Array  # the open restart's steps, each times the weight of the points before it
    seen_spill: Array
    tail_sum: Array
    counters: Array
    weight: Array
    held: Array  # for the circumcenter: the rows that are independent,
    factor: Array  # the Cholesky factor of their products,
    solved: Array  # and their misfits at the start, solved with it


class GreedyState(NamedTuple):
    """The residual at the last point. A row of `products` is A a_i, once `known` says so."""

    residual: Array
    residual_packs: Array
    gain_packs: Array
    norm_packs: Array
    spill: Array
    shifts: Array  # room for a change of x
    products: Array
    known: Array
    sums: Array  # of each chunk
    frobenius: float


@helper
def _greedy_row(greed: GreedyState, gains: Array, chance: float) -> int:
    """Bai and Wu's draw, or -1 if no residual is left."""
    residual = greed.residual
    packs, scales = greed.residual_packs, greed.gain_packs
    largest = squares = like(packs, 0)
    for index in range(len(packs)):
        square = load(packs, index) * load(packs, index)
        largest, squares = at_least(square * load(scales, index), largest), squares + square
    top = highest(largest)
    # Rounding must not leave out the largest itself.
    limit = like(residual, min(0.5 * (top + total(squares) / greed.frobenius), top * (1 - 1e-6)))
    if not top > 0:
        return -1
    whole = 0.0
    for chunk in range(len(greed.sums)):
        part = like(packs, 0)
        for index in range(chunk * (GREEDY_CHUNK // LANES), (chunk + 1) * (GREEDY_CHUNK // LANES)):
            square = load(packs, index) * load(packs, index)
            part = part + if_at_least(square * load(scales, index), limit) * load(
                greed.norm_packs, index
            )
        greed.sums[chunk] = total(part)
        whole += greed.sums[chunk]
    left, found = chance * whole, -1
    for chunk in range(len(greed.sums)):
        if greed.sums[chunk] > 0:
            found = chunk
            if left < greed.sums[chunk]:
                break
            left -= greed.sums[chunk]
    row = -1
    for index in range(found * GREEDY_CHUNK, (found + 1) * GREEDY_CHUNK if found >= 0 else 0):
        share = residual[index] * residual[index]
        if share * gains[index] >= limit:
            row, left = index, left - share
            if left < 0:
                break
    return row


@helper
def _follow_row(
    rows: Rows, columns: Rows, greed: GreedyState, row: int, factor: float, out: Array
) -> None:
    """out += factor A a_row."""
    cached = len(greed.products) > 0
    target = greed.products[row] if cached else out
    if not cached or not greed.known[row]:
        start, stop = fetch(rows, row, 0, out)
        for entry in range(start, stop):
            first, last = fetch(columns, column(rows, start, entry), 0, out)
            add_row(
                columns,
                first,
                last,
                like(out, load(rows.values, entry) * (1 if cached else factor)),
                target,
            )
    if cached:
        greed.known[row], scale = True, like(out, factor)
        for index in range(len(target)):
            store(out, index, load(out, index) + scale * load(target, index))


@helper
def _hold(rows: Rows, walk: VariantState, row: int, misfit: float, own: float) -> None:
    """Add a row to the Cholesky factor, unless the held ones span it. `spill` is lent for it."""
    count, scratch = walk.counters[HELD_ROWS], walk.seen_spill
    if count == len(walk.held):
        return
    start, stop = fetch(rows, row, 0, scratch)
    add_row(rows, start, stop, like(walk.x, 1), scratch)
    rest, line = own, walk.factor[count]
    for other in range(count):
        first, last = fetch(rows, walk.held[other], 1, scratch)
        value = np.float64(dot(rows, first, last, scratch))
        for earlier in range(other):
            value -= line[earlier] * walk.factor[other, earlier]
        line[other] = value / walk.factor[other, other]
        rest, misfit = rest - line[other] ** 2, misfit - line[other] * walk.solved[other]
    for entry in range(start, stop):
        store(scratch, column(rows, start, entry), 0)
    if rest > own * (_DEPENDENT if walk.x.itemsize == 8 else 1e-4):
        line[count] = np.sqrt(rest)
        walk.held[count], walk.solved[count] = row, misfit / line[count]
        walk.counters[HELD_ROWS] += 1


@helper
def _to_mean(rows: Rows, walk: VariantState, x: Array, seen: Array) -> None:
    """Turn the last point into the restart's mean, or its circumcenter."""
    if not len(walk.held):
        share = like(x, -1 / walk.weight[0])
        for index in range(len(x) * walk.counters[SPILLS]):
            store(x, index, load(x, index) + share * load(walk.spill, index))
        return
    for index in range(len(x)):
        store(x, index, load(walk.start, index))
    count, amounts = walk.counters[HELD_ROWS], walk.factor[-1]
    for slot in range(count - 1, -1, -1):
        amount = walk.solved[slot]
        for later in range(slot + 1, count):
            amount -= walk.factor[later, slot] * amounts[later]
        amounts[slot] = amount / walk.factor[slot, slot]
        start, stop = fetch(rows, walk.held[slot], 0, seen)
        add_row(rows, start, stop, like(x, amounts[slot]), seen)


@helper
def _restart(rows: Rows, columns: Any, variant: Variant, walk: VariantState, greed: Any) -> None:
    x, momentum = walk.x, like(walk.x, variant.momentum)
    _to_mean(rows, walk, x, walk.seen)
    jumps = len(walk.held) > 0 or momentum != 0 or len(variant.lower) > 0
    if greed is not None:
        share = like(x, -1 / walk.weight[0])
        for index in range(len(greed.residual) * walk.counters[SPILLS]):
            greed.residual[index] += share * greed.spill[index]
            greed.spill[index] = 0
        for index in range(len(x) * jumps):
            greed.shifts[index] = greed.shifts[index] if len(walk.held) else x[index]
    for index in range(len(x) * (momentum != 0)):
        store(
            x,
            index,
            load(x, index) + momentum * (load(walk.start, index) - load(walk.previous, index)),
        )
    for index in range(len(variant.lower)):
        clip_item(x, index, variant.lower, variant.upper)
    for index in range(len(x)):
        store(walk.previous, index, load(walk.start, index))
        store(walk.start, index, load(x, index))
        store(walk.spill, index, 0)
    for index in range(len(walk.tail_sum)):
        store(walk.tail_sum, index, load(walk.tail_sum, index) + load(x, index))
    if greed is not None:
        for index in range(len(x) * jumps):
            if x[index] != greed.shifts[index]:
                start, stop = fetch(columns, index, 0, greed.residual)
                add_row(columns, start, stop, greed.shifts[index] - x[index], greed.residual)
    counters = walk.counters
    counters[STEPS_TAKEN] = counters[HELD_ROWS] = counters[SPILLS] = 0
    counters[RESTARTS_MADE] += 1
    counters[IN_TAIL] += len(walk.tail_sum) > 0


@kernel
def walk_steps(
    rows: Rows,
    columns: Any,
    variant: Variant,
    walk: VariantState,
    greed: Any,
    draws: Array,
    lengths: Array,
    relaxation: float,
    seen_start: Array,
) -> tuple[int, bool]:
    """`draws` are rows, or with `greed` random numbers in [0, 1). Returns (steps, is it done)."""
    which, seen, counters, circling = 0, walk.seen, walk.counters, len(walk.held) > 0
    for step in range(len(draws)):
        row = int(draws[step])
        if greed is not None:
            row = _greedy_row(greed, variant.gains, draws[step])
            if row < 0:
                return step, True
        before = walk.weight[0] if counters[STEPS_TAKEN] else variant.start_weight
        counters[STEPS_TAKEN] += 1
        own = variant.point_weights[counters[STEPS_TAKEN]] if len(variant.point_weights) else 1.0
        closing, walk.weight[0] = counters[STEPS_TAKEN] >= lengths[which], before + own
        start, stop = fetch(rows, row, 0, seen)
        at, gain = dot(rows, start, stop, seen), variant.gains[row]
        length = relaxation * (variant.data[row] - at)
        # The last step of a restart is shortened at once instead of being taken back.
        move = like(
            walk.x, length * gain * (own / (before + own) if closing and not circling else 1.0)
        )
        add_row(rows, start, stop, move, seen)
        if greed is not None:
            _follow_row(rows, columns, greed, row, -move, greed.residual)
        if circling and gain > 0:  # the center lies on the plane halfway along each step
            _hold(rows, walk, row, at + 0.5 * length - dot(rows, start, stop, seen_start), 1 / gain)
        elif not circling and not closing:
            counters[SPILLS] = 1
            add_row(rows, start, stop, like(walk.x, move * before), walk.seen_spill)
            if greed is not None:
                _follow_row(rows, columns, greed, row, -move * before, greed.spill)
        if closing:
            if greed is not None:
                for index in range(len(walk.x) * circling):
                    greed.shifts[index] = walk.x[index]
            _restart(rows, columns, variant, walk, greed)
            which = which + 1 if which + 1 < len(lengths) else 0
            if len(variant.truth) and is_close(walk.x, variant.truth, variant.threshold):
                return step + 1, True
    return len(draws), False


@kernel
def open_mean(rows: Rows, walk: VariantState, x: Array, seen: Array) -> None:
    """Turn `x`, a copy of the last point, into the mean of the open restart."""
    _to_mean(rows, walk, x, seen)
