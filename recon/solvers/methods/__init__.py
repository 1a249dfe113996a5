"""A file for each method or family, and their table."""

from recon.solvers._driver import MethodSettings as MethodSettings
from recon.solvers.methods._table import METHODS as METHODS, require_used as require_used
