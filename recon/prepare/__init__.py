"""From counts to line integrals, with their angles and rotation axis."""

from recon.prepare._angles import angle_unit as angle_unit, guess_angles, to_degrees
from recon.prepare._axis import (
    UNSEEN as UNSEEN,
    Axis as Axis,
    find_center,
    fit_axis_tilt as fit_axis_tilt,
    locate_axis as locate_axis,
    theil_sen as theil_sen,
)
from recon.prepare._beam import (
    Air as Air,
    air_levels as air_levels,
    follows_a_slab as follows_a_slab,
)
from recon.prepare._counts import (
    attenuation as attenuation,
    data_kind as data_kind,
    fill_gaps,
    flats_in_time as flats_in_time,
    line_integrals,
    mean_frame as mean_frame,
    open_beam as open_beam,
    without_borders as without_borders,
    without_changes as without_changes,
)
from recon.prepare._grid import (
    Grid as Grid,
    ScanParameters as ScanParameters,
    checked_instrument as checked_instrument,
    natural_pixel as natural_pixel,
    scan_geometry as scan_geometry,
)
from recon.prepare._hardening import (
    hardening_from_sums as hardening_from_sums,
    linearised as linearised,
)
from recon.prepare._jitter import (
    initial_shifts as initial_shifts,
    shift_views as shift_views,
    without_rigid_motion as without_rigid_motion,
)
from recon.prepare._noise import in_bins as in_bins, subsampled as subsampled
from recon.prepare._outliers import (
    FEWEST_VIEWS as FEWEST_VIEWS,
    blank_views as blank_views,
    empty_views as empty_views,
    largest_jump as largest_jump,
    nearest_views as nearest_views,
    shadows as shadows,
    stuck_pixels as stuck_pixels,
    zingers as zingers,
)
from recon.prepare._phase import (
    fringe_width as fringe_width,
    has_bright_air as has_bright_air,
    has_jumps as has_jumps,
    is_wrapped as is_wrapped,
    paganin as paganin,
    retrieved_rows as retrieved_rows,
    rows_in_reach as rows_in_reach,
    unwrapped as unwrapped,
    without_fringes as without_fringes,
)
from recon.prepare._photons import Photons as Photons, photon_reading as photon_reading
from recon.prepare._range import (
    capped_rays as capped_rays,
    dispensable as dispensable,
    saturated_rays as saturated_rays,
)
from recon.prepare._stripes import remove_stripes, stripe_offsets as stripe_offsets

__all__ = [
    "fill_gaps",
    "find_center",
    "guess_angles",
    "line_integrals",
    "remove_stripes",
    "to_degrees",
]
