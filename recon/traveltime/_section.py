"""A velocity section with the picks behind it."""

import os
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from recon._core import Array
from recon.io import load_saved, save_npz

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Section:
    """In the user's coordinates and units. Row 0 is the top, nearest the surface.

    Attributes
    ----------
    velocity : `(rows, columns)`. Where `coverage` is 0 it comes from the prior alone.
    coverage : the length of all rays in each cell.
    extent : (xmin, xmax, zmin, zmax); `settings["vertical"]` says which way z grows.
    sources, receivers : `(k, 2)`, in the section's plane.
    times, errors, residuals : `(k,)` for the picks that were used; a residual is time - fit.
    settings : the solver's choices, the plane, the units and notes.
    """

    velocity: Array
    coverage: Array
    extent: Array
    sources: Array
    receivers: Array
    times: Array
    errors: Array
    residuals: Array
    settings: dict[str, Any]

    @property
    def misfit(self) -> float:
        """The root mean square of residual / error; about 1 for a fit within the errors."""
        return float(np.sqrt(np.mean((self.residuals / self.errors) ** 2)))

    @property
    def unit(self) -> str:
        """Of the velocity."""
        length, time = self.settings["length_unit"], self.settings["time_unit"]
        return f"{length or 'length unit'}/{time or 'time unit'}"

    def plot(self, *, width: str | float = "double") -> "Figure":
        """The section with its stations, beside the rays and the residuals."""
        from recon.traveltime._drawing import Drawn, draw

        return draw(Drawn(*(getattr(self, name) for name in Drawn._fields)), width)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all of it to one .npz file."""
        save_npz(path, "section", self.settings, **{name: getattr(self, name) for name in _ARRAYS})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Section":
        """Read what `save` or `recon traveltime` wrote."""
        saved = load_saved(path, "section", "recon traveltime writes one")
        return cls(**{name: saved[name] for name in _ARRAYS}, settings=saved.settings)

    def __repr__(self) -> str:
        (rows, columns), seen = self.velocity.shape, self.velocity[self.coverage > 0]
        return (
            f"Section of {rows} x {columns} cells from {len(self.times)} picks: velocity "
            f"{seen.min():.4g} to {seen.max():.4g} {self.unit}; "
            f"misfit {self.misfit:.2f} times the error"
        )


_ARRAYS = [field.name for field in fields(Section) if field.name != "settings"]
