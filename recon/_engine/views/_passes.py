"""One view of one strip, forward and back: exact, with contiguous loads and no gathers.

Let z be a line moved by the whole part of its offset, and f the fraction. The forward pass adds the
lines, by rising f, to two rows of cells: P = sum z and Q = sum f z. A ray at cell k and phase p
meets the lines that were added before p between the cells k and k + 1, and all others between
k - 1 and k. So it reads a few cells of T = p P - Q when its turn comes, and a few at the end. The
backward pass is the adjoint: a line gets U - f V, and a ray changes a few cells as it is passed.
"""

import math
from typing import Any, NamedTuple

from recon._core import Array, helper
from recon._engine._lanes import (
    LANES,
    at_least,
    at_most,
    if_at_least,
    lane_numbers,
    like,
    load,
    load_pack,
    magnitude,
    prefetch_pack,
    store,
    store_pack,
)
from recon._engine._tracer import NEGLIGIBLE
from recon._engine.views._comb import (
    BOX,
    PHASE_BITS,
    PHASE_MASK,
    PHASE_UNIT,
    RAMP,
    TENT,
    next_tooth,
)


class Divisor(NamedTuple):
    """SART's column sums and bounds. Sums below `floor` count as 0; empty bounds clip nothing."""

    bins: Array
    cells: Array
    edges: Array  # workspace of four numbers a line
    floor: float
    lower: Array
    upper: Array


@helper
def _phase(position: int, cells: Array) -> Any:
    return like(cells, position & PHASE_MASK) * like(cells, 1 / PHASE_UNIT)


@helper
def _moment(cells: Array, count: int, cell: int, phase: Any) -> Any:
    return phase * load(cells, cell) - load(cells, count + cell)


@helper
def _add_moment(cells: Array, count: int, cell: int, phase: Any, amount: Any) -> None:
    store(cells, cell, load(cells, cell) + phase * amount)
    store(cells, count + cell, load(cells, count + cell) + amount)


@helper
def _read(cells: Array, count: int, kind: int, position: int) -> Any:
    """What the lines added so far give a ray, minus what they would if their phases were larger."""
    cell, phase = position >> PHASE_BITS, _phase(position, cells)
    if kind == BOX:
        return load(cells, cell) - load(cells, cell - 1)
    here = _moment(cells, count, cell, phase)
    step = here - _moment(cells, count, cell - 1, phase)
    return _moment(cells, count, cell + 1, phase) - here - step if kind == TENT else step


@helper
def _subtract_adjoint(cells: Array, count: int, kind: int, position: int, amount: Any) -> None:
    """Subtract the adjoint of `_read` from the cells."""
    cell, phase = position >> PHASE_BITS, _phase(position, cells)
    if kind == TENT:
        _add_moment(cells, count, cell - 1, phase, -amount)
        _add_moment(cells, count, cell, phase, amount + amount)
        _add_moment(cells, count, cell + 1, phase, -amount)
    elif kind == RAMP:
        _add_moment(cells, count, cell - 1, phase, amount)
        _add_moment(cells, count, cell, phase, -amount)
    elif kind == BOX:
        store(cells, cell - 1, load(cells, cell - 1) + amount)
        store(cells, cell, load(cells, cell) - amount)
    else:
        _add_moment(cells, count, cell, phase, -amount)


@helper
def _scale(crossing: Any, values: Array) -> Any:
    return like(
        values, crossing.length * PHASE_UNIT / crossing.ramp if crossing.ramp else crossing.length
    )


@helper
def _clear(cells: Array, count: int) -> None:
    for cell in range(0, 2 * count, LANES):
        store_pack(cells, cell, 0)


