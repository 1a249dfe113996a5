"""Cone views of a volume that is held as columns along the axis of rotation."""

from recon._engine._layout import ColumnLayout as ColumnLayout
from recon._engine.cone._passes import Optics as Optics
from recon._engine.cone._projector import ConeProjector as ConeProjector
