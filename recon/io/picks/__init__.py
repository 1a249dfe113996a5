"""Finding travel-time picks in a file."""

from recon.io.picks._columns import NORTHING as NORTHING
from recon.io.picks._known import read_known as read_known
from recon.io.picks._read import (
    Picks as Picks,
    UnusablePicksError as UnusablePicksError,
    in_units as in_units,
    read_picks as read_picks,
)
