"""How a scan is read, corrected and calibrated, and whether that explains its data."""

from recon.scan.plan._calibration import (
    Calibration as Calibration,
    rough_calibration as rough_calibration,
)
from recon.scan.plan._causes import (
    UNKNOWN_CAUSE as UNKNOWN_CAUSE,
    Diagnosis as Diagnosis,
    diagnoses as diagnoses,
)
from recon.scan.plan._fit import evenly_spread as evenly_spread
from recon.scan.plan._plan import (
    MeasuredPlan as MeasuredPlan,
    Plan as Plan,
    Preview as Preview,
    Slab as Slab,
    listed_angles as listed_angles,
)
from recon.scan.plan._reader import Reader as Reader
from recon.scan.plan._sinogram import (
    CorrectionCounts as CorrectionCounts,
    PageSlice as PageSlice,
    Sinogram as Sinogram,
    require_range as require_range,
)
from recon.scan.plan._stack import (
    AlignedStack as AlignedStack,
    Simulated as Simulated,
    middle_sections as middle_sections,
)
from recon.scan.plan._trial import HeldOutTest as HeldOutTest
