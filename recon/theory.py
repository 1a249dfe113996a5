"""The convergence bounds of the paper."""

from recon.solvers import rrs_rate, rs_bound

__all__ = ["rrs_rate", "rs_bound"]
