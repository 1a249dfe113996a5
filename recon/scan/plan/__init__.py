"""How a scan is read, mended and aimed, and whether that explains its data."""

from recon.scan.plan._causes import UNKNOWN_CAUSE as UNKNOWN_CAUSE, is_poor as is_poor
from recon.scan.plan._choices import Choices as Choices, Corrections as Corrections
from recon.scan.plan._fit import (
    binned as binned,
    compared as compared,
    geometry_for as geometry_for,
)
from recon.scan.plan._plan import Plan as Plan
from recon.scan.plan._sinogram import Sinogram as Sinogram, Tally as Tally
from recon.scan.plan._source import Simulated as Simulated, open_source as open_source
