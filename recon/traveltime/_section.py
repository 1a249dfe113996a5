"""A velocity section with the picks behind it."""

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Array, Seed, fixed_seed
from recon.io import load_saved, replacing, save_npz
from recon.traveltime._checkerboard import checkerboard_test
from recon.traveltime._rays import Rays

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_RAYS_DRAWN = 1500


@dataclass(frozen=True, eq=False, repr=False)
class Section:
    """A velocity section with its picks, as `invert` returns it.

    All is in the user's coordinates and units. Row 0 is the top, nearest the surface.

    Parameters
    ----------
    velocity : numpy.ndarray
        Of shape (rows, columns). Where `coverage` is 0 it comes from the prior alone, and in the
        air it repeats the ground's. With anisotropy it is the horizontal one.
    coverage : numpy.ndarray
        The length of all rays in each cell, in the shape of `velocity`.
    extent : numpy.ndarray
        The limits (xmin, xmax, zmin, zmax); ``settings["vertical"]`` says which way z grows.
    sources, receivers : numpy.ndarray
        Points (x, z) in the section's plane, of shape (k, 2).
    times, errors, residuals : numpy.ndarray
        Of shape (k,), for the picks that were used. A residual is the picked minus the fitted time.
    settings : dict
        The solver's choices, the plane, the units and notes. Its "rays" is "straight" or "bent",
        "ground" is any surface as points (x, z), and "wild" lists the outliers, counted from 1.
        If they were fitted, "anisotropy" is the horizontal over the vertical velocity, "delay" is
        the mean delay of the shots, and "shot_delays" has rows of x, z and delay.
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
        """The unit of the velocity, such as "m/s"."""
        length, time = self.settings["length_unit"], self.settings["time_unit"]
        return f"{length or 'length unit'}/{time or 'time unit'}"

    def predict(self, sources: ArrayLike, receivers: ArrayLike) -> Array:
        """The first-arrival times through the section, along its own kind of rays.

        They include any anisotropy and delays. A new shot gets the mean delay.

        Parameters
        ----------
        sources, receivers : array_like
            Points (x, z) in the section's plane, of shape (k, 2). Either may be a single point.

        Returns
        -------
        numpy.ndarray
            The k times, in the picks' unit.
        """
        return self._rays(sources, receivers).times()

    def checkerboard(self, square: float | None = None, *, seed: Seed = 0) -> tuple[Array, Array]:
        """A pattern of changes of ±0.1 in log velocity, and what this survey recovers of it.

        This resolution test keeps the section's rays, and adds noise of the size of `errors`.

        Parameters
        ----------
        square : float, optional
            The side of a square, in the unit of length. By default 16 squares fill the section.
        seed : int or numpy.random.Generator, optional
            Fixes the noise.

        Returns
        -------
        pattern, recovered : numpy.ndarray
            Changes of log velocity, in the shape of `velocity`.
        """
        rays = self._rays(self.sources, self.receivers)
        return checkerboard_test(rays, self.velocity, self.errors, square, fixed_seed(seed))

    def plot(self, *, width: str | float = "double", checkerboard: bool = False) -> "Figure":
        """Draw the section, its rays, and the picked and fitted times.

        Parameters
        ----------
        width : {"single", "double"} or float
            3.4 inches, 7 inches, or inches.
        checkerboard : bool
            Draw the checkerboard test instead.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from recon.traveltime.output import Drawn, draw, draw_checkerboard

        drawn = Drawn(*(getattr(self, name) for name in Drawn._fields))
        if checkerboard:
            return draw_checkerboard(drawn, *self.checkerboard(), width)
        some = np.random.default_rng(0).permutation(len(self.times))[:_MOST_RAYS_DRAWN]
        return draw(drawn, self._rays(self.sources[some], self.receivers[some]).segments(), width)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the section to a file.

        Parameters
        ----------
        path : str or path
            An .npz file keeps all of it. A .csv file lists the x, z, velocity and coverage of each
            cell that is not in the air.
        """
        if Path(path).suffix.lower() != ".csv":
            save_npz(
                path, "section", self.settings, **{name: getattr(self, name) for name in _ARRAYS}
            )
            return
        rays, (rows, columns) = self._rays(self.sources, self.receivers), self.velocity.shape
        left, right, low, top = rays.grid.extent
        x, y = np.meshgrid(
            np.linspace(left, right, 2 * columns + 1)[1::2],
            np.linspace(top, low, 2 * rows + 1)[1::2],
        )
        solid = (self.coverage > 0) | (y <= rays.ground.level(x) if rays.ground else True)
        table = np.stack(
            [x, -y if self.settings["vertical"] == "depth" else y, self.velocity, self.coverage]
        )
        with replacing(path) as temporary:
            np.savetxt(
                temporary,
                table[:, solid].T,
                "%.10g",
                ",",
                header="x,z,velocity,coverage",
                comments="",
            )

    def _rays(self, sources: ArrayLike, receivers: ArrayLike) -> Rays:
        return Rays(self.velocity, self.extent, self.settings, sources, receivers)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Section":
        """Read what `save` or `recon traveltime` wrote.

        Parameters
        ----------
        path : str or path
            An .npz file.

        Returns
        -------
        Section
        """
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
