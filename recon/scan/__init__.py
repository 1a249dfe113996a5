"""From a file to an image or volume: plan, run, resume, and the check of the fit."""

from recon.scan._inspect import inspect_file as inspect_file
from recon.scan._open import middle_slice as middle_slice
from recon.scan._reconstruct_file import reconstruct_file as reconstruct_file
from recon.scan._result import ScanResult as ScanResult
from recon.scan._solve_file import solve_file as solve_file
