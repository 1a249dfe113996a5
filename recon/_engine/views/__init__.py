"""Parallel beams, a whole view at a time, on images that are held row by row."""

from recon._engine.views._buffer import (
    PaddedLayout as PaddedLayout,
    image_in as image_in,
    new_buffer as new_buffer,
    padded_layout as padded_layout,
    strip_rows as strip_rows,
    swap_tiles as swap_tiles,
)
from recon._engine.views._comb import Beam as Beam
from recon._engine.views._parallel_region import (
    Worker as Worker,
    barrier as barrier,
    parallel_region as parallel_region,
)
from recon._engine.views._passes import (
    Divisor as Divisor,
    backproject_strip as backproject_strip,
    divide_strip as divide_strip,
)
from recon._engine.views._projector import (
    Projector as Projector,
    SharedBuffers as SharedBuffers,
    Workspace as Workspace,
    face_view as face_view,
    project_in_parallel as project_in_parallel,
    suits_views as suits_views,
)
