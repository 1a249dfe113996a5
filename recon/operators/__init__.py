"""A, as the solvers see it: dense, sparse, traced, by views, or known by its products alone."""

from recon.operators._cone import ConeOperator as ConeOperator
from recon.operators._matrices import as_operator as as_operator, checked_matrix as checked_matrix
from recon.operators._on_image import OnImage as OnImage
from recon.operators._operator import (
    FOLDS as FOLDS,
    Acquisition as Acquisition,
    Discretisation as Discretisation,
    Operator,
    RayModel as RayModel,
    Related as Related,
)
from recon.operators._rows import BinnedOperator as BinnedOperator, RowOperator as RowOperator
from recon.operators._stack import StackOperator as StackOperator, ViewMatrices as ViewMatrices
from recon.operators._stored import (
    SparseOperator as SparseOperator,
    stored_operator as stored_operator,
)
from recon.operators._traced import TracedOperator as TracedOperator
from recon.operators._trajectory import (
    Cone as Cone,
    StatedViews as StatedViews,
    Trajectory as Trajectory,
)

__all__ = ["Operator"]
