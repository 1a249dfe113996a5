"""The compiled step of the priors on an image, which the fused sweeps also call."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from recon._core import Array, helper, kernel
from recon._engine import LANES, aligned_zeros, at_least, at_most, like, load_pack, root, store_pack
from recon._engine.views import (
    PaddedLayout,
    Worker,
    barrier,
    image_in,
    new_buffer,
    padded_layout,
    parallel_region,
    strip_rows,
)
from recon.priors._iterate import Iterate

_NUDGE = 1e-18  # keeps a centre that decays to 0 away from slow subnormal numbers


class Buffers(NamedTuple):
    """The padded images of a `PlaneIterate`."""

    x: Array
    centre: Array
    correction: Array
    lower: Array  # one row for all, or a buffer
    upper: Array
    inner: Array  # a row: 1 for the pixels that have another on their right
    across: Array  # the dual of the differences along rows
    down: Array
    mixed: Array  # the dual of the mixed difference of the prior "structure"; else empty
    diffusion: Array  # that prior's diffusion tensor, as four buffers end to end


class PriorNumbers(NamedTuple):
    """With the defaults, a fused sweep takes no step of the prior."""

    across: float = 0.0  # factors on the two differences
    down: float = 0.0
    step: float = 0.0
    shrink: float = 0.0  # below 1 for the quadratic part
    radius: float = 0.0  # strength / mu
    centre_step: float = 0.0  # how far the centre moves towards x in each step


@dataclass(frozen=True)
class PlaneStep:
    padded: PaddedLayout
    buffers: Buffers
    numbers: PriorNumbers

    @property
    def arguments(self) -> tuple[PaddedLayout, Buffers, PriorNumbers]:
        return self.padded, self.buffers, self.numbers

    def __call__(self) -> None:
        parallel_region(partial(_take_step, *self.arguments), self.padded.strips)


class PlaneIterate(Iterate):
    """With `shared`, a large image is cut into strips for threads."""

    def __init__(
        self,
        start: Array,
        bounds: Sequence[Array],
        factors: Sequence[float],
        shared: bool = False,
    ) -> None:
        self.padded = padded_layout(start.shape, shared=shared)
        super().__init__(start, bounds, factors)

    def _hold(self, start: Array) -> Sequence[Array]:
        padded, dtype = self.padded, start.dtype
        images = [new_buffer(padded, dtype, each) for each in (start, start, None)]
        lower, upper, inner = (aligned_zeros((padded.pitch,), dtype) for _ in range(3))
        inner[: padded.columns - 1] = 1
        if any(map(np.ndim, self.bounds)):
            lower, upper = (new_buffer(padded, dtype, side) for side in self.bounds)
        else:
            lower[: padded.columns], upper[: padded.columns] = self.bounds
        self.buffers = Buffers(*images, lower, upper, inner, *[inner[:0]] * 4)  # type: ignore[call-arg]
        return [image_in(padded, each) for each in images]

    def step(self, numbers: Sequence[float], diffusion: Array | None = None) -> PlaneStep:
        """`numbers` are the last four of `PriorNumbers`. `diffusion` is the prior "structure"'s."""
        duals = self.duals_of((2 if diffusion is None else 3, len(self.buffers.x)))
        buffers = self.buffers._replace(across=duals[0], down=duals[1])
        if diffusion is not None:
            buffers = buffers._replace(mixed=duals[2], diffusion=diffusion.ravel())
        return PlaneStep(self.padded, buffers, PriorNumbers(*self.factors[::-1], *numbers))


@helper
def _ascend(padded: PaddedLayout, fields: Buffers, prior: PriorNumbers, row: int) -> None:
    x, start = fields.x, padded.first + row * padded.pitch
    sideways, downwards = (
        like(x, prior.across * prior.step),
        like(x, prior.down * prior.step * (row + 1 < padded.rows)),
    )
    shrink, radius = like(x, prior.shrink), like(x, prior.radius)
    for column in range(0, padded.columns, LANES):
        at = start + column
        here = load_pack(x, at)
        slope = (load_pack(x, at + 1) - here) * load_pack(fields.inner, column)
        across = (load_pack(fields.across, at) + slope * sideways) * shrink
        down = (
            load_pack(fields.down, at) + (load_pack(x, at + padded.pitch) - here) * downwards
        ) * shrink
        scale = radius / at_least(root(across * across + down * down), radius)
        store_pack(fields.across, at, across * scale)
        store_pack(fields.down, at, down * scale)


