"""Files in, files out."""

from recon.io._read_scan import ScanArrays, read_scan

__all__ = ["ScanArrays", "read_scan"]
