"""From a survey to a slowness, by one robust Gauss-Newton loop; held-out picks choose."""

from recon.traveltime.fit._cells import cells_of as cells_of
from recon.traveltime.fit._fit import (
    Fit as Fit,
    InversionOptions as InversionOptions,
    fit_survey as fit_survey,
)
from recon.traveltime.fit._gauss_newton import NonlinearProblem as NonlinearProblem
from recon.traveltime.fit._grid import first_grid as first_grid
from recon.traveltime.fit._search import Search as Search, folds_of as folds_of
from recon.traveltime.fit._terms import PLACEHOLDER as PLACEHOLDER, Terms as Terms
