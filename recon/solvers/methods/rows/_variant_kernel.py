"""The compiled loop of the variants of RRS: greedy rows, the circumcenter and momentum.

Unlike the plain loop it passes over all of x at each restart, and for greedy rows over all of the
residual at each step. A loop over `range(n * flag)` runs only if the flag is set; that form keeps a
branch out of the compiled code.

Adaptive momentum is that of Zeng, Han, Su and Xie (arXiv 2305.05482), and for reflections that of
"Enhanced randomized Douglas-Rachford method" (arXiv 2506.10261). For a solution x* and a step
t a_i, the product (x* - x).(t a_i) is t (b_i - a_i.x). So that of a restart's move d is known, and
x* - x is orthogonal to the last move m. That fixes the point of x + span(d, m) nearest to x*.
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
from recon.solvers.methods.rows._row_kernel import Rule

# The entries of VariantState.counters.
STEPS_TAKEN, RESTARTS_MADE, IN_TAIL, HELD_ROWS, SPILLS = range(5)
GREEDY_CHUNK = 64  # rows whose shares of a greedy draw are summed together
ADAPTIVE = -1.0  # as the momentum
# Of the squares of a restart's steps. A move with less than this across the last one is rounding.
_PARALLEL = 1e-6
_DEPENDENT = 1e-10  # of a row's squared norm: less than this outside the others' span is rounding


class VariantState(NamedTuple):
    """Vectors are flat. `x` is the last point, and `x_view` is `x` shaped for the rows."""

    x: Array
    x_view: Array
    start: Array
    previous: Array  # the start of the previous restart
    spill: Array  # the open restart's steps, each times the weight of the points before it
    spill_view: Array
    tail_sum: Array
    counters: Array
    weight: Array
    reach: Array  # the products of x* - start with x - start and with `spill`; the steps' squares
    held: Array  # for the circumcenter: the rows that are independent,
    factor: Array  # the Cholesky factor of their Gram matrix,
    solved: Array  # and their residuals at the start, after forward substitution


class GreedyState(NamedTuple):
    """The residual at the last point. A row of `products` is A a_i, once `known` says so."""

    residual: Array
    residual_packs: Array
    gain_packs: Array
    norm_packs: Array
    spill: Array
    saved_x: Array  # a copy of x, to find which entries a restart changes
    products: Array
    known: Array
    sums: Array  # of each chunk
    frobenius: float


@helper
def _greedy_row(greedy: GreedyState, gains: Array, uniform: float) -> int:
    """A row by Bai and Wu's greedy randomised rule, or -1 if no residual is left."""
    residual = greedy.residual
    packs, scales = greedy.residual_packs, greedy.gain_packs
    largest = squares = like(packs, 0)
    for index in range(len(packs)):
        square = load(packs, index) * load(packs, index)
        largest, squares = at_least(square * load(scales, index), largest), squares + square
    top = highest(largest)
    # Rounding must not leave out the largest itself.
    limit = like(residual, min(0.5 * (top + total(squares) / greedy.frobenius), top * (1 - 1e-6)))
    if not top > 0:
        return -1
    whole = 0.0
    for chunk in range(len(greedy.sums)):
        part = like(packs, 0)
        for index in range(chunk * (GREEDY_CHUNK // LANES), (chunk + 1) * (GREEDY_CHUNK // LANES)):
            square = load(packs, index) * load(packs, index)
            part = part + if_at_least(square * load(scales, index), limit) * load(
                greedy.norm_packs, index
            )
        greedy.sums[chunk] = total(part)
        whole += greedy.sums[chunk]
    left, found = uniform * whole, -1
    for chunk in range(len(greedy.sums)):
        if greedy.sums[chunk] > 0:
            found = chunk
            if left < greedy.sums[chunk]:
                break
            left -= greedy.sums[chunk]
    row = -1
    for index in range(found * GREEDY_CHUNK, (found + 1) * GREEDY_CHUNK if found >= 0 else 0):
        share = residual[index] * residual[index]
        if share * gains[index] >= limit:
            row, left = index, left - share
            if left < 0:
                break
    return row


@helper
def _add_gram_row(
    rows: Rows, columns: Rows, greedy: GreedyState, row: int, factor: float, out: Array
) -> None:
    """out += factor A a_row."""
    cached = len(greedy.products) > 0
    target = greedy.products[row] if cached else out
    if not cached or not greedy.known[row]:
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
        greedy.known[row], scale = True, like(out, factor)
        for index in range(len(target)):
            store(out, index, load(out, index) + scale * load(target, index))


@helper
def _extend_cholesky(
    rows: Rows, state: VariantState, row: int, residual: float, squared_norm: float
) -> None:
    """Add a row to the Cholesky factor, unless the held ones span it. `spill` is the workspace."""
    count, scratch = state.counters[HELD_ROWS], state.spill_view
    if count == len(state.held):
        return
    start, stop = fetch(rows, row, 0, scratch)
    add_row(rows, start, stop, like(state.x, 1), scratch)
    rest, line = squared_norm, state.factor[count]
    for other in range(count):
        first, last = fetch(rows, state.held[other], 1, scratch)
        value = np.float64(dot(rows, first, last, scratch))
        for earlier in range(other):
            value -= line[earlier] * state.factor[other, earlier]
        line[other] = value / state.factor[other, other]
        rest, residual = rest - line[other] ** 2, residual - line[other] * state.solved[other]
    for entry in range(start, stop):
        store(scratch, column(rows, start, entry), 0)
    if rest > squared_norm * (_DEPENDENT if state.x.itemsize == 8 else 1e-4):
        line[count] = np.sqrt(rest)
        state.held[count], state.solved[count] = row, residual / line[count]
        state.counters[HELD_ROWS] += 1


@helper
def _to_mean(rows: Rows, state: VariantState, x: Array, x_view: Array) -> None:
    """Turn the last point into the restart's mean, or its circumcenter."""
    if not len(state.held):
        share = like(x, -1 / state.weight[0])
        for index in range(len(x) * state.counters[SPILLS]):
            store(x, index, load(x, index) + share * load(state.spill, index))
        return
    for index in range(len(x)):
        store(x, index, load(state.start, index))
    count, amounts = state.counters[HELD_ROWS], state.factor[-1]
    for slot in range(count - 1, -1, -1):
        amount = state.solved[slot]
        for later in range(slot + 1, count):
            amount -= state.factor[later, slot] * amounts[later]
        amounts[slot] = amount / state.factor[slot, slot]
        start, stop = fetch(rows, state.held[slot], 0, x_view)
        add_row(rows, start, stop, like(x, amounts[slot]), x_view)


@helper
def _to_nearest(state: VariantState) -> bool:
    """Move x, the restart's mean, to the point along its move and the last that is nearest x*.

    Returns False if rounding hides that point, so that x stays.
    """
    x, start, previous = state.x, state.start, state.previous
    own = shared = last = size = 0.0
    for index in range(len(x)):
        move = np.float64(x[index] - start[index])
        before = np.float64(start[index] - previous[index])
        own, shared, last = own + move * move, shared + move * before, last + before * before
        size += np.float64(x[index]) ** 2
    along = shared / last if last > 0 else 0.0
    across = own - along * shared
    if across <= _PARALLEL * state.reach[2] + (30 * np.finfo(x.dtype).eps) ** 2 * size:
        return False
    length = (state.reach[0] - state.reach[1] / state.weight[0]) / across
    ahead, back = like(x, length), like(x, length * along)
    for index in range(len(x)):
        here = load(start, index)
        move = ahead * (load(x, index) - here) - back * (here - load(previous, index))
        store(x, index, here + move)
    return True


@helper
def _restart(rows: Rows, columns: Any, variant: Rule, state: VariantState, greedy: Any) -> None:
    x, momentum = state.x, like(state.x, variant.momentum)
    _to_mean(rows, state, x, state.x_view)
    beyond_mean = len(state.held) > 0 or momentum != 0 or len(variant.lower) > 0
    if greedy is not None:
        share = like(x, -1 / state.weight[0])
        for index in range(len(greedy.residual) * state.counters[SPILLS]):
            greedy.residual[index] += share * greedy.spill[index]
            greedy.spill[index] = 0
        for index in range(len(x) * beyond_mean):
            greedy.saved_x[index] = greedy.saved_x[index] if len(state.held) else x[index]
    forgets = momentum == ADAPTIVE and not _to_nearest(state)
    for index in range(len(x) * (momentum > 0)):
        store(
            x,
            index,
            load(x, index) + momentum * (load(state.start, index) - load(state.previous, index)),
        )
    for index in range(len(variant.lower)):
        is_inside = load(variant.lower, index) <= load(x, index) <= load(variant.upper, index)
        forgets |= momentum == ADAPTIVE and not is_inside
        clip_item(x, index, variant.lower, variant.upper)
    for index in range(len(x) * forgets):
        store(state.start, index, load(x, index))  # such a move is not orthogonal to x* - x
    for index in range(len(x)):
        store(state.previous, index, load(state.start, index))
        store(state.start, index, load(x, index))
        store(state.spill, index, 0)
    for index in range(len(state.tail_sum)):
        store(state.tail_sum, index, load(state.tail_sum, index) + load(x, index))
    if greedy is not None:
        for index in range(len(x) * beyond_mean):
            if x[index] != greedy.saved_x[index]:
                start, stop = fetch(columns, index, 0, greedy.residual)
                add_row(columns, start, stop, greedy.saved_x[index] - x[index], greedy.residual)
    counters = state.counters
    counters[STEPS_TAKEN] = counters[HELD_ROWS] = counters[SPILLS] = 0
    state.reach[0] = state.reach[1] = state.reach[2] = 0
    counters[RESTARTS_MADE] += 1
    counters[IN_TAIL] += len(state.tail_sum) > 0


@kernel
def take_variant_steps(
    rows: Rows,
    columns: Any,
    variant: Rule,
    state: VariantState,
    greedy: Any,
    draws: Array,
    lengths: Array,
    relaxation: float,
    start_view: Array,
) -> tuple[int, bool]:
    """Take a step for each of `draws`: rows, or with `greedy` random numbers in [0, 1).

    Returns the number of steps taken, and whether the run has converged.
    """
    length_index, x_view, counters, circumcenter = (
        0,
        state.x_view,
        state.counters,
        len(state.held) > 0,
    )
    for step in range(len(draws)):
        row = int(draws[step])
        if greedy is not None:
            row = _greedy_row(greedy, variant.gains, draws[step])
            if row < 0:
                return step, True
        weight_before = state.weight[0] if counters[STEPS_TAKEN] else variant.start_weight
        counters[STEPS_TAKEN] += 1
        point_weight = (
            variant.point_weights[counters[STEPS_TAKEN]] if len(variant.point_weights) else 1.0
        )
        closing, state.weight[0] = (
            counters[STEPS_TAKEN] >= lengths[length_index],
            weight_before + point_weight,
        )
        start, stop = fetch(rows, row, 0, x_view)
        product, gain = dot(rows, start, stop, x_view), variant.gains[row]
        length = relaxation * (variant.data[row] - product)
        # The last step of a restart is shortened at once instead of being corrected later.
        move = like(
            state.x,
            length
            * gain
            * (
                point_weight / (weight_before + point_weight)
                if closing and not circumcenter
                else 1.0
            ),
        )
        add_row(rows, start, stop, move, x_view)
        if variant.momentum == ADAPTIVE:
            reach = np.float64(move) * (variant.data[row] - dot(rows, start, stop, start_view))
            state.reach[0] += reach
            state.reach[1] += 0.0 if closing else reach * weight_before
            state.reach[2] += np.float64(move) * length
        if greedy is not None:
            _add_gram_row(rows, columns, greedy, row, -move, greedy.residual)
        if circumcenter and gain > 0:  # the center lies on the plane halfway along each step
            _extend_cholesky(
                rows,
                state,
                row,
                product + 0.5 * length - dot(rows, start, stop, start_view),
                1 / gain,
            )
        elif not circumcenter and not closing:
            counters[SPILLS] = 1
            add_row(rows, start, stop, like(state.x, move * weight_before), state.spill_view)
            if greedy is not None:
                _add_gram_row(rows, columns, greedy, row, -move * weight_before, greedy.spill)
        if closing:
            if greedy is not None:
                for index in range(len(state.x) * circumcenter):
                    greedy.saved_x[index] = state.x[index]
            _restart(rows, columns, variant, state, greedy)
            length_index = length_index + 1 if length_index + 1 < len(lengths) else 0
            if len(variant.truth) and is_close(state.x, variant.truth, variant.threshold):
                return step + 1, True
    return len(draws), False


@kernel
def variant_mean_so_far(rows: Rows, state: VariantState, x: Array, x_view: Array) -> None:
    """Turn `x`, a copy of the last point, into the mean of the open restart."""
    _to_mean(rows, state, x, x_view)
