"""The methods that take one row at a time."""

from recon.solvers.methods.rows._extended import ExtendedKaczmarz as ExtendedKaczmarz
from recon.solvers.methods.rows._kaczmarz import (
    kaczmarz as kaczmarz,
    randkaczmarz as randkaczmarz,
    symkaczmarz as symkaczmarz,
)
from recon.solvers.methods.rows._surrounding import (
    douglasrachford as douglasrachford,
    rrs as rrs,
    rs as rs,
)
from recon.solvers.methods.rows._variants import greedykaczmarz as greedykaczmarz
