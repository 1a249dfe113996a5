"""A file for each method or family, and their table."""

from recon.solvers.methods._table import (
    METHODS as METHODS,
    MethodEntry as MethodEntry,
    require_used as require_used,
)
