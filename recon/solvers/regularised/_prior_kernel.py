"""One step of the prior and the bounds, on planes.

The run minimises 1/2 |Ax - b|_W^2 + R(x) + mu/2 |x - anchor|^2 by ascent on the dual variables,
while the anchor follows x. At rest x is the anchor, and so minimises the first two terms alone.
"""

from typing import NamedTuple

from recon._core import Array, helper
from recon._engine import LANES, at_least, at_most, like, load_pack, root, store_pack
from recon._engine.views import Frame, Member, meet, strip_rows

_NUDGE = 1e-18  # keeps an anchor that decays to 0 away from slow subnormal numbers


class Fields(NamedTuple):
    """Planes. Duals are over mu."""

    x: Array
    anchor: Array
    across: Array  # the dual of the differences along rows
    down: Array
    pull: Array  # what the prior and the bounds have added to x
    lower: Array  # one row for all, or a plane
    upper: Array
    inner: Array  # a row: 1 for the pixels that have another on their right


class Prior(NamedTuple):
    across: float  # factors on the two differences
    down: float
    step: float
    shrink: float  # below 1 for the quadratic part
    radius: float  # strength / mu
    follow: float  # how far the anchor moves towards x in each step


@helper
def _ascend(frame: Frame, fields: Fields, prior: Prior, row: int) -> None:
    x, start = fields.x, frame.first + row * frame.pitch
    sideways, downwards = (
        like(x, prior.across * prior.step),
        like(x, prior.down * prior.step * (row + 1 < frame.rows)),
    )
    shrink, radius = like(x, prior.shrink), like(x, prior.radius)
    for column in range(0, frame.columns, LANES):
        at = start + column
        here = load_pack(x, at)
        slope = (load_pack(x, at + 1) - here) * load_pack(fields.inner, column)
        across = (load_pack(fields.across, at) + slope * sideways) * shrink
        down = (
            load_pack(fields.down, at) + (load_pack(x, at + frame.pitch) - here) * downwards
        ) * shrink
        scale = radius / at_least(root(across * across + down * down), radius)
        store_pack(fields.across, at, across * scale)
        store_pack(fields.down, at, down * scale)


@helper
def _settle(frame: Frame, fields: Fields, prior: Prior, row: int) -> None:
    x, start = fields.x, frame.first + row * frame.pitch
    bounds = start if len(fields.lower) == len(x) else 0
    sideways, downwards, follow = like(x, prior.across), like(x, prior.down), like(x, prior.follow)
    for column in range(0, frame.columns, LANES):
        at = start + column
        bare = load_pack(x, at) - load_pack(fields.pull, at)
        here = bare + (load_pack(fields.across, at) - load_pack(fields.across, at - 1)) * sideways
        here = (
            here
            + (load_pack(fields.down, at) - load_pack(fields.down, at - frame.pitch)) * downwards
        )
        here = at_most(
            at_least(here, load_pack(fields.lower, bounds + column)),
            load_pack(fields.upper, bounds + column),
        )
        anchor = load_pack(fields.anchor, at)
        move = (here - anchor) * follow + _NUDGE
        store_pack(fields.pull, at, here - bare)
        store_pack(fields.anchor, at, anchor + move)
        store_pack(x, at, here + move)


@helper
def prior_step(frame: Frame, fields: Fields, prior: Prior, member: Member) -> None:
    """A row's duals are updated before any pixel that they read moves, and before any reads them.
    So each member does its last row's duals first, and then its rows while they are in the cache.
    """
    top, bottom = strip_rows(frame, member.first)[0], strip_rows(frame, member.last - 1)[1]
    for row in range(top - 1, bottom):
        if row < top:
            meet(member)
        if row < bottom - 1:
            _ascend(frame, fields, prior, row if row >= top else bottom - 1)
        if row < top:
            meet(member)
        else:
            _settle(frame, fields, prior, row)
