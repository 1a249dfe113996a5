"""The fan beam."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon._checks import Array, choice, positive
from recon.geometry._base import require_lengths
from recon.geometry._scan import RotatingScan

DETECTORS = ("flat", "curved")


class FanBeam(RotatingScan):
    """Rays from a point source at `source_distance` (-sin t, cos t) to a row of bins.

    Bin j lies at s = (j - center) spacing. Its ray leaves the central one at the angle
    atan(s / detector_distance) on a flat detector and s / detector_distance on a curved one.

    Parameters
    ----------
    shape, angles, rays, center, pixel_size, model : as for `ParallelBeam`.
    source_distance : from the source to the rotation axis.
    detector_distance : from the source to the detector.
    spacing : between bins, on the detector; by default `pixel_size` times the magnification.
    detector : "flat", or "curved" for an arc about the source.
    """

    _kind = "fan"
    source_distance: float
    detector_distance: float
    detector: str

    def __init__(
        self,
        shape: int | tuple[int, int],
        angles: ArrayLike,
        *,
        source_distance: float,
        detector_distance: float,
        detector: str = "flat",
        rays: int | None = None,
        spacing: float | None = None,
        center: float | None = None,
        pixel_size: float = 1.0,
        model: str = "line",
    ) -> None:
        self.__dict__.update(
            source_distance=positive(source_distance, "source_distance"),
            detector_distance=positive(detector_distance, "detector_distance"),
            detector=choice(detector, DETECTORS, "detector"),
        )
        require_lengths("the distances", self.source_distance, self.detector_distance)
        if self.detector_distance < self.source_distance:
            raise ValueError(
                f"detector_distance ({detector_distance:g}) is less than source_distance "
                f"({source_distance:g}); both are measured from the source"
            )
        super().__init__(
            shape,
            angles,
            rays=rays,
            spacing=spacing,
            center=center,
            pixel_size=pixel_size,
            model=model,
        )
        radius = min(self.extent[1], self.extent[3])
        if self.source_distance <= radius:
            raise ValueError(
                f"the source, {source_distance:g} from the axis, is inside the image, which "
                f"reaches {radius:g}; give pixel_size in the same unit as the distances"
            )
        if np.abs(self._fan_angles(self._positions)).max() >= np.pi / 2:
            raise ValueError("the fan is 180 degrees or wider; check spacing and detector_distance")

    @property
    def _magnification(self) -> float:
        return self.detector_distance / self.source_distance

    def _fan_angles(self, positions: Array) -> Array:
        ratio = positions / self.detector_distance
        return np.arctan(ratio) if self.detector == "flat" else ratio

    def _segments(self, positions: Array) -> Array:
        angles, radius = self._fan_angles(positions), self.source_distance
        sin, cos = np.sin(angles), np.cos(angles)
        # Measure from the point nearest the axis: a distant source would cost digits.
        nearest = radius * sin * cos, radius * sin * sin
        return np.column_stack([*nearest, sin, -cos, -radius * cos, np.full(len(sin), np.inf)])

    def _arguments(self) -> dict[str, Any]:
        names = ("source_distance", "detector_distance", "detector")
        return {**super()._arguments(), **{name: getattr(self, name) for name in names}}