@helper
def project_strip(crossing: Any, image: Array, cells: Array, view: Array) -> None:
    """view = A x, for the strip's pixels alone. `cells` holds 2 `crossing.cells` numbers.

    The lines come in an order that the processor cannot foresee, so each prefetches the next.
    """
    count, kind, rays, ramp, lines = (
        crossing.cells,
        crossing.kind,
        crossing.rays,
        crossing.ramp,
        crossing.lines,
    )
    origin, step, on, back = (
        crossing.ray_origin,
        crossing.ray_step,
        crossing.ray_on,
        crossing.ray_back,
    )
    start, pitch, span = crossing.start, crossing.pitch, crossing.width + 2 * LANES - 1 & -LANES
    _clear(cells, count)
    for ray in range(len(view)):
        store(view, ray, 0)
    out, line = view[crossing.skipped :], crossing.line_first
    near, near_left, far, far_left = (
        crossing.ray_first,
        rays,
        crossing.far_first,
        rays if ramp else 0,
    )
    for rank in range(lines + 1):
        offset = crossing.line_origin + line * crossing.line_step
        limit = offset & PHASE_MASK if rank < lines else PHASE_UNIT
        while near_left and (origin + near * step) & PHASE_MASK < limit:
            store(out, near, load(out, near) + _read(cells, count, kind, origin + near * step))
            near, near_left = next_tooth(near, rays, on, back), near_left - 1
        while far_left and (origin + ramp + far * step) & PHASE_MASK < limit:
            store(out, far, load(out, far) - _read(cells, count, RAMP, origin + ramp + far * step))
            far, far_left = next_tooth(far, rays, on, back), far_left - 1
        if rank == lines:
            break
        cell, fraction = offset >> PHASE_BITS, _phase(offset, cells)
        source, cell = start + line * pitch - (cell & LANES - 1), cell & -LANES
        line = next_tooth(line, lines, crossing.line_on, crossing.line_back)
        for ahead in range(0, span, LANES):
            prefetch_pack(image, start + line * pitch + ahead)
            pixels = load_pack(image, source + ahead)
            store_pack(cells, cell + ahead, load_pack(cells, cell + ahead) + pixels)
            store_pack(
                cells,
                count + cell + ahead,
                load_pack(cells, count + cell + ahead) + pixels * fraction,
            )
    scale = _scale(crossing, view)
    for ray in range(rays):
        position = origin + ray * step
        cell, phase, early = position >> PHASE_BITS, _phase(position, cells), load(out, ray)
        if kind == TENT:
            value = (
                early
                + load(cells, cell)
                + _moment(cells, count, cell, phase)
                - _moment(cells, count, cell - 1, phase)
            )
        elif kind == RAMP:
            beyond = position + ramp >> PHASE_BITS
            value = _moment(cells, count, beyond - 1, _phase(position + ramp, cells)) - _moment(
                cells, count, cell - 1, phase
            )
            value = value - early + like(cells, beyond - cell) * load(cells, cell)
        else:
            value = early + load(cells, cell - 1)
        store(out, ray, value * scale)
    if kind == TENT:
        _correct_edges(crossing, _edges_of(crossing), image, view, True)


@helper
def backproject_strip(crossing: Any, view: Array, cells: Array, image: Array) -> None:
    """x += A' view, for the strip's pixels."""
    _start_backprojection(crossing, view, cells)
    _backproject_lines(
        crossing,
        crossing.kind,
        view[crossing.skipped :],
        _scale(crossing, view),
        cells,
        image,
        None,
    )
    if crossing.kind == TENT:
        _correct_edges(crossing, _edges_of(crossing), image, view, False)


@helper
def divide_strip(crossing: Any, view: Array, cells: Array, image: Array, divisor: Divisor) -> None:
    """x += A' view / A' divisor.bins, clipped to the bounds, for the strip's pixels."""
    for index in range(4 * crossing.lines):
        store(divisor.edges, index, 0)
    for part, (values, own) in enumerate(((view, cells), (divisor.bins, divisor.cells))):
        _start_backprojection(crossing, values, own)
        if crossing.kind == TENT:
            _correct_edges(crossing, (2 * part, 4, 1), divisor.edges, values, False)
    _backproject_lines(
        crossing,
        crossing.kind,
        view[crossing.skipped :],
        _scale(crossing, view),
        cells,
        image,
        divisor,
    )


