"""A velocity section with the picks behind it."""

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Array, Seed, fixed_seed
from recon.geometry import Geometry
from recon.io import load_saved, save_npz, write_text
from recon.traveltime._rays import SectionRays, checkerboard_test

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_RAYS_DRAWN = 1500


@dataclass(frozen=True, eq=False)
class Layer:
    """One layer under a refraction line, as `Section.layers` gives it.

    Parameters
    ----------
    velocity : float
        In the section's `unit`.
    x : numpy.ndarray
        Places along the spread, of shape (k,).
    top : numpy.ndarray
        The depth of the layer's top below the ground at each place; 0 for the first layer.
    """

    velocity: float
    x: Array
    top: Array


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
        the mean delay of the shots, and "shot_delays" has rows of x, z and delay. With "plan" the
        plane is horizontal, and z stands for y.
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

    def depth_to(self, velocity: float) -> tuple[Array, Array]:
        """The depth below the ground at which a velocity is first reached, as at the top of rock.

        The velocity is interpolated linearly between the cells' centres. Within a cell of the top
        of one of the `layers`, that top is given. Without a ground, a depth
        counts from z = 0, or from the top of the section if z is an elevation.

        Parameters
        ----------
        velocity : float
            In the section's `unit`. For a boundary, take one between those of its two sides.

        Returns
        -------
        x, depth : numpy.ndarray
            For the centre of each column. The depth is 0 where the top cell is fast enough, and NaN
            where none is, or where no ray passes that place.
        """
        from recon.traveltime.output import depth_to

        return depth_to(self, velocity)

    def layers(self) -> list[Layer]:
        """The two or three uniform layers that best explain a refraction line, from the top down.

        The section is these layers plus whatever further variation the picks call for.

        Returns
        -------
        list of Layer
            Empty unless layers predict held-out picks clearly better than a smooth gradient does.
        """
        return [
            Layer(each["velocity"], np.array(each["x"]), np.array(each["top"]))
            for each in self.settings.get("layers", ())
        ]

    def geometry(self) -> Geometry:
        """The section's rays, for `recon.solve`, `recon.reconstruct` and `recon.study.compare`.

        Bent rays keep their paths through this section, whatever image is projected.

        Returns
        -------
        Geometry
            Its image is a slowness in the shape of `velocity`, and its y points up.
            ``project(1 / velocity)`` gives the fitted times without any delays.
        """
        return self._rays(self.sources, self.receivers).geometry()

    def plot(
        self,
        *,
        width: str | float = "double",
        checkerboard: bool = False,
        report: bool = False,
        depth_to: float | None = None,
    ) -> "Figure":
        """Draw the section, its rays, and the picked and fitted times.

        Parameters
        ----------
        width : {"single", "double"} or float
            3.4 inches, 7 inches, or inches.
        checkerboard : bool
            Draw the checkerboard test instead.
        report : bool
            Draw the section alone, at a stated scale, with contours, any borehole log and the
            numbers of the fit.
        depth_to : float, optional
            A velocity, whose depth is drawn as a line on the section.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from recon.traveltime.output import draw, draw_checkerboard, draw_report

        if checkerboard:
            if report or depth_to is not None:
                raise ValueError(
                    "`checkerboard` is a figure of its own; leave out `report` and `depth_to`"
                )
            return draw_checkerboard(self, *self.checkerboard(), width)
        if report:
            return draw_report(self, depth_to, width)
        some = np.random.default_rng(0).permutation(len(self.times))[:_MOST_RAYS_DRAWN]
        rays = self._rays(self.sources[some], self.receivers[some])
        return draw(self, rays.segments(), depth_to, width)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the section to a file.

        Parameters
        ----------
        path : str or path
            An .npz file keeps all of it. A .csv file lists the x, z, velocity and coverage of each
            cell that is not in the air. A .vtk file holds these cells, at their place on the map if
            the stations had three coordinates. A .grd file is Surfer's text grid of the velocity,
            blank in the air. In these two the vertical points up, so a depth of 5 lies at -5.
        """
        from recon.traveltime.output import FORMATS

        if as_text := FORMATS.get(Path(path).suffix.lower()):
            write_text(Path(path), as_text(self))
        else:
            arrays = {name: getattr(self, name) for name in _ARRAYS}
            save_npz(path, "section", self.settings, **arrays)

    def _rays(self, sources: ArrayLike, receivers: ArrayLike) -> SectionRays:
        return SectionRays(self.velocity, self.extent, self.settings, sources, receivers)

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
