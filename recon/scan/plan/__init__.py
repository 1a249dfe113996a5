"""How a scan is read, corrected and calibrated, and whether that explains its data."""

from recon.scan.plan._causes import UNKNOWN_CAUSE as UNKNOWN_CAUSE, is_poor as is_poor
from recon.scan.plan._choices import Choices as Choices, Corrections as Corrections
from recon.scan.plan._fit import (
    binned as binned,
    compared as compared,
    geometry_for as geometry_for,
)
from recon.scan.plan._plan import Plan as Plan
from recon.scan.plan._sinogram import CorrectionCounts as CorrectionCounts, Sinogram as Sinogram
from recon.scan.plan._source import (
    Simulated as Simulated,
    kept_shape as kept_shape,
    open_source as open_source,
)
