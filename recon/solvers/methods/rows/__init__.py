"""The methods that take one row at a time."""

from recon.solvers.methods.rows._extended import ExtendedKaczmarz as ExtendedKaczmarz
from recon.solvers.methods.rows._kaczmarz import (
    GreedyKaczmarz as GreedyKaczmarz,
    Kaczmarz as Kaczmarz,
    RandomKaczmarz as RandomKaczmarz,
    SymmetricKaczmarz as SymmetricKaczmarz,
)
from recon.solvers.methods.rows._surrounding import (
    DouglasRachford as DouglasRachford,
    Rrs as Rrs,
    Rs as Rs,
)
