"""Linear systems in files: a matrix, its right-hand side and its true solution."""

from recon.io.systems._market import is_matrix_market as is_matrix_market
from recon.io.systems._order import (
    by_rows as by_rows,
    flattened as flattened,
    order_that_fits as order_that_fits,
)
from recon.io.systems._read import (
    SystemFile as SystemFile,
    SystemNames as SystemNames,
    read_system as read_system,
)
from recon.io.systems._write import (
    SYSTEM_SUFFIXES as SYSTEM_SUFFIXES,
    companions as companions,
    write_system as write_system,
)
