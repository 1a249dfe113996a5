"""Parallel beams, a whole view at a time, on images that are held row by row."""

from recon._engine.views._comb import Beam as Beam
from recon._engine.views._passes import (
    Divisor as Divisor,
    backproject_strip as backproject_strip,
    divide_strip as divide_strip,
)
from recon._engine.views._plane import (
    Frame as Frame,
    frame_of as frame_of,
    image_in as image_in,
    new_plane as new_plane,
    strip_rows as strip_rows,
    swap_tiles as swap_tiles,
)
from recon._engine.views._projector import (
    Projector as Projector,
    Room as Room,
    Shared as Shared,
    face_view as face_view,
    project_together as project_together,
    suits_views as suits_views,
)
from recon._engine.views._team import Member as Member, meet as meet, together as together
