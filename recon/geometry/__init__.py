"""The public shapes: where the rays are."""

from recon.geometry._arcs import (
    arc as arc,
    is_full_turn as is_full_turn,
    is_narrow as is_narrow,
    span_of as span_of,
)
from recon.geometry._base import (
    Geometry,
    changed as changed,
    checked_distances as checked_distances,
    grid_shape as grid_shape,
    is_of_a_volume as is_of_a_volume,
    is_stack as is_stack,
)
from recon.geometry._circles import Circles as Circles
from recon.geometry._fan import FanBeam, bin_width as bin_width, fan_angles as fan_angles
from recon.geometry._kinds import description as description, from_description as from_description
from recon.geometry._parallel import ParallelBeam
from recon.geometry._resample import (
    of_kind as of_kind,
    resampled as resampled,
    standard_kind as standard_kind,
    subset as subset,
    views_of as views_of,
)
from recon.geometry._scan import (
    RotatingScan as RotatingScan,
    lines_of as lines_of,
    split_bins as split_bins,
)
from recon.geometry._standard import (
    curved_fan as curved_fan,
    flat_fan as flat_fan,
    parallel_beam as parallel_beam,
    ray_count as ray_count,
    standard_geometry as standard_geometry,
)
from recon.geometry._traveltime import (
    Fresnel as Fresnel,
    TracedRays as TracedRays,
    TravelTime,
    border_stations as border_stations,
)
from recon.geometry._vector_beam import (
    VectorBeam,
    angles_of as angles_of,
    checked_vectors as checked_vectors,
    require_sound as require_sound,
    stated_views as stated_views,
    trajectory_of as trajectory_of,
    with_bins_split as with_bins_split,
)
from recon.geometry.cone import (
    ConeBeam,
    Fdk as Fdk,
    centred as centred,
    cone_of as cone_of,
    cone_operator as cone_operator,
    no_formula as no_formula,
    untilted as untilted,
)

__all__ = ["ConeBeam", "FanBeam", "Geometry", "ParallelBeam", "TravelTime", "VectorBeam"]
