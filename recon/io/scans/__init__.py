"""Finding a scan among the arrays of a file."""

from recon.io.scans._angles import AngleList as AngleList
from recon.io.scans._find import (
    Names as Names,
    Scan as Scan,
    find_scan as find_scan,
    holds_scan as holds_scan,
)
from recon.io.scans._frames import AXES as AXES, Frames as Frames
from recon.io.scans._instrument import Instrument as Instrument
from recon.io.scans._read_scan import ScanArrays as ScanArrays, read_scan as read_scan
