"""Rules for the `stop` option of `recon.solve`."""

from recon.solvers._stopping import Error, Residual

__all__ = ["Error", "Residual"]
