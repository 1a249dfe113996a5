"""Rules for the `stop` option of `recon.solve`."""

from recon.solvers import NCP, Discrepancy, Error, MonotoneError, Residual

__all__ = ["NCP", "Discrepancy", "Error", "MonotoneError", "Residual"]