@helper
def _start_backprojection(crossing: Any, view: Array, cells: Array) -> None:
    """Fill the cells with what the rays give a line whose phase is below all of theirs."""
    count, kind, ramp = crossing.cells, crossing.kind, crossing.ramp
    scale, values = _scale(crossing, view), view[crossing.skipped :]
    _clear(cells, count)
    for ray in range(crossing.rays):
        position, amount = crossing.ray_origin + ray * crossing.ray_step, scale * load(values, ray)
        cell, phase = position >> PHASE_BITS, _phase(position, cells)
        if kind == RAMP:
            beyond = position + ramp >> PHASE_BITS
            _add_moment(cells, count, beyond, _phase(position + ramp, cells), amount)
            store(cells, cell, load(cells, cell) + like(cells, beyond - cell) * amount)
        else:
            store(cells, cell, load(cells, cell) + amount)
        if kind == TENT:
            _add_moment(cells, count, cell + 1, phase, amount)
        if kind != BOX:
            _add_moment(cells, count, cell, phase, -amount)


@helper
def smear_strip(
    crossing: Any, view: Array, second_differences: Array, cells: Array, image: Array
) -> None:
    """x += the view, interpolated linearly at each pixel's centre.

    `second_differences` is a workspace of the size of a view.
    """
    count, rays, values = crossing.cells, crossing.rays, view[crossing.skipped :]
    rising, per_cell = crossing.ray_step > 0, like(view, 1 / abs(crossing.du))
    _clear(cells, count)
    before = like(view, 0)
    for place in range(rays):
        ray = place if rising else rays - 1 - place
        position, slope = crossing.ray_origin + ray * crossing.ray_step, like(view, 0)
        if place + 1 < rays:
            slope = (load(values, ray + 1 if rising else ray - 1) - load(values, ray)) * per_cell
            cell, value = (
                position >> PHASE_BITS,
                load(values, ray) - slope * _phase(position, cells),
            )
            for ahead in range(1, (position + abs(crossing.ray_step) >> PHASE_BITS) - cell + 1):
                store(cells, cell + ahead, value + like(view, ahead) * slope)
                store(cells, count + cell + ahead, -slope)
        store(second_differences, ray, slope - before)
        before = slope
    _backproject_lines(crossing, -1, second_differences, like(view, 1), cells, image, None)


@helper
def _backproject_lines(
    crossing: Any,
    kind: int,
    values: Array,
    scale: Any,
    cells: Array,
    image: Array,
    divisor: Divisor | None,
) -> None:
    """Add the cells to each line by rising phase, and update them as each ray is passed."""
    count, rays, ramp, lines = crossing.cells, crossing.rays, crossing.ramp, crossing.lines
    origin, step, on, back = (
        crossing.ray_origin,
        crossing.ray_step,
        crossing.ray_on,
        crossing.ray_back,
    )
    start, pitch, whole, line = (
        crossing.start,
        crossing.pitch,
        crossing.width - 1 & -LANES,
        crossing.line_first,
    )
    near, near_left, far, far_left = (
        crossing.ray_first,
        rays,
        crossing.far_first,
        rays if ramp else 0,
    )
    inside = at_least(at_most((crossing.width - whole) - lane_numbers(cells), 1), 0)
    near_scale, skipped = -scale if ramp else scale, crossing.skipped
    for _ in range(lines):
        offset = crossing.line_origin + line * crossing.line_step
        while near_left and (origin + near * step) & PHASE_MASK < offset & PHASE_MASK:
            _subtract_adjoint(
                cells, count, kind, origin + near * step, near_scale * load(values, near)
            )
            if divisor is not None:
                _subtract_adjoint(
                    divisor.cells,
                    count,
                    kind,
                    origin + near * step,
                    near_scale * load(divisor.bins, skipped + near),
                )
            near, near_left = next_tooth(near, rays, on, back), near_left - 1
        while far_left and (origin + ramp + far * step) & PHASE_MASK < offset & PHASE_MASK:
            _subtract_adjoint(
                cells, count, RAMP, origin + ramp + far * step, scale * load(values, far)
            )
            if divisor is not None:
                _subtract_adjoint(
                    divisor.cells,
                    count,
                    RAMP,
                    origin + ramp + far * step,
                    scale * load(divisor.bins, skipped + far),
                )
            far, far_left = next_tooth(far, rays, on, back), far_left - 1
        cell, fraction, target = offset >> PHASE_BITS, _phase(offset, cells), start + line * pitch
        edges, line = 4 * line, next_tooth(line, lines, crossing.line_on, crossing.line_back)
        for ahead in range(0, whole + 1, LANES):
            prefetch_pack(image, start + line * pitch + ahead)
            change = _line_of(cells, count, cell + ahead, fraction)
            if divisor is not None:
                weight = _line_of(divisor.cells, count, cell + ahead, fraction)
                if ahead in (0, whole):
                    change = change + _at_ends(
                        divisor.edges, edges, -ahead, crossing.width - 1 - ahead
                    )
                    weight = weight + _at_ends(
                        divisor.edges, edges + 2, -ahead, crossing.width - 1 - ahead
                    )
                change = (
                    change
                    / at_least(weight, divisor.floor)
                    * at_most(if_at_least(weight, divisor.floor) * 1e30, 1)
                )
            value = load_pack(image, target + ahead) + (
                change * inside if ahead == whole else change
            )
            if divisor is not None:  # noqa: SIM102, as Numba drops the branch only in this form
                if len(divisor.lower):
                    value = at_most(
                        at_least(value, load_pack(divisor.lower, target + ahead)),
                        load_pack(divisor.upper, target + ahead),
                    )
            store_pack(image, target + ahead, value)


