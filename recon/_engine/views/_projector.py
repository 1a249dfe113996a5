"""Products with all views of a parallel beam."""

import operator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from recon._core import Array, checkpoint, helper, kernel, kernel_ready, on_threads, streamed
from recon._engine._lanes import load, store
from recon._engine._layout import aligned_zeros, whole_packs
from recon._engine.views._buffer import PaddedLayout, image_in, new_buffer, new_turned, turn_strip
from recon._engine.views._comb import Beam, crossings
from recon._engine.views._parallel_region import Worker, barrier
from recon._engine.views._passes import backproject_strip, project_strip, smear_strip

_PIXELS_A_CALL = (
    400_000_000  # pixels times views, so that a call ends within a fraction of a second
)
_WIDEST_BIN = 1000  # pixels; beyond it, and its inverse, tracing the rays is the better way


class Workspace(NamedTuple):
    """The scratch arrays of one thread."""

    cells: Array
    bins: Array


class SharedBuffers(NamedTuple):
    """The buffers that the workers of a parallel region share.

    `turned` is the transposed image. `parts` holds each strip's share of a view, twice, so that one
    copy can be filled while a slower worker still reads the other.
    """

    turned: Array
    parts: Array


@helper
def face_view(
    steep: int, transposed: bool, padded: PaddedLayout, buffer: Array, other: Array, worker: Worker
) -> bool:
    """Move the worker's strips to the buffer that the next view reads.

    Steep views read `buffer`, and others its transpose in `other`. Returns whether it is `other`.
    """
    if bool(steep) == transposed:
        for strip in range(worker.first, worker.last):
            turn_strip(padded, strip, buffer, other, transposed)
    return not steep


@helper
def project_in_parallel(
    strips: Array, image: Array, parts: Array, workspace: Workspace, worker: Worker
) -> None:
    """workspace.bins = A x for one view, the same for every worker."""
    for strip in range(worker.first, worker.last):
        project_strip(strips[strip], image, workspace.cells, parts[strip, : len(workspace.bins)])
    barrier(worker)
    for ray in range(len(workspace.bins)):
        store(workspace.bins, ray, load(parts[0], ray))
    for strip in range(1, len(parts)):
        part = parts[strip]
        for ray in range(len(workspace.bins)):
            store(workspace.bins, ray, load(workspace.bins, ray) + load(part, ray))


@kernel
def _transpose(
    padded: PaddedLayout, strip: int, buffer: Array, transposed: Array, back: bool
) -> None:
    turn_strip(padded, strip, buffer, transposed, back)


@kernel
def _project(
    table: Array, strip: int, views: Array, image: Array, workspace: Workspace, out: Array
) -> None:
    for view in views:
        project_strip(table[view, strip], image, workspace.cells, out[view])


@kernel
def _backproject(
    table: Array, strip: int, views: Array, image: Array, workspace: Workspace, data: Array
) -> None:
    for view in views:
        backproject_strip(table[view, strip], data[view], workspace.cells, image)


@kernel
def _backproject_by_pixels(
    table: Array, strip: int, views: Array, image: Array, workspace: Workspace, data: Array
) -> None:
    for view in views:
        smear_strip(table[view, strip], data[view], workspace.bins, workspace.cells, image)


def suits_views(beam: Beam) -> bool:
    return 1 / _WIDEST_BIN < beam.step < _WIDEST_BIN


class Projector:
    """Projection and backprojection for a parallel beam.

    With `smears`, `backward` is pixel-driven: it interpolates each view at the pixels' centres, as
    filtered backprojection needs.
    """

    def __init__(
        self, beam: Beam, padded: PaddedLayout, dtype: np.dtype[Any], *, smears: bool = False
    ) -> None:
        self.beam, self.padded, self.dtype = beam, padded, dtype
        self._backproject = _backproject_by_pixels if smears else _backproject
        self.table = crossings(
            beam._replace(linear=True) if smears else beam, padded, dtype, float(smears)
        )
        self.views_a_call = max(1, _PIXELS_A_CALL // (padded.rows * padded.columns))
        self._cells = 2 * int(self.table["cells"].max())

    def workspace(self) -> Workspace:
        return Workspace(
            aligned_zeros((self._cells,), self.dtype), aligned_zeros((self.beam.rays,), self.dtype)
        )

    def compile(self) -> None:
        """Compile the kernels of `backward`, so that it can be timed."""
        empty = np.zeros((0, 0), self.dtype)
        self._backproject(self.table, 0, np.arange(0), empty.ravel(), self.workspace(), empty)
        _transpose(self.padded._replace(columns=0), 0, empty.ravel(), empty.ravel(), False)

    def shared(self) -> SharedBuffers:
        parts = aligned_zeros((2, self.padded.strips, whole_packs(self.beam.rays)), self.dtype)
        return SharedBuffers(new_turned(self.padded, self.dtype), parts)

    def turned(self, buffer: Array) -> Array:
        transposed = new_turned(self.padded, self.dtype)
        for strip in range(self.padded.strips):
            _transpose(self.padded, strip, buffer, transposed, False)
        return transposed

    def forward(self, buffer: Array, views: Array | None = None) -> Array:
        """`(views, rays)`; views that are not asked for are 0."""
        transposed = new_turned(self.padded, self.dtype)

        def part(strip: int) -> Array:
            out = np.zeros((len(self.table), self.beam.rays), self.dtype)
            self._each_view(_project, strip, views, buffer, transposed, out)
            return out

        return reduce(operator.iadd, streamed(part, range(self.padded.strips), self.padded.strips))

    def backward(self, data: Array, views: Array | None = None) -> Array:
        """The image of `(views, rays)` data."""
        buffer, transposed = (
            new_buffer(self.padded, self.dtype),
            new_turned(self.padded, self.dtype),
        )
        given = kernel_ready(data, self.dtype)

        def part(strip: int) -> None:
            self._each_view(self._backproject, strip, views, buffer, transposed, given)
            _transpose(self.padded, strip, buffer, transposed, True)

        on_threads(part, range(self.padded.strips))
        return image_in(self.padded, buffer)

    def _each_view(
        self,
        view_kernel: Any,
        strip: int,
        views: Array | None,
        buffer: Array,
        transposed: Array,
        data: Array,
    ) -> None:
        """The steep views on the image buffer, then the others on its transpose."""
        views = np.arange(len(self.table)) if views is None else views
        steep, workspace = self.table["steep"][views, 0] > 0, self.workspace()
        for image, chosen in ((buffer, views[steep]), (transposed, views[~steep])):
            if image is transposed:
                _transpose(self.padded, strip, buffer, transposed, False)
            for first in range(0, len(chosen), self.views_a_call):
                checkpoint()
                view_kernel(
                    self.table,
                    strip,
                    chosen[first : first + self.views_a_call],
                    image,
                    workspace,
                    data,
                )