@helper
def _ascend_cells(padded: PaddedLayout, fields: Buffers, prior: PriorNumbers, row: int) -> None:
    """The differences are those of 2 x 2 cells, and each cell shrinks them by its own matrix."""
    x, diffusion, start = fields.x, fields.diffusion, padded.first + row * padded.pitch
    step, size = like(x, prior.step / 2), len(x)
    for at in range(start, start + padded.columns, LANES):
        left, right = load_pack(x, at), load_pack(x, at + 1)
        under, opposite = load_pack(x, at + padded.pitch), load_pack(x, at + padded.pitch + 1)
        falling, rising = opposite - left, right - under
        across = load_pack(fields.across, at) + (falling + rising) * step
        down = load_pack(fields.down, at) + (falling - rising) * step
        mixed = load_pack(fields.mixed, at) + (opposite + left - right - under) * step
        coupling = load_pack(diffusion, size + at)
        store_pack(fields.across, at, across * load_pack(diffusion, at) + down * coupling)
        store_pack(fields.down, at, down * load_pack(diffusion, 2 * size + at) + across * coupling)
        store_pack(fields.mixed, at, mixed * load_pack(diffusion, 3 * size + at))


@helper
def _divergence_of_cells(fields: Buffers, at: int, above: int) -> Any:
    """Of the four cells around a pixel."""
    across, down, mixed = fields.across, fields.down, fields.mixed
    own = load_pack(across, at) + load_pack(down, at) - load_pack(mixed, at)
    left = load_pack(down, at - 1) - load_pack(across, at - 1) + load_pack(mixed, at - 1)
    upper = load_pack(across, above) - load_pack(down, above) + load_pack(mixed, above)
    last = load_pack(across, above - 1) + load_pack(down, above - 1) + load_pack(mixed, above - 1)
    return (own + left + upper - last) * 0.5


@helper
def _update_pixels(padded: PaddedLayout, fields: Buffers, prior: PriorNumbers, row: int) -> None:
    x, start = fields.x, padded.first + row * padded.pitch
    bounds = start if len(fields.lower) == len(x) else 0
    sideways, downwards, centre_step = (
        like(x, prior.across),
        like(x, prior.down),
        like(x, prior.centre_step),
    )
    for column in range(0, padded.columns, LANES):
        at = start + column
        point = load_pack(x, at) + load_pack(fields.correction, at)
        if len(fields.mixed):
            here = point + _divergence_of_cells(fields, at, at - padded.pitch)
        else:
            across = load_pack(fields.across, at) - load_pack(fields.across, at - 1)
            down = load_pack(fields.down, at) - load_pack(fields.down, at - padded.pitch)
            here = point + across * sideways + down * downwards
        here = at_most(
            at_least(here, load_pack(fields.lower, bounds + column)),
            load_pack(fields.upper, bounds + column),
        )
        centre = load_pack(fields.centre, at)
        move = (here - centre) * centre_step + _NUDGE
        store_pack(fields.correction, at, point - here)
        store_pack(fields.centre, at, centre + move)
        store_pack(x, at, here + move)


@helper
def prior_step(padded: PaddedLayout, fields: Buffers, prior: PriorNumbers, worker: Worker) -> None:
    """A row's duals are updated before any pixel that they read moves, and before any reads them.
    So each worker does its last row's duals first, and then its rows while they are in the cache.
    """
    if not prior.across:
        return
    top, bottom = strip_rows(padded, worker.first)[0], strip_rows(padded, worker.last - 1)[1]
    for row in range(top - 1, bottom):
        if row < top:
            barrier(worker)
        if row < bottom - 1:
            ahead = row if row >= top else bottom - 1
            if len(fields.mixed):
                _ascend_cells(padded, fields, prior, ahead)
            else:
                _ascend(padded, fields, prior, ahead)
        if row < top:
            barrier(worker)
        else:
            _update_pixels(padded, fields, prior, row)


@kernel
def _take_step(padded: PaddedLayout, fields: Buffers, prior: PriorNumbers, worker: Worker) -> None:
    prior_step(padded, fields, prior, worker)
