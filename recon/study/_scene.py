"""The objects and the standard geometry that the command's options describe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from recon._core import Array, Notes, integer
from recon.geometry import Geometry, standard_geometry
from recon.io import read_image
from recon.study._simulate import fitted_image, phantom_name

_PAPERS_SIZE = 50


@dataclass(frozen=True)
class Scene:
    phantoms: Sequence[str] | None
    images: Sequence[Path]
    geometry: str = "parallel"
    size: int | None = None
    views: int | None = None
    rays: int | None = None
    span: float | None = None
    model: str = "line"

    def require_unused(self) -> None:
        """For a study of systems."""
        blank = vars(Scene(None, []))
        for name in (name for name, value in vars(self).items() if value != blank[name]):
            keyword = name.removesuffix("s") if name in ("phantoms", "images") else name
            raise ValueError(
                f"`{keyword}` is for phantoms, not for `system`; leave one of them out"
            )

    def build(
        self, notes: Notes, vary: Mapping[str, list[Any]] | None = None
    ) -> tuple[Geometry, dict[str, str | Array]]:
        """The geometry, and labels with phantoms' names or users' images."""
        images: dict[str, Array] = {}
        names = self.phantoms or ()
        sizes = [integer(size, "size") for size in (vary or {}).get("size", [])]
        size = max(sizes, default=self.size)  # images are resampled down from the largest
        shape: Any = (size or _PAPERS_SIZE,) * 2 if names or not self.images else size
        for file in self.images:
            image = read_image(file)
            label = str(file) if file.stem in (*names, *images) else file.stem
            images[label] = fitted_image(image, shape)
            shape = images[label].shape
            if shape != image.shape:
                notes.add(
                    f"{file} is resampled from {image.shape} to {shape} pixels; "
                    "`size` changes that."
                )
        geometry = standard_geometry(
            self.geometry, shape, views=self.views, rays=self.rays, span=self.span, model=self.model
        )
        return geometry, {**{phantom_name(geometry, name): name for name in names}, **images}