@helper
def _line_of(cells: Array, count: int, cell: int, fraction: Any) -> Any:
    return load_pack(cells, cell) - load_pack(cells, count + cell) * fraction


@helper
def _at_ends(edges: Array, index: int, first: int, last: int) -> Any:
    """A pack with two entries of `edges` in these lanes, if it has them."""
    lanes = lane_numbers(edges)
    return at_least(1 - magnitude(lanes - first), 0) * load(edges, index) + at_least(
        1 - magnitude(lanes - last), 0
    ) * load(edges, index + 1)


@helper
def _edges_of(crossing: Any) -> tuple[int, int, int]:
    """The index of the first pixel, and the offsets to the next line and to a line's last pixel."""
    return crossing.start, crossing.pitch, crossing.width - 1


@helper
def _correct_edges(
    crossing: Any, edges: tuple[int, int, int], image: Array, view: Array, forward: bool
) -> None:
    """Correct Joseph's interpolation at the sides of the grid.

    Within half a pixel of a side, a ray gives its whole length inside to the outermost pixel,
    where the passes above would share it with a pixel of 0 outside.
    """
    start, pitch, across = edges
    per_ray, sharpness = 1 / crossing.du, 1 / max(abs(crossing.slope), 1e-3 * NEGLIGIBLE)
    for side in range(2):
        if not (crossing.high_edge if side else crossing.low_edge):
            continue
        inward, pixel = 1 - 2 * side, start + side * across
        edge = crossing.base - side * crossing.width
        # Only a ray along the grid is nudged; the product with a comparison avoids a branch.
        nudge = inward * (crossing.slope == 0) * (NEGLIGIBLE if crossing.steep else -NEGLIGIBLE)
        for line in range(crossing.lines):
            middle, reach = -(edge + line * crossing.slope) * per_ray, 0.5 * abs(per_ray)
            first = max(math.ceil(middle - reach), 0)
            for ray in range(first, min(math.floor(middle + reach) + 1, len(view))):
                depth = inward * (ray - middle) * crossing.du
                share = like(
                    view,
                    (min(max((depth + nudge) * sharpness, -0.5), 0.5) - depth) * crossing.length,
                )
                if forward:
                    store(view, ray, load(view, ray) + share * load(image, pixel + line * pitch))
                else:
                    store(
                        image,
                        pixel + line * pitch,
                        load(image, pixel + line * pitch) + share * load(view, ray),
                    )
