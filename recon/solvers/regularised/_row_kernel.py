"""The compiled loop of RRS-TV: blocks of row steps, each followed by one step of the prior.

It minimises 1/2 |Ax - b|_W^2 + R(x) + mu/2 |x - anchor|^2 by ascent on the dual variables, while
the anchor follows x. At rest x is the anchor, and so minimises the first two terms alone.
"""

from typing import Any, NamedTuple

from recon._core import Array, helper, kernel
from recon._engine import (
    TILE,
    Rows,
    above,
    add_row,
    anticipate,
    at_least,
    at_most,
    below,
    dot,
    fetch,
    like,
    load,
    prefetch,
    root,
    store,
    tile_columns,
    tile_rows,
    to_left,
    to_right,
)

# The columns of the table of rays, which are read together.
TARGET, GAIN, MEMORY = range(3)
_NUDGE = 1e-18  # keeps an anchor that decays to 0 away from slow subnormal numbers


class Fields(NamedTuple):
    """Images as tiles, `(tiles, LANES)`."""

    x: Array
    anchor: Array
    across: Array  # the dual of the differences along rows, over mu
    down: Array
    clipped: Array  # the dual of the bounds, over mu
    last_down: Array  # the change of `down` in the row of tiles above
    lower: Array  # one tile for all, or one for each
    upper: Array


class Prior(NamedTuple):
    rows: int
    columns: int
    pitch: int
    across: float  # factors on the two differences
    down: float
    step: float
    shrink: float  # below 1 for the quadratic part
    radius: float  # strength / mu
    follow: float  # how far the anchor moves towards x in each block


@helper
def _inside(positions: Any, first: int, count: int, factor: float) -> Any:
    """`factor` for pixels that have a next one in the image, and 0 for the others."""
    return at_least(at_most((count - 1 - first) - positions, 1), 0) * factor


@helper
def _prior_step(fields: Fields, prior: Prior) -> None:
    x, pitch, varying = fields.x, prior.pitch, len(fields.lower) > 1
    for column in range(pitch):
        store(fields.last_down, column, 0)
    for row in range((prior.rows + TILE - 1) // TILE):
        down_factor = _inside(tile_rows(x), row * TILE, prior.rows, prior.down)
        last_across = like(x, 0)
        for column in range((prior.columns + TILE - 1) // TILE):
            tile = row * pitch + column
            across_factor = _inside(tile_columns(x), column * TILE, prior.columns, prior.across)
            here = load(x, tile)
            old_across, old_down = load(fields.across, tile), load(fields.down, tile)
            slope = (to_right(here, load(x, tile + 1)) - here) * across_factor
            across = (old_across + slope * prior.step) * prior.shrink
            slope = (below(here, load(x, tile + pitch)) - here) * down_factor
            down = (old_down + slope * prior.step) * prior.shrink
            scale = prior.radius / at_least(root(across * across + down * down), prior.radius)
            across, down = across * scale, down * scale
            store(fields.across, tile, across)
            store(fields.down, tile, down)

            across, down = (across - old_across) * prior.across, (down - old_down) * prior.down
            here = here + across - to_left(across, last_across)
            here = here + down - above(down, load(fields.last_down, column))
            last_across = across
            store(fields.last_down, column, down)

            free = here + load(fields.clipped, tile)
            here = at_least(free, load(fields.lower, tile * varying))
            here = at_most(here, load(fields.upper, tile * varying))
            store(fields.clipped, tile, free - here)
            anchor = load(fields.anchor, tile)
            move = (here - anchor) * prior.follow + _NUDGE
            store(fields.anchor, tile, anchor + move)
            store(x, tile, here + move)


@kernel
def take_blocks(
    rows: Rows, x: Array, rays: Array, order: Array, block: int, fields: Fields, prior: Prior
) -> None:
    """Step through `order`. `x` is `fields.x` as the rows see it; `rays` has 4 numbers a ray.

    A ray's target is its datum less the residual that it has learnt to expect. The targets become
    consistent, so the steps die away instead of jittering with the noise.
    """
    last = len(order) - 1
    for first in range(0, len(order), block):
        for step in range(first, min(first + block, len(order))):
            row, soon = load(order, step), load(order, min(step + 4, last))
            anticipate(rows, soon, load(order, min(step + 8, last)))
            prefetch(rays, 4 * soon)
            start, stop = fetch(rows, row, 0, x)
            target = load(rays, 4 * row + TARGET)
            move = (target - dot(rows, start, stop, x)) * load(rays, 4 * row + GAIN)
            add_row(rows, start, stop, move, x)
            store(rays, 4 * row + TARGET, target - move * load(rays, 4 * row + MEMORY))
        _prior_step(fields, prior)
