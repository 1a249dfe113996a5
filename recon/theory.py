"""The convergence bounds of the paper."""

from recon.solvers._theory import rrs_rate, rs_bound

__all__ = ["rrs_rate", "rs_bound"]
